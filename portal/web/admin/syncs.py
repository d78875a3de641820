"""Shows and starts the syncs of directories and kept sources. No page can set a path or a server."""

from flask import Blueprint, render_template, request, url_for
from flask.typing import ResponseReturnValue

from portal.syncing.definitions import duration_text
from portal.web.admin.forms import done
from portal.web.admin.guard import own_org, record
from portal.web.context import current_portal

blueprint = Blueprint("syncs", __name__, url_prefix="/syncs")


@blueprint.get("")
def index() -> str:
    portal, org = current_portal(), own_org()
    failing = [failure.source for failure in portal.failures.latest(org)]
    overdue = {(each.kind, each.name) for each in portal.syncs.troubles(org) if each.is_overdue}
    # The template gets only these fields, so that it can never show a sync's password.
    shown = [
        {
            "kind": each.kind,
            "name": each.name,
            "place": each.definition.place,
            "state": portal.syncs.state(each),
            "is_refused": bool(portal.syncer.connections.refusal(each)),
            "is_overdue": (each.kind, each.name) in overdue,
            "every": duration_text(each.definition.every),
            "failures": failing.count(each.name) if each.kind == "source" else 0,
        }
        for each in portal.syncs.all(org)
    ]
    return render_template(
        "admin/syncs.html",
        syncs=shown,
        stale=portal.syncs.stale_sources(org),
        reports=portal.permission_reports.standing(org),
    )


@blueprint.post("/<kind>/<name>")
def start(kind: str, name: str) -> ResponseReturnValue:
    syncs = current_portal().syncs
    sync = syncs.get(own_org(), "directory" if kind == "directory" else "source", name)
    if request.args.get("retry"):
        current_portal().syncer.connections.allow_another_try(sync)
    syncs.request(sync)
    record("sync requested", f"{sync.kind} {sync.name}")
    return done(f"{name} will be synced in a moment.", url_for(".index"))
