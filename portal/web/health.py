"""Tells a load balancer whether this server can answer searches."""

from flask import Blueprint, Response

from portal.access.viewer import ANONYMOUS, Viewer
from portal.engines.protocol import Plan
from portal.query.tree import NOTHING
from portal.web.context import current_portal
from portal.web.replies import json_reply

blueprint = Blueprint("health", __name__)


@blueprint.get("/healthz")
def health() -> Response:
    portal = current_portal()
    for org in portal.organizations.all():
        portal.index.search(Viewer(org, ANONYMOUS), Plan(NOTHING, limit=0))
    return json_reply({"status": "ok"})
