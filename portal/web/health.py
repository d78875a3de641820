"""Tells a load balancer whether this server can answer searches."""

from flask import Blueprint, Response

from portal.access.viewer import ANONYMOUS, Viewer
from portal.engines.protocol import IndexDamaged, Plan
from portal.query.tree import NOTHING
from portal.web.context import current_portal
from portal.web.replies import json_reply

blueprint = Blueprint("health", __name__)


@blueprint.get("/healthz")
def health() -> Response:
    """Check every index. Fail on a rebuild only if all are rebuilding, so that other organizations are served."""
    portal = current_portal()
    known, rebuilding = portal.organizations.all(), 0
    for org in known:
        try:
            portal.index.search(Viewer(org, ANONYMOUS), Plan(NOTHING, limit=0))
        except IndexDamaged:
            rebuilding += 1
            if rebuilding == len(known):
                raise
    return json_reply({"status": "degraded" if rebuilding else "ok"})
