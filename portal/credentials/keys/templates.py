"""The ready-made sets of privileges that an API key can be created from."""

from dataclasses import dataclass

from portal.credentials import privileges as can
from portal.credentials.privileges import Privilege
from portal.errors import InvalidInput


@dataclass(frozen=True, slots=True)
class KeyTemplate:
    id: str
    name: str
    description: str
    is_public: bool
    privileges: tuple[Privilege, ...]
    takes_sources: bool = False


TEMPLATES = {
    template.id: template
    for template in (
        KeyTemplate(
            "AnonymousSearch",
            "Anonymous search",
            "Searches public documents. Safe to put in a web page.",
            True,
            (can.EXECUTE_QUERY, can.PUSH_ANALYTICS),
        ),
        KeyTemplate(
            "AuthenticatedSearch",
            "Authenticated search",
            "Mints search tokens for any user. Keep it on your server.",
            False,
            (can.EXECUTE_QUERY, can.IMPERSONATE, can.PUSH_ANALYTICS),
        ),
        KeyTemplate(
            "UsageAnalytics",
            "Usage analytics",
            "Sends search and click events under any user's name. It cannot search.",
            True,
            (can.PUSH_ANALYTICS, can.IMPERSONATE_ANALYTICS),
        ),
        KeyTemplate(
            "SearchPages",
            "Search pages",
            "Searches public documents. Portal hosts no other search pages, so it is like Anonymous search.",
            True,
            (can.EXECUTE_QUERY, can.PUSH_ANALYTICS, can.VIEW_SEARCH_PAGES),
        ),
        KeyTemplate(
            "AnonymousCaseAssist",
            "Anonymous Case Assist",
            "Searches public documents. Portal has no Case Assist, so it is like Anonymous search.",
            True,
            (can.EXECUTE_QUERY, can.PUSH_ANALYTICS, can.USE_CASE_ASSIST),
        ),
        KeyTemplate(
            "PushDocument",
            "Push API",
            "Adds and deletes documents, identities, sources and fields. It cannot search.",
            False,
            (
                can.VIEW_ORGANIZATION,
                can.VIEW_SOURCES,
                can.CREATE_SOURCES,
                can.EDIT_SOURCES,
                can.VIEW_FIELDS,
                can.CREATE_FIELDS,
                can.EDIT_FIELDS,
                can.EDIT_IDENTITIES,
            ),
            takes_sources=True,
        ),
        KeyTemplate(
            "ViewAllContent",
            "View all content",
            "Skips permissions in searches that send viewAllContent=true. It must expire in 1 to 14 days.",
            False,
            (can.EXECUTE_QUERY, can.VIEW_ALL_CONTENT),
        ),
        KeyTemplate(
            "ScopedSearch",
            "Scoped search",
            "Searches public documents and mints scoped tokens for them. Keep it on your server.",
            False,
            (can.EXECUTE_QUERY, can.MINT_SCOPED_TOKENS),
            takes_sources=True,
        ),
    )
}


def template_named(template_id: str) -> KeyTemplate:
    if template := TEMPLATES.get(template_id):
        return template
    raise InvalidInput(f"There is no key template {template_id[:60]!r}. Use one of {', '.join(TEMPLATES)}.")
