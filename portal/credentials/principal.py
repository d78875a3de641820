"""What a credential proves and allows."""

from dataclasses import dataclass

from portal.access.identity import Identity, user
from portal.credentials.keys.model import ApiKey
from portal.credentials.privileges import EXECUTE_QUERY, Privilege, covers
from portal.errors import Forbidden
from portal.query.tree import EVERYTHING, Query


@dataclass(frozen=True, slots=True, kw_only=True)
class Principal:
    org: str
    origin: str
    """The revocable record behind the credential, as `kind:id`. Tokens minted from it end with it."""
    label: str
    """The caller's name in logs. It never holds a secret."""
    privileges: frozenset[Privilege]
    key: ApiKey | None = None
    """The API key, if the credential is the key itself. It is None for a token that the key minted."""
    sources: tuple[str, ...] = ()
    """The sources that the credential is limited to. Empty means every source."""
    identities: frozenset[Identity] = frozenset()
    """The identities that the credential states, before groups and aliases are added. An anonymous caller has none."""
    user_name: str | None = None
    user_groups: tuple[str, ...] = ()
    expression: str = ""
    """A search token's filter. It is parsed for each request because it may hold relative dates."""
    scope: Query = EVERYTHING
    search_hub: str | None = None
    pipeline: str | None = None
    client_id: str | None = None
    """The OAuth2 client that an access token was issued to."""
    resource: str | None = None
    """The only path at which an access token works, if it was requested for one."""
    is_search_token: bool = False
    issued_at: int | None = None
    """A token's time of issue. Unlike `iat` it is in milliseconds, to compare it with the times of revocations."""
    claims_digests: tuple[str, ...] = ()
    """The digests of stored claims from a handshake. They apply only to queries that name their provider."""

    @classmethod
    def of_person(cls, org: str, email: str | None) -> "Principal":
        """Return a search-only principal for someone whom Portal has identified, or for an anonymous caller."""
        stated = frozenset([user(email)] if email else [])
        return cls(
            org=org,
            origin="",
            label=email or "",
            privileges=frozenset({EXECUTE_QUERY}),
            identities=stated,
            user_name=email,
        )

    def holds(self, privilege: Privilege) -> bool:
        return covers(self.privileges, privilege)

    def require(self, privilege: Privilege) -> None:
        if not self.holds(privilege):
            raise Forbidden(f"This credential lacks the privilege {privilege}. Use one that holds it.")

    def require_source(self, source: str) -> None:
        if self.sources and source not in self.sources:
            raise Forbidden(f"This credential is limited to {', '.join(self.sources)}. Name that source.")
