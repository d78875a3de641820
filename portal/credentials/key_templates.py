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
    )
}


def template_named(template_id: str) -> KeyTemplate:
    if template := TEMPLATES.get(template_id):
        return template
    raise InvalidInput(f"There is no key template {template_id[:60]!r}. Use one of {', '.join(TEMPLATES)}.")
