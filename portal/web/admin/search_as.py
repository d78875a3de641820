"""The search page as another person sees it."""

from flask import Blueprint, Response, render_template, url_for

from portal.access import identity
from portal.errors import InvalidInput
from portal.web.admin.forms import errors_shown_on, typed_person
from portal.web.admin.guard import admin_session, own_org, record
from portal.web.context import current_portal
from portal.web.replies import json_reply
from portal.web.search_page import interface_config, mint_for

blueprint = Blueprint("search_as", __name__, url_prefix="/search-as")


@blueprint.get("")
def index(error: str | None = None) -> str:
    return render_template("admin/search_as.html", error=error)


@blueprint.get("/results")
@errors_shown_on(index)
def results() -> str:
    # The page holds no token. Its script asks for one, so a link alone cannot cause an impersonation.
    person = _person()
    return render_template(
        "admin/search_as_results.html",
        person=person,
        account=current_portal().accounts.find(own_org(), person),
        config=interface_config(admin_session(), url_for(".token", person=person)),
    )


@blueprint.post("/token")
def token() -> Response:
    person = _person()
    record("impersonation", person)
    return json_reply({"token": mint_for(admin_session(), person)})


def _person() -> str:
    person = identity.parts(identity.user(typed_person("person"))).name
    account = current_portal().accounts.find(own_org(), person)
    if account and account.disabled:
        raise InvalidInput(f"{person} is disabled and sees nothing. Enable them first.")
    return person
