"""The landing page: the sources, with their counts."""

from flask import Blueprint, render_template

from portal.web.admin.guard import own_org
from portal.web.admin.listing import listing_of
from portal.web.context import current_portal

blueprint = Blueprint("sources", __name__)


@blueprint.get("/")
def index() -> str:
    sources = current_portal().library.counts(own_org())
    return render_template(
        "admin/sources.html", sources=sources, listing=listing_of(sources, lambda source: source.slug)
    )
