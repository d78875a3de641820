"""The landing page: the sources, with their backlog and failures."""

from contextlib import suppress

from flask import Blueprint, render_template, url_for
from flask.typing import ResponseReturnValue

from portal.access.viewer import ANONYMOUS, Viewer
from portal.access_reports.audiences import audiences
from portal.common.validation import convert
from portal.content.storage.sources import SourceRequest
from portal.engines.protocol import NO_TEXT_REASON, Plan, ValueCounts
from portal.errors import Unavailable
from portal.query.tree import HasField
from portal.web.admin.forms import confirmation, done, errors_shown_on, is_confirmed, typed
from portal.web.admin.guard import administrator, own_org
from portal.web.admin.listing import listing_of
from portal.web.context import current_portal

blueprint = Blueprint("sources", __name__)


@blueprint.get("/")
def index() -> str:
    portal = current_portal()
    sources = portal.library.counts(own_org())
    return render_template(
        "admin/sources.html",
        sources=sources,
        settings=portal.sources.all(own_org()),
        listing=listing_of(sources, lambda source: source.slug),
        failures=portal.failures.latest(own_org()),
        reports=portal.permission_reports.standing(own_org()),
        meaning=portal.encoder.status(own_org()),
        by_name_only=_by_name_only(),
    )


def _by_name_only() -> dict[str, int]:
    """Count each source's documents that have no text. Nothing is counted while the index cannot be read."""
    everything, query = Viewer(own_org(), ANONYMOUS, skips_permissions=True), HasField(NO_TEXT_REASON)
    with suppress(Unavailable):
        plan = Plan(query, limit=0, facets=(ValueCounts("source", query),))
        return current_portal().index.search(everything, plan).facets[0]
    return {}


@blueprint.get("/failures")
def failures() -> str:
    latest = current_portal().failures.latest(own_org())
    listing = listing_of(latest, lambda each: f"{each.source} {each.place} {each.cause}")
    return render_template("admin/failures.html", listing=listing)


@blueprint.get("/sources/<slug>")
def show(slug: str, error: str | None = None) -> str:
    return render_template(
        "admin/source.html", source=current_portal().sources.get(own_org(), slug), error=error
    )


@blueprint.get("/sources/<slug>/access")
def access(slug: str) -> str:
    portal, org = current_portal(), own_org()
    portal.sources.get(org, slug)
    found, people = audiences(portal.library, portal.roster, portal.identity_links, org, slug)
    return render_template(
        "admin/access.html",
        slug=slug,
        people=people,
        listing=listing_of(found, lambda each: " ".join([*each.rules, each.sample_title])),
        reports=portal.permission_reports.standing(org).get(slug, []),
    )


@blueprint.post("/sources/<slug>")
@errors_shown_on(show)
def edit(slug: str) -> ResponseReturnValue:
    sources = current_portal().sources
    wanted = convert(
        {"name": typed("name"), "sourceVisibility": typed("visibility")}, SourceRequest, "The form"
    )
    if (
        wanted.source_visibility == "SHARED"
        and not sources.get(own_org(), slug).is_shared
        and not is_confirmed()
    ):
        consequence = "Documents that were or will be pushed without permissions become public."
        return confirmation("Share", slug, consequence, url_for(".show", slug=slug))
    sources.edit(administrator(), slug, wanted)
    return done(f"Saved {slug}.", url_for(".index"))


@blueprint.post("/sources/<slug>/delete")
def delete(slug: str) -> ResponseReturnValue:
    sources = current_portal().sources
    sources.get(own_org(), slug)
    if not is_confirmed():
        consequence = "Its documents and their files are deleted at once. You cannot undo this."
        return confirmation("Delete", slug, consequence, url_for(".show", slug=slug))
    sources.delete(administrator(), slug)
    return done(f"Deleted {slug}.", url_for(".index"))
