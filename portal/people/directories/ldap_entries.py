"""Reads the values of LDAP entries."""

from functools import lru_cache

from ldap import DECODING_ERROR
from ldap.dn import str2dn

from portal.errors import Unavailable

Attributes = dict[str, list[bytes]]
"""An LDAP entry's values, keyed by the lower-case attribute name."""


def texts(entry: Attributes, name: str) -> list[str]:
    return [value.decode(errors="replace").strip() for value in entry.get(name, ())]


def text(entry: Attributes, name: str) -> str:
    return next(iter(texts(entry, name)), "")


def require(dn: str, entry: Attributes, *names: str) -> None:
    if missing := [name for name in names if not entry.get(name.lower())]:
        raise Unavailable(f"The directory does not show {missing[0]} of {dn}. Let the bind DN read it.")


def numbered(entry: Attributes, kind: str) -> list[str]:
    return [f"{kind} {int(number)}" for number in texts(entry, f"{kind}number")[:1] if number.isdecimal()]


@lru_cache(maxsize=100_000)
def normal_dn(dn: str) -> tuple[str, ...]:
    """Return a DN's components in a form that ignores differences in case, spacing and escapes."""
    try:
        return tuple(
            "+".join(sorted(f"{name}={value}".lower() for name, value, _ in part)) for part in str2dn(dn)
        )
    except DECODING_ERROR:
        return (dn,)
