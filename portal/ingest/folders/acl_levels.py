"""Converts ACLs to permission levels. In these ACLs, the first entry that applies to the user decides."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from portal.access.identity import Identity
from portal.access.keyed import EVERYONE, keyed
from portal.access.permissions import Permissions, PermissionSet, Requirements


class OwnAccess(NamedTuple):
    """The access that one file's or folder's ACL grants."""

    required: Requirements
    unknown: tuple[str, ...]
    """The ids that the ACL allows but the directory cannot resolve."""


def open_to_all(directory: str) -> Permissions:
    return ((PermissionSet(allowed=(keyed(directory, EVERYONE),)),),)


def first_decides(entries: Iterable[tuple[Identity, bool]], everyone: Identity) -> Permissions:
    """Convert (identity, allows) entries to levels. Each run of denials and the grants after it form one level."""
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
