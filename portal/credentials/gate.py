"""Turns every credential into a Principal, and every Principal into a Viewer."""

from collections.abc import Callable, Mapping, Sequence

from portal.access.identity import Identity
from portal.access.identity_links import IdentityLinks
from portal.access.viewer import ANONYMOUS, Identities, Viewer
from portal.common.clock import Clock
from portal.credentials import privileges as can
from portal.credentials.keys.lookup import ApiKeys
from portal.credentials.principal import Principal
from portal.credentials.tokens.search_tokens import SearchTokens
from portal.errors import InvalidCredential
from portal.people.accounts import Accounts, Revocation
from portal.query.coveo import Options, parse_expression
from portal.query.errors import named_errors
from portal.query.tree import Equals, Not, all_of, any_of

MAX_CREDENTIAL_LENGTH = 100_000

Origins = Mapping[str, Callable[[str, int], bool]]
"""A check for each kind of origin. It takes the origin's id and a token's issue time, and returns True if valid."""


class Gate:
    def __init__(
        self,
        *,
        api_keys: ApiKeys,
        by_prefix: Mapping[str, Callable[[str, str], Principal]],
        search_tokens: SearchTokens,
        origins: Origins,
        accounts: Accounts,
        identity_links: IdentityLinks,
        clock: Clock,
        stale_sources: Callable[[str], Sequence[str]],
    ) -> None:
        self._stale_sources = stale_sources
        self._api_keys = api_keys
        self._by_prefix = by_prefix
        self._search_tokens = search_tokens
        self._origins = origins
        self._accounts = accounts
        self._identity_links = identity_links
        self._clock = clock

    def authenticate(self, credential: str, address: str, resource: str | None = None) -> Principal:
        """Return the credential's principal. A token limited to one path works only if `resource` is that path."""
        principal = self._principal(credential, address)
        if principal.resource not in (None, resource):
            message = f"This token was issued for {principal.resource} only. Request one without `resource`."
            raise InvalidCredential(message).of(principal.org)
        return principal

    def _principal(self, credential: str, address: str) -> Principal:
        if not credential.isascii() or len(credential) > MAX_CREDENTIAL_LENGTH:
            raise InvalidCredential("The credential is malformed. Send it exactly as it was issued.")
        for prefix, authenticate in self._by_prefix.items():
            if credential.startswith(prefix):
                return authenticate(credential, address)
        if credential.count(".") == 2:
            token = self._search_tokens.verify(credential)
            self._check_standing(token.principal, token.issued_at)
            return token.principal
        return self._api_keys.authenticate(credential, address)

    def viewer(self, principal: Principal, *, view_all_content: bool = False) -> Viewer:
        principal.require(can.EXECUTE_QUERY)
        if view_all_content:
            principal.require(can.VIEW_ALL_CONTENT)
        identities = ANONYMOUS
        if principal.identities:
            identities = self._identity_links.expand(principal.org, principal.identities)
            # An alias must not be a way round a disabled account.
            issued_at = principal.issued_at or self._clock.millis()
            if any(each.removed for each in self._check_users(principal.org, identities.deniable, issued_at)):
                # A removed user's memberships are gone, and any of those groups may have been denied access.
                identities = Identities(lapsed=identities.deniable)
        enforced = principal.scope
        if principal.sources:
            enforced = all_of([any_of(Equals("source", source) for source in principal.sources), enforced])
        if principal.expression:
            # Nothing in the request, not even its time zone, may change what the filter means.
            with named_errors("The token's filter"):
                enforced = all_of(
                    [enforced, parse_expression(principal.expression, Options(self._clock.now()))]
                )
        if stale := self._stale_sources(principal.org):
            enforced = all_of([enforced, Not(any_of(Equals("source", source) for source in stale))])
        return Viewer(principal.org, identities, enforced, skips_permissions=view_all_content)

    def stands(self, origin: str, issued_at: int) -> bool:
        """Return whether a token that this key, session or grant issued at `issued_at` is still valid."""
        kind, _, origin_id = origin.partition(":")
        return kind in self._origins and self._origins[kind](origin_id, issued_at)

    def _check_standing(self, principal: Principal, issued_at: int) -> None:
        if not self.stands(principal.origin, issued_at):
            kind = principal.origin.partition(":")[0]
            message = f"The {kind} that this token came from has ended. Request a new token."
            raise InvalidCredential(message).of(principal.org)
        self._check_users(principal.org, principal.identities, issued_at)

    def _check_users(self, org: str, identities: frozenset[Identity], issued_at: int) -> list[Revocation]:
        """Refuse a user who is disabled or was revoked after `issued_at`. Return the earlier revocations."""
        revoked = self._accounts.revoked(org)
        found = [revoked[each] for each in identities if each in revoked] if revoked else []
        for each in found:
            if each.disabled or issued_at < each.at:
                ended = "removed" if each.removed else "disabled"
                raise InvalidCredential(f"The user of this token was {ended}. Ask an administrator.").of(org)
        return found
