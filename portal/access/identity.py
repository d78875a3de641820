"""An identity is a provider, user-or-group, and a name, with letter case ignored."""

import hashlib
import re
from functools import lru_cache
from typing import Literal, NamedTuple, NewType, TypeAlias

from portal.errors import InvalidInput

DEFAULT_PROVIDER = "Email Security Provider"
MAX_NAME_BYTES = 500

Kind: TypeAlias = Literal["user", "group"]

# An identity is its three parts joined by tabs, which no part may contain. A string is cheap to hash and to store.
Identity = NewType("Identity", str)

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")
_KINDS: dict[str, Kind | None] = {"user": "user", "group": "group", "virtualgroup": "group", "unknown": None}


class Parts(NamedTuple):
    kind: str
    provider: str
    name: str


@lru_cache(maxsize=20_000)
def identity(kind: Kind, name: str, provider: str = DEFAULT_PROVIDER) -> Identity:
    return Identity(prefix(kind, provider) + _checked(name, kind))


def prefix(kind: Kind, provider: str) -> str:
    return f"{kind}\t{_checked(provider, 'provider')}\t"


def user(name: str, provider: str = DEFAULT_PROVIDER) -> Identity:
    return identity("user", name, provider)


def group(name: str, provider: str = DEFAULT_PROVIDER) -> Identity:
    return identity("group", name, provider)


def parts(of: Identity) -> Parts:
    return Parts(*of.split("\t"))


@lru_cache(maxsize=20_000)
def digest(of: Identity) -> bytes:
    """Return the fixed-size hash that engines store for an identity. It is long enough to rule out collisions."""
    return hashlib.blake2b(of.encode(), digest_size=16).digest()


def describe(of: Identity) -> str:
    kind, provider, name = parts(of)
    return f"{kind} {name}" if provider == DEFAULT_PROVIDER.lower() else f"{kind} {name} ({provider})"


def kind_named(type_name: str) -> Kind | None:
    """Read any of Coveo's spellings of an identity type. `Unknown` gives None."""
    try:
        return _KINDS[type_name.lower().replace("_", "")]
    except KeyError:
        raise InvalidInput(
            f"{type_name[:40]!r} is not an identity type. Use User, Group, VirtualGroup or Unknown."
        ) from None


def _checked(name: str, what: str) -> str:
    # Avoid casefold(), which would treat "strasse" and "straße" as the same person.
    cleaned = name.strip().lower()
    if not cleaned or _UNPRINTABLE.search(cleaned) or len(cleaned.encode()) > MAX_NAME_BYTES:
        raise InvalidInput(
            f"{name[:40]!r} cannot name a {what}. Use 1 to {MAX_NAME_BYTES} bytes without control characters."
        )
    return cleaned
