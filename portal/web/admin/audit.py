"""The audit log."""

from flask import Blueprint, render_template

from portal.web.admin.guard import own_org
from portal.web.admin.listing import PAGE_SIZE, Listing, wanted_page, wanted_text
from portal.web.context import current_portal

blueprint = Blueprint("audit", __name__, url_prefix="/audit")


@blueprint.get("")
def index() -> str:
    portal, number = current_portal(), wanted_page()
    events = portal.audit.latest(
        own_org(), containing=wanted_text(), offset=(number - 1) * PAGE_SIZE, limit=PAGE_SIZE + 1
    )
    return render_template(
        "admin/audit.html",
        listing=Listing(events[:PAGE_SIZE], number, len(events) > PAGE_SIZE),
        retention_days=portal.settings.audit_retention_days,
    )
