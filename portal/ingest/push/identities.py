"""Pushed identities. Each push replaces what the identity declared before."""

from typing import Any

import msgspec
from sqlalchemy import Connection, Row, delete, select, update

from portal.access import identity
from portal.access.identity import Identity, Kind
from portal.access.identity_links import IdentityLinks, Link
from portal.common.clock import Clock
from portal.content.storage.ordering import newest
from portal.errors import InvalidInput
from portal.store.database import Database
from portal.store.tables import identity_links as links
from portal.store.tables import pushed_identities as pushed


class Named(msgspec.Struct, rename="camel"):
    name: str
    type: str | None = None
    provider: str | None = None

    def read(self, provider: str, usual: Kind = "user") -> Identity:
        kind = identity.kind_named(self.type) if self.type else None
        return identity.identity(kind or usual, self.name, provider)


# Unknown keys are refused: a misspelt `members` would empty the group, and so lift its denials.
class IdentityBody(msgspec.Struct, rename="camel", forbid_unknown_fields=True):
    identity: Named
    members: list[Named] | None = None
    mappings: list[Named] | None = None
    well_knowns: list[Named] | None = None


class IdentityBatch(msgspec.Struct, forbid_unknown_fields=True):
    members: list[IdentityBody] | None = None
    mappings: list[IdentityBody] | None = None
    deleted: list[IdentityBody] | None = None


class PushedIdentities:
    def __init__(self, database: Database, identity_links: IdentityLinks, clock: Clock) -> None:
        self._database = database
        self._identity_links = identity_links
        self._clock = clock

    def apply(self, org: str, provider: str, batch: IdentityBatch, ordering_id: int | None) -> None:
        """Apply the batch in one transaction."""
        with self._identity_links.changing(org) as connection:
            for kind, bodies in (("member", batch.members), ("alias", batch.mappings)):
                for body in bodies or ():
                    self._put(connection, org, provider, body, kind, ordering_id)
            for body in batch.deleted or ():
                # A name without a type may be a user or a group.
                for subject in {body.identity.read(provider, "user"), body.identity.read(provider, "group")}:
                    self._takes_effect(connection, org, provider, subject, ordering_id, disabled=True)

    def disable_older(self, org: str, provider: str, ordering_id: int) -> None:
        in_provider = [
            self._database.starts_with(pushed.c.identity, identity.prefix(kind, provider))
            for kind in ("user", "group")
        ]
        cutoff = {"org": org, "identity": _cutoff_row(provider), "ordering_id": ordering_id, "disabled": True}
        with self._identity_links.changing(org) as connection:
            connection.execute(self._database.upsert(pushed).values(cutoff).on_conflict_do_nothing())
            connection.execute(
                update(pushed)
                .where(
                    pushed.c.org == org, in_provider[0] | in_provider[1], pushed.c.ordering_id < ordering_id
                )
                .values(disabled=True, ordering_id=ordering_id)
            )

    def _put(
        self,
        connection: Connection,
        org: str,
        provider: str,
        body: IdentityBody,
        kind: str,
        ordering_id: int | None,
    ) -> None:
        # Without a type, an empty list of members must still empty the group of that name.
        subject = body.identity.read(provider, "group")
        if not body.members and (body.mappings or _state(connection, org, subject) is None):
            subject = body.identity.read(provider, "user")
        declared = _declared(body, subject, provider, kind)
        if (before := _state(connection, org, subject)) and before.disabled:
            # A name that comes back may be someone else's, so it inherits nothing.
            declared = {"member": [], "alias": [], "granted": []} | declared
        if self._takes_effect(connection, org, provider, subject, ordering_id, disabled=False):
            self._replace_links(connection, org, subject, declared)

    def _takes_effect(
        self,
        connection: Connection,
        org: str,
        provider: str,
        subject: Identity,
        ordering_id: int | None,
        *,
        disabled: bool,
    ) -> bool:
        known = _state(connection, org, subject) or _state(connection, org, _cutoff_row(provider))
        latest = known.ordering_id if known else 0
        if ordering_id is not None and ordering_id < latest:
            return False
        state = {
            "ordering_id": newest(self._clock.millis(), latest) if ordering_id is None else ordering_id,
            "disabled": disabled,
        }
        insert = self._database.upsert(pushed).values(org=org, identity=subject, **state)
        connection.execute(insert.on_conflict_do_update(index_elements=["org", "identity"], set_=state))
        return True

    def _replace_links(
        self, connection: Connection, org: str, subject: Identity, declared: dict[str, list[Link]]
    ) -> None:
        for kind, added in declared.items():
            own_end = links.c.held if kind == "member" else links.c.holder
            connection.execute(
                delete(links).where(links.c.org == org, own_end == subject, links.c.kind == kind)
            )
            self._identity_links.insert(connection, org, added)


def _cutoff_row(provider: str) -> Identity:
    """Return the key of the row that keeps the latest delete-older-than cutoff, for identities that arrive after it."""
    return Identity(identity.prefix("group", provider))


def _state(connection: Connection, org: str, subject: Identity) -> Row[Any] | None:
    return connection.execute(select(pushed).where(pushed.c.org == org, pushed.c.identity == subject)).first()


def _declared(body: IdentityBody, subject: Identity, provider: str, route_kind: str) -> dict[str, list[Link]]:
    """Return the links that replace the subject's earlier ones, by kind. A kind that is absent stays as it is."""
    is_group = identity.parts(subject).kind == "group"
    if body.members and not is_group:
        raise InvalidInput(f"{body.identity.name!r} has members, so its type must be GROUP or VIRTUAL_GROUP.")
    declared = {}
    if route_kind == "member" or body.well_knowns is not None:
        granted = [each.read(each.provider or provider, "group") for each in body.well_knowns or ()]
        declared["granted"] = [Link(subject, each, "granted") for each in granted]
    if route_kind == "member" or body.members is not None:
        declared["member"] = [
            Link(each.read(each.provider or provider), subject) for each in body.members or ()
        ]
    if route_kind == "alias" or body.mappings is not None:
        aliases = [each.read(each.provider or provider) for each in body.mappings or ()]
        # An alias works both ways, so one to a group would make every member that person.
        if aliases and any(identity.parts(each).kind == "group" for each in (subject, *aliases)):
            raise InvalidInput("Only users can be aliases of each other. Use `members` for groups.")
        declared["alias"] = [Link(subject, each, "alias") for each in aliases]
    return declared
