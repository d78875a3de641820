"""The round trip to a claims page, and the cookie or token that carries its result."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import replace

import msgspec

from portal.access import identity
from portal.access.identity import Identity
from portal.common.caching import BoundedCache
from portal.common.clock import Clock
from portal.credentials.claims import exchange
from portal.credentials.claims.exchange import Claim
from portal.credentials.claims.providers import ClaimsProvider, ClaimsProviders
from portal.credentials.principal import Principal
from portal.credentials.signed_values import SignedValues
from portal.credentials.stored_payloads import StoredPayloads
from portal.errors import InvalidCredential, PortalError
from portal.settings import DAY_SECONDS

MAX_COOKIE_LENGTH = 3000
_TRIP_MILLIS = 10 * 60_000
_FRESH_SECONDS = 5 * 60
_HANDSHAKE_MILLIS = 2 * 60_000


class ClaimsRequired(PortalError):
    # coveo-search-ui starts the claims sign-in when it gets this status.
    status = 402
    type = "AuthenticationProviderException"
    code = "AUTHENTICATION_REQUIRED"

    def __init__(self, name: str) -> None:
        super().__init__(
            f"This query needs claims from {name}. Send the browser to /rest/search/login/{name}."
        )
        self._name = name

    def details(self) -> dict[str, object]:
        return {"provider": self._name}


class Trip(msgspec.Struct, frozen=True, array_like=True):
    """The state of a claims sign-in. It stands in for the session cookie, which the cross-site POST back lacks."""

    revision: str
    holder: str
    redirect_uri: str | None
    in_frame: bool


class Obtained(msgspec.Struct, frozen=True, array_like=True):
    """Claims that passed every check, bound to one provider and one primary user."""

    revision: str
    holder: str
    expires_at: int
    claims: tuple[Claim, ...]


def holder_of(identities: Iterable[Identity]) -> str:
    """Return a hash of the primary user that ignores their token's groups. Anonymous callers share one hash."""
    stated = sorted(identities)
    users = [each for each in stated if identity.parts(each).kind == "user"]
    return hashlib.sha256("\n".join(users or stated).encode()).hexdigest()[:32]


def cookie_name(provider: ClaimsProvider) -> str:
    return f"portal_claims_{provider.id[:8]}"


class ClaimsSignIns:
    def __init__(
        self, providers: ClaimsProviders, signed_values: SignedValues, stored: StoredPayloads, clock: Clock
    ) -> None:
        self._providers = providers
        self._signed_values = signed_values
        self._stored = stored
        self._clock = clock
        self._by_digest: BoundedCache[Obtained | None] = BoundedCache(
            200_000, lambda found: len(found.claims) + 20 if found else 20
        )

    def begin(self, provider: ClaimsProvider, trip: Trip, return_url: str) -> str:
        """Return the address of the provider's page, with a signed request."""
        now = self._clock.millis()
        state = self._signed_values.sign("claims state", trip, now + _TRIP_MILLIS)
        return exchange.request_url(provider, state, return_url, now // 1000)

    def finish(self, provider: ClaimsProvider, encoded: str, signature: str) -> tuple[Trip, Obtained]:
        answer = exchange.read_answer(provider, encoded, signature)
        if abs(self._clock.millis() // 1000 - answer.issued_at) > _FRESH_SECONDS:
            raise InvalidCredential("The claims are stale. Start again, and check both clocks.").of(
                provider.org
            )
        trip = self._signed_values.verify("claims state", answer.state, Trip, once=True)
        if trip is None or trip.revision != provider.revision:
            raise InvalidCredential("These claims were used already, or came too late. Start again.").of(
                provider.org
            )
        # A browser session can last for weeks, so claims in a session cookie end after a day anyway.
        expires_at = self._clock.millis() + (provider.expiration or DAY_SECONDS * 1000)
        obtained = Obtained(provider.revision, trip.holder, expires_at, answer.identities)
        _identities(provider, obtained)
        return trip, obtained

    def cookie(self, obtained: Obtained) -> tuple[str, bool]:
        """Return the cookie's value and whether the claims fit in it. If they do not, it refers to a stored copy."""
        signed = self._signed_values.sign("claims cookie", obtained, obtained.expires_at)
        if len(signed) <= MAX_COOKIE_LENGTH:
            return signed, True
        return self._signed_values.sign("claims cookie", self._store(obtained), obtained.expires_at), False

    def from_cookie(
        self, provider: ClaimsProvider, holder: str, cookies: Mapping[str, str]
    ) -> Obtained | None:
        opened: Obtained | str | None = self._signed_values.verify(
            "claims cookie",
            cookies.get(cookie_name(provider), ""),
            Obtained | str,  # type: ignore[arg-type]
        )
        obtained = self._load(opened) if isinstance(opened, str) else opened
        return obtained if self._counts(obtained, provider, holder) else None

    def handshake_token(self, obtained: Obtained) -> str:
        return self._signed_values.sign(
            "claims handshake", self._store(obtained), self._clock.millis() + _HANDSHAKE_MILLIS
        )

    def redeem(self, principal: Principal, handshake_token: str, earlier: Iterable[str]) -> tuple[str, ...]:
        """Return the claim digests for a new token: the handshake's, and the `earlier` ones that are still valid."""
        digest = self._signed_values.verify("claims handshake", handshake_token, str, once=True)
        holder, providers = holder_of(principal.identities), self._providers.all(principal.org)
        kept = {
            provider.id: each
            for each in filter(None, (*earlier, digest))
            for provider in providers
            if self._counts(self._load(each), provider, holder)
        }
        if digest not in kept.values():
            raise InvalidCredential("The handshake token is spent, expired or another user's. Sign in again.")
        return tuple(kept.values())

    def add_claims(self, principal: Principal, names: Iterable[str], cookies: Mapping[str, str]) -> Principal:
        holder, identities = holder_of(principal.identities), principal.identities
        for name in dict.fromkeys(names):
            provider = self._providers.named(principal.org, name)
            in_token = (
                each
                for each in map(self._load, principal.claims_digests)
                if self._counts(each, provider, holder)
            )
            obtained = next(in_token, None) or self.from_cookie(provider, holder, cookies)
            if obtained is None:
                raise ClaimsRequired(name)
            identities |= _identities(provider, obtained)
        return replace(principal, identities=identities)

    def _counts(self, obtained: Obtained | None, provider: ClaimsProvider, holder: str) -> bool:
        return (
            obtained is not None
            and (obtained.revision, obtained.holder) == (provider.revision, holder)
            and self._clock.millis() < obtained.expires_at
        )

    def _store(self, obtained: Obtained) -> str:
        return self._stored.put(msgspec.json.encode(obtained), obtained.expires_at)

    def _load(self, digest: str) -> Obtained | None:
        def load() -> Obtained | None:
            stored = self._stored.get(digest)
            return msgspec.json.decode(stored, type=Obtained) if stored else None

        return self._by_digest.get(digest, load)


def _identities(provider: ClaimsProvider, obtained: Obtained) -> frozenset[Identity]:
    # The page names only people and groups. Portal's own configuration sets their security provider.
    return frozenset(
        identity.identity(identity.kind_named(claim.type) or "user", claim.name, provider.provider)
        for claim in obtained.claims
    )
