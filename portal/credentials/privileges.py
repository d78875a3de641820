"""Privileges, in Coveo's vocabulary."""

from collections.abc import Collection
from typing import NamedTuple

from portal.errors import InvalidInput

ANY_TARGET = "*"


class Privilege(NamedTuple):
    owner: str
    domain: str
    type: str | None = None
    target: str = ANY_TARGET

    def __str__(self) -> str:
        name = "/".join(filter(None, (self.owner, self.domain, self.type)))
        return name if self.target == ANY_TARGET else f"{name} on {self.target}"

    def on(self, target: str) -> "Privilege":
        return self._replace(target=target)

    def as_json(self) -> dict[str, str]:
        typed = {"type": self.type} if self.type else {}
        return {**typed, "targetDomain": self.domain, "targetId": self.target, "owner": self.owner}


EXECUTE_QUERY = Privilege("SEARCH_API", "EXECUTE_QUERY")
IMPERSONATE = Privilege("SEARCH_API", "IMPERSONATE")
VIEW_ALL_CONTENT = Privilege("SEARCH_API", "VIEW_ALL_CONTENT")
PUSH_ANALYTICS = Privilege("USAGE_ANALYTICS", "ANALYTICS_DATA", "EDIT")
IMPERSONATE_ANALYTICS = Privilege("USAGE_ANALYTICS", "IMPERSONATE")
MINT_SCOPED_TOKENS = Privilege("SEARCH_API", "SCOPED_TOKEN")
VIEW_SEARCH_PAGES = Privilege("SEARCH_API", "SEARCH_PAGES", "VIEW")
USE_CASE_ASSIST = Privilege("CUSTOMER_SERVICE", "USE_CASE_ASSIST")
VIEW_ORGANIZATION = Privilege("PLATFORM", "ORGANIZATION", "VIEW")
VIEW_METRICS = Privilege("PLATFORM", "METRICS", "VIEW")
VIEW_KEYS = Privilege("PLATFORM", "API_KEY", "VIEW")
CREATE_KEYS = Privilege("PLATFORM", "API_KEY", "CREATE")
EDIT_KEYS = Privilege("PLATFORM", "API_KEY", "EDIT")
VIEW_SOURCES = Privilege("PLATFORM", "SOURCE", "VIEW")
CREATE_SOURCES = Privilege("PLATFORM", "SOURCE", "CREATE")
EDIT_SOURCES = Privilege("PLATFORM", "SOURCE", "EDIT")
VIEW_FIELDS = Privilege("PLATFORM", "FIELD", "VIEW")
CREATE_FIELDS = Privilege("PLATFORM", "FIELD", "CREATE")
EDIT_FIELDS = Privilege("PLATFORM", "FIELD", "EDIT")
EDIT_IDENTITIES = Privilege("PLATFORM", "SECURITY_PROVIDER", "EDIT")
VIEW_AUTHENTICATION = Privilege("SEARCH_API", "AUTHENTICATION_EDITOR", "VIEW")
EDIT_AUTHENTICATION = Privilege("SEARCH_API", "AUTHENTICATION_EDITOR", "EDIT")

TEMPLATE_ONLY = frozenset({EXECUTE_QUERY, IMPERSONATE, PUSH_ANALYTICS, IMPERSONATE_ANALYTICS})

MANAGEMENT = (
    VIEW_ORGANIZATION,
    VIEW_METRICS,
    VIEW_KEYS,
    CREATE_KEYS,
    EDIT_KEYS,
    VIEW_SOURCES,
    CREATE_SOURCES,
    EDIT_SOURCES,
    VIEW_FIELDS,
    CREATE_FIELDS,
    EDIT_FIELDS,
    EDIT_IDENTITIES,
    VIEW_AUTHENTICATION,
    EDIT_AUTHENTICATION,
)


def covers(held: Collection[Privilege], wanted: Privilege) -> bool:
    return wanted in held or wanted.on(ANY_TARGET) in held


def read_privilege(text: str) -> Privilege:
    """Parse a privilege written as OWNER/DOMAIN[/TYPE[/TARGET]]."""
    parts = text.split("/")
    if not 2 <= len(parts) <= 4:
        raise InvalidInput(f"{text!r} is no privilege. Write one like PLATFORM/SOURCE/EDIT.")
    owner, domain, kind, target = (*parts, "", "")[:4]
    return Privilege(owner.upper(), domain.upper(), kind.upper() or None, target or ANY_TARGET)
