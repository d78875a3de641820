"""The grants that applications, including assistants, hold."""

from flask import Blueprint, render_template, url_for
from flask.typing import ResponseReturnValue

from portal.credentials.oauth.applications import (
    ConnectedApplication,
    application_with,
    connected_applications,
)
from portal.errors import NotFound
from portal.web.admin.forms import done
from portal.web.admin.guard import administrator, own_org
from portal.web.admin.listing import listing_of
from portal.web.context import current_portal

blueprint = Blueprint("grants", __name__, url_prefix="/connections")


@blueprint.get("")
def index() -> str:
    listing = listing_of(
        _applications(), lambda each: f"{each.latest.email or ''} {each.client.id} {each.client.label}"
    )
    return render_template("admin/grants.html", listing=listing)


@blueprint.post("/<grant_id>/revoke")
def revoke(grant_id: str) -> ResponseReturnValue:
    if (application := application_with(grant_id, _applications())) is None:
        raise NotFound("There is no such connection. It may have ended already.")
    current_portal().grants.revoke(administrator(), *application.grants)
    message = "Disconnected. The application's tokens no longer work."
    if application.latest.email is None:
        message += " It can get new ones with its secret, until you remove it under OAuth2 clients."
    return done(message, url_for(".index"))


def _applications() -> list[ConnectedApplication]:
    portal = current_portal()
    return connected_applications(portal.grants.all(own_org()), portal.clients.all(own_org()))
