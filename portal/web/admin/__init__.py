"""The admin console. A page is a module with a blueprint, and a line in `PAGES`."""

from contextlib import suppress
from typing import Any

from flask import Blueprint

from portal.access.typed_lists import as_typed
from portal.common.clock import from_millis
from portal.errors import Unavailable
from portal.web.admin import (
    analytics,
    audit,
    claims_providers,
    clients,
    explain,
    grants,
    groups,
    keys,
    pipelines,
    scoped_tokens,
    search_as,
    sources,
    syncs,
    uploads,
    users,
)
from portal.web.admin.guard import admit_administrators
from portal.web.admin.listing import page_url
from portal.web.context import current_portal, current_session

# The side navigation lists the pages in this order, and links to each blueprint's `index`.
PAGES = (
    ("Sources", sources.blueprint),
    ("Syncs", syncs.blueprint),
    ("Upload files", uploads.blueprint),
    ("Pipelines", pipelines.blueprint),
    ("Analytics", analytics.blueprint),
    ("API keys", keys.blueprint),
    ("Scoped tokens", scoped_tokens.blueprint),
    ("OAuth2 clients", clients.blueprint),
    ("Connections", grants.blueprint),
    ("Claims providers", claims_providers.blueprint),
    ("Users", users.blueprint),
    ("Groups", groups.blueprint),
    ("Explain access", explain.blueprint),
    ("Search as", search_as.blueprint),
    ("Audit log", audit.blueprint),
)

blueprint = Blueprint("admin", __name__, url_prefix="/admin")
blueprint.before_request(admit_administrators)
blueprint.add_app_template_filter(from_millis)
blueprint.add_app_template_filter(as_typed)
blueprint.add_app_template_global(page_url)
for _, _page in PAGES:
    blueprint.register_blueprint(_page)


@blueprint.context_processor
def _page_variables() -> dict[str, Any]:
    return {"console_pages": [(label, f"admin.{page.name}") for label, page in PAGES], **_warnings()}


def _warnings() -> dict[str, Any]:
    # The error page of a console route comes through here too, and must render without a database.
    with suppress(Unavailable):
        if session := current_session():
            portal, org = current_portal(), session.account.org
            return {
                "missing_groups_claim": portal.sso.missing_groups_claim(org),
                "sync_troubles": portal.syncs.troubles(org),
            }
    return {}
