"""Search tokens: JSON web tokens that can only search, as one user, for a limited time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import jwt
import msgspec

from portal.common.caching import BoundedCache
from portal.common.clock import Clock
from portal.credentials import privileges as can
from portal.credentials.keyring import Keyring
from portal.credentials.principal import Principal
from portal.credentials.stored_payloads import StoredPayloads
from portal.credentials.tokens.contents import TokenContents
from portal.errors import ExpiredSearchToken, InvalidCredential
from portal.query.coveo import Options, parse_expression
from portal.query.errors import named_errors
from portal.settings import DAY_SECONDS
from portal.store.audit import Actor, AuditLog

PURPOSE = "search-token"
ALGORITHM = "HS256"
AUDIENCE = "portal:search"
# With its header's name, a token stays under 2 KB, which every proxy accepts.
MAX_TOKEN_LENGTH = 1900

_PRIVILEGES = frozenset({can.EXECUTE_QUERY, can.PUSH_ANALYTICS})
_EXPIRED = "The search token has expired. Request a new one."
_INVALID = "The search token is not valid. Request a new one from /rest/search/token."


@dataclass(frozen=True, slots=True)
class VerifiedToken:
    principal: Principal
    contents: TokenContents
    key_id: str
    issued_at: int
    expires_at: int


class SearchTokens:
    def __init__(
        self,
        keyring: Keyring,
        stored_payloads: StoredPayloads,
        audit: AuditLog,
        clock: Clock,
        *,
        groups_grant_access: bool,
    ) -> None:
        self._stored_payloads = stored_payloads
        self._audit = audit
        self._keyring = keyring
        self._clock = clock
        self._groups_grant_access = groups_grant_access
        self._verified: BoundedCache[VerifiedToken] = BoundedCache(
            500_000, lambda token: len(token.principal.identities) + len(token.contents.filter) // 100 + 50
        )

    def mint(self, actor: Actor, origin: str, contents: TokenContents, valid_millis: int) -> str:
        """Return a new search token. It ends when `origin`, a key, session or grant, does."""
        contents.identities(with_groups=self._groups_grant_access)
        with named_errors("filter"):
            parse_expression(contents.filter, Options(self._clock.now()))
        now = self._clock.millis()
        expires = min(math.ceil((now + valid_millis) / 1000), now // 1000 + DAY_SECONDS)
        return self._sign(
            actor, contents, {"origin": origin, "issuedAt": now, "iat": now // 1000, "exp": expires}
        )

    def with_claims(self, actor: Actor, token: str, digests: Sequence[str]) -> str:
        """Return a copy of the token, with the same expiry and origin, that refers to stored provider claims."""
        old = self.verify(token)
        times = {"issuedAt": old.issued_at, "iat": old.issued_at // 1000, "exp": old.expires_at // 1000}
        return self._sign(
            actor, old.contents, {"origin": old.principal.origin, "providerClaims": digests, **times}
        )

    def _sign(self, actor: Actor, contents: TokenContents, registered: dict[str, Any]) -> str:
        key, registered = (
            self._keyring.current(PURPOSE),
            registered | {"aud": AUDIENCE, "organization": actor.org},
        )
        signed = (
            jwt.encode(shown | registered, key.value, ALGORITHM, headers={"kid": key.id})
            for shown in self._payloads(contents)
        )
        token = next(each for each in signed if len(each) <= MAX_TOKEN_LENGTH)
        self._audit.record_soon(actor, "search token minted", f"for {contents.user_ids[0].name}")
        return token

    def _payloads(self, contents: TokenContents) -> Iterator[dict[str, Any]]:
        """Yield ever shorter token payloads: the contents in full, then references to a copy on the server."""
        full = msgspec.to_builtins(contents)
        yield full
        reference = {"claimsDigest": self._stored_payloads.put(msgspec.json.encode(contents))}
        # Coveo Headless reads these three from the token.
        yield reference | {
            name: full[name] for name in ("searchHub", "pipeline", "userDisplayName") if name in full
        }
        yield reference

    def verify(self, token: str) -> VerifiedToken:
        """Check the signature and the expiry. The gate checks whether the token's origin is still valid."""
        verified = self._verified.get(token, lambda: self._decode(token))
        if self._keyring.find(PURPOSE, verified.key_id) is None:
            raise InvalidCredential(_INVALID)
        if self._clock.millis() >= verified.expires_at:
            raise ExpiredSearchToken(_EXPIRED)
        return verified

    def _decode(self, token: str) -> VerifiedToken:
        try:
            key = self._keyring.find(PURPOSE, str(jwt.get_unverified_header(token).get("kid")))
            if key is None:
                raise InvalidCredential(_INVALID)
            # Times are checked against our own clock, on every use.
            payload = jwt.decode(
                token,
                key.value,
                [ALGORITHM],
                audience=AUDIENCE,
                options={"require": ["exp", "aud"], "verify_exp": False, "verify_iat": False},
            )
        except (jwt.InvalidTokenError, RecursionError):
            raise InvalidCredential(_INVALID) from None
        if "claimsDigest" not in payload:
            contents = msgspec.convert(payload, TokenContents)
        elif stored := self._stored_payloads.get(payload["claimsDigest"]):
            contents = msgspec.json.decode(stored, type=TokenContents)
        else:
            raise ExpiredSearchToken(_EXPIRED)
        principal = Principal(
            org=payload["organization"],
            origin=payload["origin"],
            label=f"search token of {contents.user_ids[0].name}",
            privileges=_PRIVILEGES,
            identities=contents.identities(with_groups=self._groups_grant_access),
            user_name=contents.user_ids[0].name,
            user_groups=contents.user_groups,
            expression=contents.filter,
            search_hub=contents.search_hub or None,
            pipeline=contents.pipeline,
            is_search_token=True,
            issued_at=payload["issuedAt"],
            claims_digests=tuple(payload.get("providerClaims", ())),
        )
        return VerifiedToken(principal, contents, key.id, payload["issuedAt"], payload["exp"] * 1000)
