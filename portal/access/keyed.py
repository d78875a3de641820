"""A directory's accounts and groups, by the keys that files name them by. Keys outlast renaming."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from portal.access import identity
from portal.access.identity import Identity
from portal.access.sids import SID

EVERYONE = "everyone"
UNVERIFIED = "unverified"
"""Held by people whose groups the directory did not show in full. It brings them denials, and never a grant."""

_PROVIDER = "directory "


@dataclass(frozen=True, slots=True)
class Listed:
    """What a directory listed at its last sync."""

    name: str
    keys: Mapping[str, Identity]
    """Each key, with its user or group."""
    domains: frozenset[str] = frozenset()
    """The SIDs of its accounts' own domains, and not of those in their SID history."""


@lru_cache(maxsize=100_000)
def keyed(directory: str, key: str) -> Identity:
    """`key` is a SID, `uid 1001`, `gid 100`, a UUID or `EVERYONE`. A SID does not say its kind, so all are groups."""
    return identity.group(key, _PROVIDER + directory)


def directory_of(of: Identity) -> str | None:
    if _PROVIDER not in of:
        return None
    provider = identity.parts(of).provider
    return provider.removeprefix(_PROVIDER) if provider.startswith(_PROVIDER) else None


def is_unverified(of: Identity) -> bool:
    return of.endswith(f"\t{UNVERIFIED}") and directory_of(of) is not None


def unlisted(of: Identity) -> Identity:
    """What to show for a key that has no name."""
    if (directory := directory_of(of)) is None:
        return of
    key = identity.parts(of).name
    return identity.group(f"that {directory} does not list" + ("" if SID.fullmatch(key) else f" ({key})"))
