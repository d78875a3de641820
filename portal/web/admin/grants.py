"""The access that applications hold, assistants among them."""

from flask import Blueprint, render_template, url_for
from flask.typing import ResponseReturnValue

from portal.errors import NotFound
from portal.web.admin.forms import done
from portal.web.admin.guard import administrator, own_org
from portal.web.admin.listing import listing_of
from portal.web.context import current_portal

blueprint = Blueprint("grants", __name__, url_prefix="/connections")


@blueprint.get("")
def index() -> str:
    portal = current_portal()
    clients = {client.id: client for client in portal.clients.all(own_org())}
    rows = [
        (each, clients[each.client_id]) for each in portal.grants.all(own_org()) if each.client_id in clients
    ]
    listing = listing_of(rows, lambda row: f"{row[0].email or ''} {row[1].id} {row[1].label}")
    return render_template("admin/grants.html", listing=listing)


@blueprint.post("/<grant_id>/revoke")
def revoke(grant_id: str) -> ResponseReturnValue:
    grants = current_portal().grants
    grant = next((each for each in grants.all(own_org()) if each.id == grant_id), None)
    if grant is None:
        raise NotFound("There is no such connection. It may have ended already.")
    grants.revoke(administrator(), grant)
    return done("Disconnected. The application's tokens no longer work.", url_for(".index"))
