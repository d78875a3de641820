"""A local file's owner, group, mode and access list, read as the Linux kernel reads them."""

import struct
from collections.abc import Iterator
from functools import lru_cache

from portal.access.keyed import EVERYONE, Listed, keyed
from portal.errors import InvalidInput
from portal.ingest.folders.acl_levels import OwnAccess, first_decides
from portal.people.directories.unix import is_system_uid

READ, SEARCH = 4, 1
HOW_TO_MAP = "if ids are computed from SIDs, add the directory again with --rid-base"

_OWNER, _USER, _OWNING_GROUP, _GROUP, _MASK, _OTHERS = 1, 2, 4, 8, 16, 32
# These values are from RFC 7530.
_NFS_RIGHTS = {READ: 0x1, SEARCH: 0x20}
_NFS_ALLOW, _NFS_DENY, _NFS_INHERIT_ONLY, _NFS_IS_GROUP = 0, 1, 0x8, 0x40

Entries = Iterator[tuple[str, bool]]


class UnixAcls:
    def __init__(self, listed: Listed) -> None:
        self._listed = listed
        self.access = lru_cache(maxsize=20_000)(self._access)

    def _access(
        self, wanted: int, mode: int, uid: int, gid: int, posix_list: bytes, nfs_list: bytes = b""
    ) -> OwnAccess:
        try:
            entries = list(
                _nfs(wanted, uid, gid, nfs_list) if nfs_list else _posix(wanted, mode, uid, gid, posix_list)
            )
        except struct.error:
            raise InvalidInput("Its access list is damaged. Set it again.") from None
        directory, denied = self._listed.name, None
        for key, allows in entries:
            if not allows and not self._is_placed(key):
                denied = denied or key
            elif allows and denied and (key == EVERYONE or key in self._listed.keys):
                raise InvalidInput(
                    f"It keeps out {denied}, which {directory} does not list and which may be anyone's. "
                    f"Remove that entry, or {HOW_TO_MAP}."
                )
        named = ((keyed(directory, key), allows) for key, allows in entries)
        is_open = (EVERYONE, True) in entries
        unknown = (key for key, allows in entries if allows and not is_open and not self._is_placed(key))
        return OwnAccess((first_decides(named, keyed(directory, EVERYONE)),), tuple(dict.fromkeys(unknown)))

    def _is_placed(self, key: str) -> bool:
        """Return whether the id's holder is known. Root's group and system accounts are known to be no person's."""
        is_system = key == "gid 0" or (key.startswith("uid ") and is_system_uid(int(key[4:])))
        return is_system or key == EVERYONE or key in self._listed.keys


def _posix(wanted: int, mode: int, uid: int, gid: int, packed: bytes) -> Entries:
    # With an access list, the mode's group bits are its mask. If that is empty, Linux does not look at the list.
    mask = mode >> 3 & 7
    listed = list(struct.iter_unpack("<HHI", packed[4:])) if packed and mask else [(_OWNING_GROUP, 7, 0)]
    if any(tag not in (_OWNER, _USER, _OWNING_GROUP, _GROUP, _MASK, _OTHERS) for tag, _, _ in listed):
        raise InvalidInput("Its access list has an entry of an unknown kind. Set it again.")
    yield f"uid {uid}", bool(mode >> 6 & wanted)
    yield from (
        (f"uid {number}", bool(rights & mask & wanted)) for tag, rights, number in listed if tag == _USER
    )
    groups = [
        (f"gid {number if tag == _GROUP else gid}", bool(rights & mask & wanted))
        for tag, rights, number in listed
        if tag in (_OWNING_GROUP, _GROUP)
    ]
    # Any one group that grants is enough.
    yield from sorted(groups, key=lambda entry: not entry[1])
    yield EVERYONE, bool(mode & wanted)


def _nfs(wanted: int, uid: int, gid: int, packed: bytes) -> Entries:
    special = {"OWNER@": f"uid {uid}", "GROUP@": f"gid {gid}", "EVERYONE@": EVERYONE}
    place = 4
    for _ in range(*struct.unpack_from(">I", packed)):
        kind, flags, rights, length = struct.unpack_from(">4I", packed, place)
        who = packed[place + 16 : place + 16 + length].decode(errors="replace")
        place += 16 + (length + 3) // 4 * 4
        if (
            kind not in (_NFS_ALLOW, _NFS_DENY)
            or flags & _NFS_INHERIT_ONLY
            or not rights & _NFS_RIGHTS[wanted]
        ):
            continue
        if who not in special and not who.isdecimal():
            raise InvalidInput(
                f"Its NFS access list names {who[:60]!r}, but only numbers are read. Mount it with sec=sys."
            )
        yield (
            special.get(who) or f"{'gid' if flags & _NFS_IS_GROUP else 'uid'} {int(who)}",
            kind == _NFS_ALLOW,
        )
