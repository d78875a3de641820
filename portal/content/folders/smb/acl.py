"""A file's security descriptor, as Microsoft's [MS-DTYP] lays it out."""

import struct
from collections.abc import Collection, Iterator
from functools import lru_cache

from portal.access.keyed import EVERYONE, keyed
from portal.access.permissions import Permissions
from portal.access.sids import FOR_EVERYONE, sid_text
from portal.content.folders.acl_levels import first_decides
from portal.errors import InvalidInput

_HAS_LIST = 0x4
_ALLOW, _DENY, _INHERIT_ONLY = 0, 1, 0x8
_READ_DATA, _GENERIC_READ_OR_ALL = 0x1, 0x90000000
_OWNER_RIGHTS = "s-1-3-4"
# No person who comes over the network holds these: creators, the system, services, and other ways to sign in.
_FOR_NO_ONE = frozenset(
    [
        "s-1-0-0",
        "s-1-3-0",
        "s-1-3-1",
        *(f"s-1-5-{number}" for number in (1, 3, 4, 6, 7, 9, 13, 14, 18, 19, 20)),
    ]
)


class WindowsRules:
    def __init__(self, directory: str, listed: Collection[str]) -> None:
        self._directory = directory
        self._listed = listed
        self._domains = {key.rpartition("-")[0] for key in listed if key.startswith("s-1-5-21-")}
        self.permissions = lru_cache(maxsize=5000)(self._permissions)

    def _permissions(self, descriptor: bytes) -> Permissions:
        try:
            entries = list(self._entries(descriptor))
        except struct.error:
            raise InvalidInput("Its access list is damaged. Set it again.") from None
        grants = [sid for sid, allows in entries if allows]
        if grants and not any(map(self._is_understood, grants)):
            raise InvalidInput(
                f"It is shared only with accounts or groups that {self._directory} does not list, such as the "
                "server's own. Grant a group of the domain."
            )
        named = ((keyed(self._directory, sid), allows) for sid, allows in entries)
        return first_decides(named, keyed(self._directory, EVERYONE))

    def _entries(self, descriptor: bytes) -> Iterator[tuple[str, bool]]:
        control, owner, _, _, place = struct.unpack_from("<2xH4I", descriptor)
        if not control & _HAS_LIST or not place:
            yield EVERYONE, True
            return
        (count,) = struct.unpack_from("<4xH", descriptor, place)
        place += 8
        for _ in range(count):
            kind, flags, size, rights = struct.unpack_from("<BBHI", descriptor, place)
            entry, place = descriptor[place + 8 : place + size], place + size
            if flags & _INHERIT_ONLY:
                continue
            if kind not in (_ALLOW, _DENY):
                raise InvalidInput(
                    "Its access list has a conditional entry, which is not read. Remove that entry."
                )
            sid = sid_text(entry)
            sid = sid_text(descriptor[owner:]) if sid == _OWNER_RIGHTS and owner else sid
            if sid in _FOR_NO_ONE or not rights & (
                _READ_DATA if kind == _ALLOW else _READ_DATA | _GENERIC_READ_OR_ALL
            ):
                continue
            sid = EVERYONE if sid in FOR_EVERYONE else sid
            if kind == _DENY and not self._is_understood(sid):
                raise InvalidInput(
                    f"It denies an account or group that {self._directory} does not list, and that may hold anyone. "
                    "Deny a group of the domain."
                )
            yield sid, kind == _ALLOW

    def _is_understood(self, sid: str) -> bool:
        """A SID of the domain that is not listed is no one's: its account was deleted, or has no address."""
        return sid == EVERYONE or sid in self._listed or sid.rpartition("-")[0] in self._domains
