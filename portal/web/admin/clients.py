"""OAuth2 clients."""

from flask import Blueprint, render_template, request, url_for
from flask.typing import ResponseReturnValue

from portal.credentials.oauth.scopes import SCOPES
from portal.errors import NotFound
from portal.web.admin.forms import confirmation, done, errors_shown_on, is_confirmed, typed, typed_lines
from portal.web.admin.guard import administrator, own_org
from portal.web.admin.listing import listing_of
from portal.web.context import current_portal

blueprint = Blueprint("clients", __name__, url_prefix="/clients")


@blueprint.get("")
def index() -> str:
    listing = listing_of(current_portal().clients.all(own_org()), lambda client: f"{client.id} {client.name}")
    return render_template("admin/clients.html", listing=listing)


@blueprint.get("/new")
def new(error: str | None = None) -> str:
    return render_template("admin/client_form.html", scopes=SCOPES.values(), error=error)


@blueprint.post("/new")
@errors_shown_on(new)
def add() -> str:
    added = current_portal().clients.add(
        administrator(),
        typed("name"),
        grants=request.form.getlist("grants"),
        scopes=request.form.getlist("scopes"),
        redirect_uris=typed_lines("redirect_uris"),
        is_public="public" in request.form,
    )
    return render_template("admin/client_added.html", name=typed("name"), **added)


@blueprint.post("/<client_id>/remove")
def remove(client_id: str) -> ResponseReturnValue:
    client = current_portal().clients.find(client_id)
    if client is None or client.org != own_org():
        raise NotFound("There is no such client. It may have been removed already.")
    if not is_confirmed():
        consequence = "Its grants and tokens end at once. You cannot undo this."
        return confirmation("Remove", client.name, consequence, url_for(".index"))
    current_portal().clients.remove(administrator(), client_id)
    return done("Removed the client and ended its tokens.", url_for(".index"))
