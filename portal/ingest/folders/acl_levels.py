"""Access lists in which the first entry that names the reader decides, as levels."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from portal.access.identity import Identity
from portal.access.keyed import EVERYONE, keyed
from portal.access.permissions import Permissions, PermissionSet, Requirements


class OwnAccess(NamedTuple):
    """What one file's or folder's ACL comes to."""

    required: Requirements
    unknown: tuple[str, ...]
    """Those whom it allows, but whom the directory cannot place."""


def open_to_all(directory: str) -> Permissions:
    return ((PermissionSet(allowed=(keyed(directory, EVERYONE),)),),)


def first_decides(entries: Iterable[tuple[Identity, bool]], everyone: Identity) -> Permissions:
    """An entry is whom it names, and whether it lets them read. Denials and the grants after them are a level."""
    deciding: dict[Identity, bool] = {}
    for named, allows in entries:
        deciding.setdefault(named, allows)
        if named == everyone:
            break
    levels, denied = [], list[Identity]()
    for allows, run in groupby(deciding, deciding.__getitem__):
        if allows:
            allowed = list(run)
            own = PermissionSet(
                allowed=(everyone,) if everyone in allowed else tuple(allowed), denied=tuple(denied)
            )
            levels.append((own,))
        else:
            denied = list(run)
    return tuple(levels)
