"""Access lists in which the first entry that names the reader decides, as levels."""

from collections.abc import Iterable
from itertools import groupby

from portal.access.identity import Identity
from portal.access.permissions import Permissions, PermissionSet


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
