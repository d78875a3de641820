"""Turns untrusted JSON into typed values, with errors that name the field."""

import re
from typing import Annotated, Any, TypeVar

import msgspec

from portal.errors import InvalidInput

T = TypeVar("T")
Json = bytes | bytearray | msgspec.Raw | str

# These types are for text that is stored unchanged. PostgreSQL cannot hold a NUL.
Line = Annotated[str, msgspec.Meta(max_length=255, pattern=r"^[^\x00-\x1f]*$")]
Paragraph = Annotated[str, msgspec.Meta(max_length=2000, pattern=r"^[^\x00]*$")]

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_SLUG = re.compile(r"[a-z0-9][a-z0-9_-]{0,63}")
_HALF_A_CHARACTER = re.compile(rb"\\ud[89ab]..(?!\\ud[c-f])|(?<!\\ud[89ab]..)\\ud[c-f]", re.IGNORECASE)


def parse_json(text: Json, what: str) -> Any:
    return decode_json(text, Any, what)


def decode_json(text: Json, shape: type[T], what: str) -> T:
    try:
        return msgspec.json.decode(text, type=shape, strict=False)
    except msgspec.ValidationError as error:
        raise _not_valid(what, error) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        if _HALF_A_CHARACTER.search(text.encode(errors="replace") if isinstance(text, str) else bytes(text)):
            raise InvalidInput(
                f"{what} holds half of a surrogate pair, as when text is cut inside an emoji. Send it whole."
            ) from None
        raise InvalidInput(f"{what} is not valid JSON: {error}.") from None
    except RecursionError:
        raise InvalidInput(f"{what} is nested too deeply. Flatten it.") from None


def convert(data: Any, shape: type[T], what: str = "The request") -> T:
    """Check `data` against `shape`. A null field counts as left out; "5" passes for a number."""
    if isinstance(data, dict):
        data = {name: value for name, value in data.items() if value is not None}
    try:
        return msgspec.convert(data, shape, strict=False)
    except msgspec.ValidationError as error:
        raise _not_valid(what, error) from None


def checked_slug(text: str, what: str) -> str:
    if not _SLUG.fullmatch(text):
        raise InvalidInput(
            f"{text[:80]!r} cannot name {what}. Use up to 64 lower-case letters, digits, - and _."
        )
    return text


def printable(text: object) -> str:
    """Replace control characters with spaces, since they could forge a log line or send a terminal a command."""
    return _UNPRINTABLE.sub(" ", str(text))


def _not_valid(what: str, error: Exception) -> InvalidInput:
    return InvalidInput(f"{what} is not valid: {str(error).replace('$.', '')}.")
