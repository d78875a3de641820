"""A directory's accounts and groups, by the keys that files name them by. Keys outlast renaming."""

import re
from functools import lru_cache

from portal.access import identity
from portal.access.identity import Identity

EVERYONE = "everyone"

_PROVIDER = "directory "
_SID = re.compile(r"s-1-[\d-]+")


@lru_cache(maxsize=100_000)
def keyed(directory: str, key: str) -> Identity:
    """`key` is a SID, `uid 1001`, `gid 100`, a UUID or `EVERYONE`. A SID does not say its kind, so all are groups."""
    return identity.group(key, _PROVIDER + directory)


def directory_of(of: Identity) -> str | None:
    provider = identity.parts(of).provider
    return provider.removeprefix(_PROVIDER) if provider.startswith(_PROVIDER) else None


def unlisted(of: Identity) -> Identity:
    """What to show for a key that has no name."""
    if (directory := directory_of(of)) is None:
        return of
    key = identity.parts(of).name
    return identity.group(f"that {directory} does not list" + ("" if _SID.fullmatch(key) else f" ({key})"))
