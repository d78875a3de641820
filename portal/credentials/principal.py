"""What a credential proves and allows."""

from dataclasses import dataclass

from portal.access.identity import Identity
from portal.credentials.privileges import ANY_TARGET, Privilege
from portal.errors import Forbidden
from portal.query.tree import EVERYTHING, Query


@dataclass(frozen=True, slots=True, kw_only=True)
class Principal:
    org: str
    origin: str
    """The revocable record behind the credential, as `kind:id`. Tokens minted from it end with it."""
    label: str
    """Names the caller in logs. Never a secret."""
    privileges: frozenset[Privilege]
    identities: frozenset[Identity] = frozenset()
    """As stated, before groups and aliases are added. Empty for an anonymous caller."""
    user_name: str | None = None
    user_groups: tuple[str, ...] = ()
    expression: str = ""
    """A search token's filter. It is parsed for each request because it may hold relative dates."""
    scope: Query = EVERYTHING
    search_hub: str | None = None
    pipeline: str | None = None

    def holds(self, privilege: Privilege) -> bool:
        return privilege in self.privileges or privilege.on(ANY_TARGET) in self.privileges

    def require(self, privilege: Privilege) -> None:
        if not self.holds(privilege):
            raise Forbidden(f"This credential lacks the privilege {privilege}. Use one that holds it.")
