"""Identities for a directory's keys: the ids by which files name accounts and groups, which survive renaming."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from portal.access import identity
from portal.access.identity import Identity
from portal.access.sids import SID

EVERYONE = "everyone"
UNVERIFIED = "unverified"
"""The key for people whose groups the directory did not show in full. It applies denials, but never grants."""

_PROVIDER = "directory "


@dataclass(frozen=True, slots=True)
class Listed:
    """What a directory listed at its last sync."""

    name: str
    keys: Mapping[str, Identity]
    domains: frozenset[str] = frozenset()
    """The SIDs of the domains that the accounts belong to, without the domains in their SID history."""


@lru_cache(maxsize=100_000)
def keyed(directory: str, key: str) -> Identity:
    """Return the identity for a SID, `uid 1001`, `gid 100`, UUID or `EVERYONE`. All are groups: SIDs show no kind."""
    return identity.group(key, _PROVIDER + directory)


def directory_of(of: Identity) -> str | None:
    if _PROVIDER not in of:
        return None
    provider = identity.parts(of).provider
    return provider.removeprefix(_PROVIDER) if provider.startswith(_PROVIDER) else None


def is_unverified(of: Identity) -> bool:
    return of.endswith(f"\t{UNVERIFIED}") and directory_of(of) is not None


def unlisted(of: Identity) -> Identity:
    """Return a placeholder to display for a directory key that has no name. Other identities are unchanged."""
    if (directory := directory_of(of)) is None:
        return of
    key = identity.parts(of).name
    return identity.group(f"that {directory} does not list" + ("" if SID.fullmatch(key) else f" ({key})"))
