"""Claims providers. A secret is typed in and never shown."""

from flask import Blueprint, render_template, request, url_for
from flask.typing import ResponseReturnValue

from portal.common.validation import convert
from portal.credentials.claims.providers import ProviderRequest
from portal.web.admin.forms import confirmation, done, errors_shown_on, is_confirmed, typed
from portal.web.admin.guard import administrator, own_org
from portal.web.admin.listing import listing_of
from portal.web.context import current_portal

blueprint = Blueprint("claims_providers", __name__, url_prefix="/claims-providers")


@blueprint.get("")
def index() -> str:
    listing = listing_of(
        current_portal().claims_providers.all(own_org()), lambda each: f"{each.name} {each.uri}"
    )
    return render_template("admin/claims_providers.html", listing=listing)


@blueprint.get("/new")
def new(error: str | None = None) -> str:
    return render_template("admin/claims_provider_form.html", provider=None, error=error)


@blueprint.post("/new")
@errors_shown_on(new)
def add() -> ResponseReturnValue:
    provider = current_portal().claims_providers.add(administrator(), _read_form())
    return done(f"Added {provider.name}.", url_for(".index"))


@blueprint.get("/<provider_id>")
def show(provider_id: str, error: str | None = None) -> str:
    provider = current_portal().claims_providers.get(own_org(), provider_id)
    return render_template("admin/claims_provider_form.html", provider=provider, error=error)


@blueprint.post("/<provider_id>")
@errors_shown_on(show)
def edit(provider_id: str) -> ResponseReturnValue:
    provider = current_portal().claims_providers.edit(administrator(), provider_id, _read_form())
    return done(f"Saved {provider.name}. People must connect to it again.", url_for(".index"))


@blueprint.post("/<provider_id>/delete")
def delete(provider_id: str) -> ResponseReturnValue:
    providers = current_portal().claims_providers
    name = providers.get(own_org(), provider_id).name
    if not is_confirmed():
        consequence = "The claims that people obtained from it end at once."
        return confirmation("Delete", name, consequence, url_for(".show", provider_id=provider_id))
    providers.remove(administrator(), provider_id)
    return done(f"Deleted {name}.", url_for(".index"))


def _read_form() -> ProviderRequest:
    body = {name: typed(name) for name in ("name", "uri", "provider")}
    optional = {"secret": request.form.get("secret") or None, "expiration": typed("expiration") or 0}
    return convert(body | optional, ProviderRequest, "The form")
