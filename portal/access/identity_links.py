"""Links between identities, and the expansion of a caller along them at query time."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

from sqlalchemy import Connection, Text, bindparam, delete, select, union, update

from portal.access.census import Census
from portal.access.identity import Identity, parts
from portal.access.keyed import directory_of, is_unverified, unlisted
from portal.access.viewer import Identities
from portal.common.caching import BoundedCache
from portal.store.database import Database, in_chunks
from portal.store.organizations import Organizations
from portal.store.tables import identity_links as links
from portal.store.tables import organizations
from portal.store.tables import pushed_identities as pushed

# "sso" is a membership that the identity provider stated, and that the next sign-in replaces.
# A sync replaces three kinds: "directory" is a membership, "named" leads from an address to its account's key or
# from a group's key to its name, and "former" from an account's key to an address that it had before.
LinkKind: TypeAlias = Literal["member", "granted", "alias", "sso", "directory", "named", "former"]
SYNCED: tuple[LinkKind, ...] = ("directory", "named", "former")


class Link(NamedTuple):
    """A link gives `held` to every caller who has `holder`. An alias works in both directions."""

    holder: Identity
    held: Identity
    kind: LinkKind = "member"


_IN_ORG = links.c.org == bindparam("org")
_NAMES = bindparam("names", type_=Text, expanding=True)
_LINKS_FROM = (
    select(links.c.holder, links.c.held, links.c.kind)
    .where(_IN_ORG, links.c.holder.in_(_NAMES))
    .union_all(
        select(links.c.held, links.c.holder, links.c.kind).where(
            _IN_ORG, links.c.held.in_(_NAMES), links.c.kind == "alias"
        )
    )
)
_DISABLED_AMONG = select(pushed.c.identity).where(
    pushed.c.org == bindparam("org"), pushed.c.identity.in_(_NAMES), pushed.c.disabled
)


class IdentityLinks:
    def __init__(self, database: Database, all_organizations: Organizations) -> None:
        self._database = database
        self._organizations = all_organizations
        self._expanded: BoundedCache[Identities] = BoundedCache(
            1_000_000, lambda found: len(found.held) + 200
        )

    def expand(self, org: str, stated: frozenset[Identity]) -> Identities:
        """Return the stated identities with their aliases, groups at any depth and granted identities."""
        return self._expanded.get((org, self.revision(org), stated), lambda: self._expand(org, stated))

    def paths(self, org: str, stated: Iterable[Identity]) -> dict[Identity, Link | None]:
        """Map every reachable identity, even a disabled one, to the last link on a shortest path to it."""
        with self._database.read() as connection:
            return _reach(connection, org, stated)

    def _expand(self, org: str, stated: frozenset[Identity]) -> Identities:
        with self._database.read() as connection:
            reached = frozenset(_reach(connection, org, stated))
            disabled = frozenset(
                each
                for names in in_chunks(list(reached))
                for each in connection.scalars(_DISABLED_AMONG, {"org": org, "names": names})
            ) | frozenset(filter(is_unverified, reached))
            held = frozenset(_reach(connection, org, stated - disabled, disabled)) if disabled else reached
        return Identities(held, reached - held)

    def members(self, org: str) -> dict[Identity, list[Identity]]:
        """Map each non-empty group to its direct members."""
        query = (
            select(links.c.held, links.c.holder)
            .where(links.c.org == org, links.c.kind.not_in(("alias", "named", "former")))
            .distinct()
            .order_by(links.c.held, links.c.holder)
        )
        groups: defaultdict[Identity, dict[Identity, None]] = defaultdict(dict)
        shown = self.names(org)
        with self._database.read() as connection:
            for group, member in connection.execute(query):
                if shown(group) != shown(member) or directory_of(group) is None:
                    groups[shown(group)][shown(member)] = None
        return {group: sorted(members) for group, members in sorted(groups.items())}

    def names(self, org: str) -> Callable[[Identity], Identity]:
        """Return a function that turns a directory key into an address or a group name for display."""
        with self._database.read() as connection:
            known = _named_keys(connection, org)
        return cache(lambda each: known.get(each) or unlisted(each))

    def synced_links(self, connection: Connection, org: str, directory: str) -> set[Link]:
        query = select(links.c.holder, links.c.held, links.c.kind).where(
            links.c.org == org, links.c.kind.in_(SYNCED)
        )
        found = (Link(*row) for row in connection.execute(query))
        return {link for link in found if directory in (directory_of(link.held), directory_of(link.holder))}

    def keys(self, connection: Connection, org: str, directory: str) -> dict[str, Identity]:
        """Map each key that the directory lists to its user or group."""
        named = _named_keys(connection, org).items()
        return {parts(key).name: name for key, name in named if directory_of(key) == directory}

    def census(self, org: str, people: Sequence[Identity]) -> Census:
        with self._database.read() as connection:
            rows = connection.execute(select(*links.c[Link._fields]).where(links.c.org == org)).all()
            barred = set(
                connection.scalars(select(pushed.c.identity).where(pushed.c.org == org, pushed.c.disabled))
            )
        pairs = [(holder, held) for holder, held, _ in rows]
        pairs += [(held, holder) for holder, held, kind in rows if kind == "alias"]
        return Census(people, pairs, barred | set(filter(is_unverified, {held for _, held in pairs})))

    def linked(self, org: str) -> set[Identity]:
        """Return every identity that has a link or was pushed."""
        query = union(
            *(select(side).where(links.c.org == org) for side in (links.c.holder, links.c.held)),
            select(pushed.c.identity).where(pushed.c.org == org),
        )
        with self._database.read() as connection:
            return set(connection.scalars(query))

    def revision(self, org: str) -> int:
        """Return a counter that rises whenever a user, a group or a link is added or removed."""
        return self._organizations.get(org).identity_revision

    def has_members(self, org: str, group: Identity) -> bool:
        with self._database.read() as connection:
            return (
                connection.scalar(
                    select(links.c.holder).where(links.c.org == org, links.c.held == group).limit(1)
                )
                is not None
            )

    def groups_by_member(self, org: str) -> dict[Identity, list[Identity]]:
        groups = defaultdict(list)
        for group, members in self.members(org).items():
            for member in members:
                groups[member].append(group)
        return dict(groups)

    def add(self, org: str, added: Iterable[Link]) -> None:
        with self.changing(org) as connection:
            self.insert(connection, org, added)

    def insert(self, connection: Connection, org: str, added: Iterable[Link]) -> None:
        """Add links within a transaction from `changing`."""
        if rows := [{"org": org, **link._asdict()} for link in added]:
            connection.execute(self._database.upsert(links).on_conflict_do_nothing(), rows)

    def delete(self, connection: Connection, org: str, holder: Identity, held: Identity) -> bool:
        """Remove a link of any kind that no sync manages. Call it within a transaction from `changing`."""
        linking = delete(links).where(links.c.org == org, links.c.holder == holder, links.c.held == held)
        return bool(connection.execute(linking.where(links.c.kind.not_in(SYNCED))).rowcount)

    def delete_exactly(self, connection: Connection, org: str, removed: Iterable[Link]) -> None:
        if rows := [{f"its_{name}": value for name, value in link._asdict().items()} for link in removed]:
            same = (links.c[name] == bindparam(f"its_{name}") for name in Link._fields)
            connection.execute(delete(links).where(links.c.org == org, *same), rows)

    def move(self, connection: Connection, org: str, old: Identity, new: Identity) -> None:
        """Give someone's links to their new address, within a transaction from `changing`."""
        theirs = (
            delete(links)
            .where(links.c.org == org, links.c.kind.not_in(SYNCED))
            .returning(*links.c[Link._fields])
        )
        moved = [
            row
            for side in (links.c.holder, links.c.held)
            for row in connection.execute(theirs.where(side == old))
        ]
        renamed = (
            Link(new if holder == old else holder, new if held == old else held, kind)
            for holder, held, kind in moved
        )
        self.insert(connection, org, renamed)

    def release_former(self, connection: Connection, org: str, address: Identity) -> bool:
        """Unlink a reused address from its former owner. Return whether it had one."""
        former = delete(links).where(links.c.org == org, links.c.held == address, links.c.kind == "former")
        if was_held := bool(connection.execute(former).rowcount):
            _raise_revision(connection, org)
        return was_held

    def forget(self, connection: Connection, org: str, person: Identity) -> None:
        """Remove every link to and from someone, within any transaction."""
        _raise_revision(connection, org)
        for side in (links.c.holder, links.c.held):
            connection.execute(delete(links).where(links.c.org == org, side == person))

    @contextmanager
    def changing(self, org: str) -> Iterator[Connection]:
        """Open a write transaction that invalidates every process's cache of expanded identities."""
        with self._database.write() as connection:
            _raise_revision(connection, org)
            yield connection


def _named_keys(connection: Connection, org: str) -> dict[Identity, Identity]:
    query = select(links.c.holder, links.c.held).where(links.c.org == org, links.c.kind == "named")
    pairs = connection.execute(query)
    return dict((holder, held) if directory_of(holder) else (held, holder) for holder, held in pairs)


def _raise_revision(connection: Connection, org: str) -> None:
    connection.execute(
        update(organizations)
        .where(organizations.c.id == org)
        .values(identity_revision=organizations.c.identity_revision + 1)
    )


def _reach(
    connection: Connection, org: str, stated: Iterable[Identity], barred: frozenset[Identity] = frozenset()
) -> dict[Identity, Link | None]:
    reached: dict[Identity, Link | None] = dict.fromkeys(stated)
    frontier = list(reached)
    while frontier:
        found = [
            Link(*row)
            for names in in_chunks(frontier)
            for row in connection.execute(_LINKS_FROM, {"org": org, "names": names}).all()
        ]
        frontier = []
        for link in found:
            if link.held not in reached and link.held not in barred:
                reached[link.held] = link
                frontier.append(link.held)
    return reached
