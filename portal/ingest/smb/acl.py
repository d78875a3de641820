"""Who may read a file or pass through a folder, by its security descriptor as [MS-DTYP] lays it out."""

import struct
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from portal.access import identity
from portal.access.keyed import EVERYONE, UNVERIFIED, keyed
from portal.access.permissions import Permissions
from portal.access.sids import sid_text
from portal.errors import InvalidInput
from portal.ingest.folders.acl_levels import OwnAccess, first_decides
from portal.ingest.smb.accounts import ServerAccounts

READ, TRAVERSE = 0x1, 0x20

_HAS_LIST = 0x4
_ALLOW, _DENY, _CENTRAL_POLICY = 0, 1, 0x13
_INHERIT_ONLY = 0x8
# GENERIC_ALL with GENERIC_READ or GENERIC_EXECUTE. Servers differ on these, so they count only in a denial.
_GENERIC = {READ: 0x90000000, TRAVERSE: 0x30000000}
# These are the rights that Samba maps to r, w or x.
_POSIX_RIGHTS = 0xF000017F
_DOMAIN_USERS = "-513"
_WORLD, _OWNER_RIGHTS = "s-1-1-0", "s-1-3-4"


class _Entry(NamedTuple):
    sid: str
    allows: bool
    has_right: bool
    has_posix_right: bool = True


class WindowsAcls:
    def __init__(self, accounts: ServerAccounts, *, is_only_check: bool) -> None:
        """`is_only_check` says that the server checks no Unix permissions as well."""
        self._accounts, self._listed, self._is_only_check = accounts, accounts.listed, is_only_check
        self.access = lru_cache(maxsize=5000)(self._access)

    def _access(self, descriptor: bytes, right: int) -> OwnAccess:
        try:
            (owner_at,) = struct.unpack_from("<4xI", descriptor)
            owner = sid_text(descriptor[owner_at:]) if owner_at else _OWNER_RIGHTS
            entries = list(_entries(descriptor, right))
        except struct.error:
            raise InvalidInput("Its access list is damaged. Set it again.") from None
        # Samba always lets a folder's owner pass, and elsewhere an owner can give themselves that right.
        deciding = [(owner, True)] if right == TRAVERSE and self._is_user(owner) else []
        unknown: list[str] = []
        for sid, allows, *_ in (each for each in entries if each.has_right):
            stands_for = self._accounts.members_of(owner if sid == _OWNER_RIGHTS else sid)
            if stands_for.unknown and not allows:
                raise InvalidInput(f"It denies {self.unknown_group(stands_for.unknown[0])}")
            unknown += stands_for.unknown
            deciding += [(key, allows) for key in stands_for.keys]
        if unknown and not any(allows for _, allows in deciding):
            raise InvalidInput(f"It is shared only with {self.unknown_group(unknown[0])}")
        required = [self._levels(deciding)]
        if not self._is_only_check and _has_narrower_copy(entries):
            required.insert(0, self._levels(self._as_posix(entries, owner)))
        return OwnAccess(tuple(required), tuple(dict.fromkeys(unknown)))

    def unknown_group(self, sid: str) -> str:
        name = self._accounts.describe(sid)
        return (
            f"{name}, whose members neither {self._listed.name} nor the server tells. "
            f"State them with --server-group '{name}=GROUP,GROUP'."
        )

    def _as_posix(self, entries: list[_Entry], owner: str) -> Iterator[tuple[str, bool]]:
        """Yield the entries of Samba's POSIX copy of the ACL, which the kernel checks too.

        There a user's own entry outranks their groups' entries, and any entry outranks the one for Everyone.
        """
        granted = {each.sid for each in entries if each.allows and each.has_right}
        denied = {each.sid for each in entries if not each.allows and each.has_right}
        without_right = {each.sid for each in entries if each.allows} - granted
        is_open = _WORLD in granted - denied
        for sid in without_right - {_OWNER_RIGHTS} if is_open else ():
            if unknown := self._accounts.members_of(sid).unknown:
                raise InvalidInput(f"It may keep out {self.unknown_group(unknown[0])}")
        granted_keys = self._keys(granted)
        # A user who is denied anything gets an entry too, with the rights of the groups that Samba is sure of.
        sure = [key for key in granted_keys if key == EVERYONE or key.endswith(_DOMAIN_USERS)]
        sure += filter(self._is_user, sorted(granted))
        limited = {each.sid for each in entries if not each.allows and each.has_posix_right}
        verdicts = [
            (filter(self._is_user, [owner]), True),
            (self._keys(denied), False),
            (filter(self._is_user, sorted(without_right)), False),
            (sure, True),
            *(([sid], is_open) for sid in sorted(limited) if self._is_user(sid)),
            (granted_keys, True),
            (self._keys(without_right), False),
            ([EVERYONE] if is_open else [], True),
        ]
        return ((key, allows) for keys, allows in verdicts for key in keys)

    def _keys(self, sids: set[str]) -> list[str]:
        return [
            key
            for sid in sorted(sids - {_WORLD, _OWNER_RIGHTS})
            for key in self._accounts.members_of(sid).keys
        ]

    def _is_user(self, sid: str) -> bool:
        return sid in self._listed.keys and identity.parts(self._listed.keys[sid]).kind == "user"

    def _levels(self, entries: Iterable[tuple[str, bool]]) -> Permissions:
        directory = self._listed.name
        named = (
            (keyed(directory, key), allows) for key, allows in entries if (key, allows) != (UNVERIFIED, True)
        )
        return first_decides(named, keyed(directory, EVERYONE))


def _entries(descriptor: bytes, right: int) -> Iterator[_Entry]:
    control, sacl_at, dacl_at = struct.unpack_from("<2xH8x2I", descriptor)
    if sacl_at and any(kind == _CENTRAL_POLICY for kind, _, _ in _effective_entries(descriptor, sacl_at)):
        raise InvalidInput(
            "It has a Central Access Policy, which can refuse what its access list allows and which Portal cannot "
            "read. Remove the policy, or leave it out with --exclude."
        )
    if not control & _HAS_LIST or not dacl_at:
        yield _Entry(_WORLD, True, True)
        return
    for kind, rights, entry in _effective_entries(descriptor, dacl_at):
        if kind not in (_ALLOW, _DENY):
            raise InvalidInput(
                "Its access list has a conditional entry, which is not read. Remove that entry."
            )
        deciding = right if kind == _ALLOW else right | _GENERIC[right]
        yield _Entry(sid_text(entry), kind == _ALLOW, bool(rights & deciding), bool(rights & _POSIX_RIGHTS))


def _effective_entries(descriptor: bytes, place: int) -> Iterator[tuple[int, int, bytes]]:
    """Yield the type, the rights and the SID of each entry of one list, except those that are only inherited."""
    (count,) = struct.unpack_from("<4xH", descriptor, place)
    place += 8
    for _ in range(count):
        kind, flags, size, rights = struct.unpack_from("<BBHI", descriptor, place)
        if not flags & _INHERIT_ONLY:
            yield kind, rights, descriptor[place + 8 : place + size]
        place += size


def _has_narrower_copy(entries: list[_Entry]) -> bool:
    """Return whether Samba's POSIX copy of the ACL may allow less than the ACL does."""
    # Samba makes no copy if a denial follows a grant. The copy is exact if every entry covers this right.
    allows = [each.allows for each in entries]
    return allows == sorted(allows) and any(
        not each.has_right or each.sid == _OWNER_RIGHTS for each in entries
    )
