"""The OAuth2 scopes, and who may grant them."""

from collections.abc import Iterable
from dataclasses import dataclass

from portal.credentials import privileges as can
from portal.credentials.privileges import Privilege
from portal.people.accounts import Account


@dataclass(frozen=True, slots=True)
class Scope:
    name: str
    meaning: str
    needs_admin: bool
    privileges: tuple[Privilege, ...]


SEARCH_SCOPE = "executeQuery"

SCOPES = {
    scope.name: scope
    for scope in (
        Scope(
            SEARCH_SCOPE,
            "Search as you, and see what you see",
            False,
            (can.EXECUTE_QUERY, can.PUSH_ANALYTICS),
        ),
        Scope(
            "impersonate",
            "Search as anyone in the organization",
            True,
            (can.EXECUTE_QUERY, can.PUSH_ANALYTICS, can.IMPERSONATE),
        ),
        Scope("admin", "Manage the organization, including its API keys and documents", True, can.MANAGEMENT),
    )
}


def known_scopes(requested: str | None) -> list[str]:
    """Return the requested scopes that Portal has, ignoring those of other servers, such as `offline_access`."""
    return [name for name in dict.fromkeys((requested or "").split()) if name in SCOPES]


def grantable(names: Iterable[str], account: Account | None) -> list[str]:
    """Return the scopes that the account may grant. A client with no account keeps all that it is registered for."""
    return [name for name in names if account is None or account.is_admin or not SCOPES[name].needs_admin]
