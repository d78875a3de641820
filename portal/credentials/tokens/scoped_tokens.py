"""Scoped tokens: a search key narrowed to one source and one filter, signed and never stored."""

import hashlib
import hmac
from typing import Annotated

import msgspec
from itsdangerous import BadData, Signer, base64_decode, base64_encode

from portal.common.clock import Clock
from portal.common.validation import Line, checked_slug
from portal.credentials import privileges as can
from portal.credentials.keyring import Keyring, SigningKey
from portal.credentials.keys.lookup import ApiKeys
from portal.credentials.principal import Principal
from portal.errors import InvalidCredential
from portal.query.errors import named_errors
from portal.query.typesense import parse_filter
from portal.store.audit import Actor, AuditLog

PREFIX = "ss_scoped_"
PURPOSE = "scoped-token"

_PRIVILEGES = frozenset({can.EXECUTE_QUERY})
_TEN_YEARS = 10 * 366 * 86_400


# Unknown fields are refused: a misspelt `expiresInSeconds` would give a token that never expires.
class ScopedTokenRequest(msgspec.Struct, rename="camel", forbid_unknown_fields=True):
    index_slug: str
    scoped_filter: str
    expires_in_seconds: Annotated[int, msgspec.Meta(gt=0, le=_TEN_YEARS)] | None = None
    name: Line = ""
    organization_id: str | None = None


class _Payload(msgspec.Struct, rename="camel", omit_defaults=True):
    organization_id: str
    index_slug: str
    scoped_filter: str
    issued_at: int
    issued_at_millis: int
    key_id: str
    signing_key_id: str
    expires_at: int | None = None


class ScopedTokens:
    def __init__(self, keyring: Keyring, api_keys: ApiKeys, audit: AuditLog, clock: Clock) -> None:
        self._audit = audit
        self._keyring = keyring
        self._api_keys = api_keys
        self._clock = clock

    def mint(self, actor: Actor, minter: Principal, request: ScopedTokenRequest) -> str:
        minter.require(can.MINT_SCOPED_TOKENS)
        minter.require_source(checked_slug(request.index_slug, "a source"))
        assert minter.key is not None
        with named_errors("scopedFilter"):
            parse_filter(request.scoped_filter, self._clock.now())
        signing_key, now = self._keyring.current(PURPOSE), self._clock.millis()
        payload = _Payload(
            organization_id=minter.org,
            index_slug=request.index_slug,
            scoped_filter=request.scoped_filter,
            issued_at=now // 1000,
            issued_at_millis=now,
            key_id=minter.key.id,
            signing_key_id=signing_key.id,
            expires_at=now // 1000 + request.expires_in_seconds if request.expires_in_seconds else None,
        )
        encoded = base64_encode(msgspec.json.encode(payload)).decode()
        detail = f"{request.name or 'unnamed'}, for {request.index_slug}, by {minter.label}"
        self._audit.record_soon(actor, "scoped token minted", detail)
        return f"{PREFIX}{encoded}.{_signature(signing_key, encoded)}"

    def authenticate(self, token: str, _address: str) -> Principal:
        payload = self._verified(token)
        org = payload.organization_id
        # `expiresAt` is rounded down to a second; the token lasts for exactly as long as was asked.
        if (
            payload.expires_at
            and self._clock.millis() >= payload.expires_at * 1000 + payload.issued_at_millis % 1000
        ):
            raise InvalidCredential("The scoped token has expired. Request a new one.").of(org)
        key = self._api_keys.current(payload.key_id)
        if (
            key is None
            or not self._api_keys.stands_behind(key.id, payload.issued_at_millis)
            or not key.has_allowed(payload.index_slug, payload.issued_at_millis)
        ):
            raise InvalidCredential(
                "The key behind this scoped token no longer allows it. Request a new one."
            ).of(org)
        return Principal(
            org=org,
            origin=f"key:{key.id}",
            label=f"scoped token of {key.label}",
            privileges=_PRIVILEGES,
            sources=(payload.index_slug,),
            scope=parse_filter(payload.scoped_filter, self._clock.now()),
        )

    def _verified(self, token: str) -> _Payload:
        encoded, _, signature = token.removeprefix(PREFIX).partition(".")
        try:
            payload = msgspec.json.decode(base64_decode(encoded), type=_Payload)
        except (BadData, ValueError, msgspec.DecodeError, RecursionError):
            pass
        else:
            signing_key = self._keyring.find(PURPOSE, payload.signing_key_id)
            if signing_key and hmac.compare_digest(signature, _signature(signing_key, encoded)):
                return payload
        raise InvalidCredential("The scoped token is not valid. Send it exactly as it was issued.")


def _signature(key: SigningKey, encoded: str) -> str:
    signer = Signer(key.value, key_derivation="none", digest_method=hashlib.sha256)
    return signer.get_signature(encoded).decode()
