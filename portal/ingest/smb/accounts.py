"""Says whom a SID in a share's ACL stands for: people of the directory, no one, or someone unknown."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from portal.access import identity
from portal.access.keyed import EVERYONE, UNVERIFIED, Listed
from portal.access.sids import BUILTIN, FOR_EVERYONE, SID
from portal.access.typed_lists import terms_in
from portal.errors import InvalidInput

# No person who comes over the network holds these: creators, the system, services, app packages, other ways to
# sign in, and Samba's root.
_FOR_NO_ONE = re.compile(r"s-1-(0-0|3-[01]|5-(1|3|4|6|7|9|13|14|17|18|19|20|80-.*)|15-.*|22-[12]-0)")


class Members(NamedTuple):
    keys: tuple[str, ...] = ()
    """The keys of the directory's accounts and groups."""
    unknown: tuple[str, ...] = ()
    """The member SIDs that could not be resolved, and so may stand for anyone."""


class ServerAccounts:
    def __init__(
        self, listed: Listed, stated: Sequence[str], ask_server: Callable[[str], list[str] | None]
    ) -> None:
        """`stated` are the values of --server-group, which outrank what the server says."""
        self.listed, self._ask_server = listed, cache(ask_server)
        self._stated: dict[str, list[str]] = {}
        for written in stated:
            group, members = split_server_group(written)
            self._stated.setdefault(self._sid_of(group), []).extend(
                sid for name in members for sid in self.sids_named(name, "--server-group")
            )
        self.members_of = cache(self._members_of)

    def sids_named(self, name: str, flag: str) -> list[str]:
        if name.lower() == EVERYONE:
            return [min(FOR_EVERYONE)]
        wanted = (identity.group(name), identity.user(name))
        if sids := [key for key, named in self.listed.keys.items() if named in wanted and SID.fullmatch(key)]:
            return sids
        raise InvalidInput(
            f"{self.listed.name} has no group {name}. Add the source again with another {flag}, "
            "written without a domain."
        )

    def describe(self, sid: str) -> str:
        named = self.listed.keys.get(sid)
        return f"BUILTIN\\{identity.parts(named).name.title()}" if named else sid.upper()

    def _sid_of(self, group: str) -> str:
        if SID.fullmatch(group.lower()):
            return group.lower()
        named = identity.group(group.lower().removeprefix("builtin\\"))
        for key, each in self.listed.keys.items():
            if each == named and key.startswith(BUILTIN):
                return key
        raise InvalidInput(
            f"{group} is not a BUILTIN group. Give --server-group the group's SID, as a sync reports it."
        )

    def _members_of(self, sid: str, holders: tuple[str, ...] = ()) -> Members:
        """Resolve a SID to its members. `holders` are the server's groups through which it was reached."""
        if sid in FOR_EVERYONE:
            return Members((EVERYONE,))
        if _FOR_NO_ONE.fullmatch(sid):
            return Members()
        if sid not in self._stated and not sid.startswith(BUILTIN):
            if sid in self.listed.keys:
                return Members((sid,))
            if sid.rpartition("-")[0] in self.listed.domains:
                # This is a deleted account, or a group that the bind account cannot see. Its members hold its SID.
                return Members((sid, UNVERIFIED))
        members = self._stated[sid] if sid in self._stated else self._ask_server(sid)
        # A server resolves its local groups and then the BUILTIN ones, once. It may or may not nest them further.
        is_resolved = not holders or (
            len(holders) == 1 and holders[0].startswith(BUILTIN) and not sid.startswith(BUILTIN)
        )
        if members is None or (members and not is_resolved):
            return Members(unknown=(sid,))
        parts = [self.members_of(member, (*holders, sid)) for member in members]
        return Members(
            tuple(sorted({key for part in parts for key in part.keys})),
            tuple(each for part in parts for each in part.unknown),
        )


def split_server_group(written: str) -> tuple[str, list[str]]:
    group, has_members, members = written.partition("=")
    if not has_members or not group.strip() or not written.isprintable():
        raise InvalidInput("Write --server-group as GROUP=MEMBER,MEMBER, as in 'Users=Domain Users'.")
    return group.strip(), terms_in(members)
