"""Why can this person see this document?"""

from flask import Blueprint, render_template

from portal.access_reports.one_document import access_report
from portal.web.admin.forms import errors_shown_on, typed, typed_person
from portal.web.admin.guard import own_org
from portal.web.context import current_portal

blueprint = Blueprint("explain", __name__, url_prefix="/explain")


def _page(**shown: object) -> str:
    return render_template("admin/explain.html", **shown)


@blueprint.get("")
@errors_shown_on(_page)
def index() -> str:
    portal, document, person = current_portal(), typed("document"), typed_person("person") or None
    if not document:
        return _page()
    return _page(
        reports=access_report(
            portal.library,
            portal.identity_links,
            portal.accounts,
            own_org(),
            document,
            person,
            portal.syncs.stale_sources(own_org()),
        )
    )
