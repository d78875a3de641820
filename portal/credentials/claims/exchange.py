"""The two messages that pass between Portal and a claims page. docs/integrate/claims.md gives their format."""

import hmac
from typing import Annotated
from urllib.parse import urlencode

import msgspec
from itsdangerous import BadData, base64_decode, base64_encode

from portal.common.validation import convert, parse_json
from portal.credentials.claims.providers import ClaimsProvider
from portal.credentials.tokens.contents import MAX_IDENTITIES
from portal.errors import InvalidCredential, InvalidInput


class Claim(msgspec.Struct, frozen=True):
    name: str
    type: str = "Group"


class Answer(msgspec.Struct, rename="camel"):
    state: str
    issued_at: int
    identities: Annotated[tuple[Claim, ...], msgspec.Meta(min_length=1, max_length=MAX_IDENTITIES)]


def request_url(provider: ClaimsProvider, state: str, return_url: str, now_seconds: int) -> str:
    message = {"state": state, "returnUrl": return_url, "issuedAt": now_seconds}
    encoded = base64_encode(msgspec.json.encode(message)).decode()
    query = urlencode({"request": encoded, "signature": _signature(provider, "request", encoded)})
    return f"{provider.uri}{'&' if '?' in provider.uri else '?'}{query}"


def read_answer(provider: ClaimsProvider, encoded: str, signature: str) -> Answer:
    if not hmac.compare_digest(signature.lower().encode(), _signature(provider, "claims", encoded).encode()):
        raise InvalidCredential(
            "The claims do not match their signature. Check that both sides have the same secret."
        ).of(provider.org)
    try:
        return convert(parse_json(base64_decode(encoded), "`claims`"), Answer, "`claims`")
    except BadData:
        raise InvalidInput("`claims` must be JSON in base64url.") from None


def _signature(provider: ClaimsProvider, label: str, encoded: str) -> str:
    # The label keeps a signed request from ever passing as signed claims.
    return hmac.digest(provider.secret.encode(), f"{label}.{encoded}".encode(), "sha1").hex()
