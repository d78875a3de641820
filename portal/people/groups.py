"""Memberships that an administrator changes. Each change and its audit entry are one transaction."""

from collections.abc import Sequence
from contextlib import suppress

from portal.access import identity
from portal.access.identity import Identity
from portal.access.identity_links import IdentityLinks, Link
from portal.access.names import Written
from portal.access.typed_lists import groups_in
from portal.errors import InvalidInput
from portal.store.audit import Actor, AuditLog


class Groups:
    def __init__(self, identity_links: IdentityLinks, audit: AuditLog) -> None:
        self._identity_links = identity_links
        self._audit = audit

    def named_in(self, org: str, written: Written, provider: str = identity.DEFAULT_PROVIDER) -> list[str]:
        """Return the names in a typed list of groups."""

        def is_known(name: str) -> bool:
            with suppress(InvalidInput):
                return self._identity_links.has_members(org, identity.group(name, provider))
            return False

        return groups_in(written, is_known)

    def add(self, actor: Actor, group: Identity, members: Sequence[Identity]) -> None:
        if members:
            with self._identity_links.changing(actor.org) as connection:
                self._identity_links.insert(
                    connection, actor.org, [Link(member, group) for member in members]
                )
                self._audit.record(actor, "members added", _described(group, members), connection)

    def remove(self, actor: Actor, group: Identity, members: Sequence[Identity]) -> list[Identity]:
        """Remove direct members from a group. Return the identities that were not direct members."""
        with self._identity_links.changing(actor.org) as connection:
            removed = [
                member
                for member in members
                if self._identity_links.delete(connection, actor.org, member, group)
            ]
            if removed:
                self._audit.record(actor, "members removed", _described(group, removed), connection)
        return [member for member in members if member not in removed]


def _described(group: Identity, members: Sequence[Identity]) -> str:
    return f"{identity.describe(group).removeprefix('group ')}: {', '.join(map(identity.describe, members))}"
