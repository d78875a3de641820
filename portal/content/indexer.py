"""Brings each organization's index up to the database's latest revision."""

import logging
import secrets
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

from sqlalchemy import update

from portal.content.library import Library
from portal.engines.protocol import Engine, Entry, IndexDamaged
from portal.errors import Unavailable
from portal.store.database import Database
from portal.store.organizations import Organization, Organizations
from portal.store.tables import organizations

log = logging.getLogger(__name__)

Track: TypeAlias = Callable[[Iterator[Entry | int], int], Iterable[Entry | int]]
"""Wraps the changes, given their number, to show progress."""

_POLL_SECONDS = 0.1
_RETRY_SECONDS = 2


def _untracked(changes: Iterator[Entry | int], _count: int) -> Iterable[Entry | int]:
    return changes


class Indexer:
    """Any process may index; a lock makes them take turns. Every step is safe to repeat after a crash."""

    def __init__(
        self, database: Database, all_organizations: Organizations, library: Library, engine: Engine
    ) -> None:
        self._database = database
        self._organizations = all_organizations
        self._library = library
        self._engine = engine

    def catch_up(self, org: str, track: Track = _untracked) -> None:
        """Return once everything written so far is searchable. Rebuilds a missing or damaged index."""
        with self._database.exclusive("indexer"):
            organization = self._organizations.get(org)
            name, indexed = organization.index_name, self._indexed_revision(organization)
            if name is None or indexed is None:
                self._rebuild(org, track)
            elif organization.indexed_revision < organization.revision:
                self._publish(org, indexed_revision=self._fill(org, name, indexed, track))

    def rebuild(self, org: str, track: Track = _untracked) -> None:
        """Fill a new index, then switch to it. Searches use the old one meanwhile."""
        with self._database.exclusive("indexer"):
            self._rebuild(org, track)

    def compact(self, org: str) -> bool:
        with self._database.exclusive("indexer"):
            name = self._organizations.get(org).index_name
            if name is None or not self._engine.compact(name):
                return False
            self._publish(org)
            return True

    def report_damage(self, org: str, name: str) -> None:
        with self._database.write() as connection:
            connection.execute(
                update(organizations)
                .where(organizations.c.id == org, organizations.c.index_name == name)
                .values(index_damaged=True)
            )

    def run(self, stop: threading.Event) -> None:
        """Follow the database until told to stop, outliving any failure."""
        settled: dict[str, Organization] = {}
        while not stop.is_set():
            busy = failed = False
            try:
                for org, organization in self._organizations.all().items():
                    if settled.get(org) != organization:
                        self.catch_up(org)
                        busy = True
                        if not self.compact(org):
                            settled[org] = organization
            except (Unavailable, OSError) as error:
                log.warning("Indexing will be tried again: %s", error)
                failed = True
            except Exception:
                log.exception("Indexing failed and will be tried again")
                failed = True
            stop.wait(_RETRY_SECONDS if failed else 0 if busy else _POLL_SECONDS)

    def _indexed_revision(self, organization: Organization) -> int | None:
        """None when the index cannot be trusted."""
        if organization.index_name is None:
            return None
        try:
            revision = self._engine.revision(organization.index_name)
        except IndexDamaged as error:
            log.warning("Rebuilding the index of %s: %r", organization.id, error.__cause__)
            return None
        # Outside these bounds, one of the two was put back from an older copy.
        in_step = organization.indexed_revision <= revision <= organization.revision
        return revision if in_step and not organization.index_damaged else None

    def _rebuild(self, org: str, track: Track) -> None:
        old = self._organizations.get(org).index_name
        # The family's random part keeps two portals that share one OpenSearch from deleting each other's.
        family = old.rpartition(".")[0] if old else f"{org}.{secrets.token_hex(4)}"
        name = f"{family}.{secrets.token_hex(4)}"
        self._engine.keep_only(family, old or name)
        self._engine.create(name)
        revision = self._fill(org, name, 0, track)
        self._publish(org, index_name=name, indexed_revision=revision, index_damaged=False)
        self._engine.keep_only(family, name)

    def _fill(self, org: str, name: str, after: int, track: Track) -> int:
        with self._library.changes(org, after) as (revision, count, changes):
            self._engine.apply(name, track(changes, count), revision)
        return revision

    def _publish(self, org: str, **values: Any) -> None:
        """Tell every worker to open the index again."""
        with self._database.write() as connection:
            connection.execute(
                update(organizations)
                .where(organizations.c.id == org)
                .values(index_generation=organizations.c.index_generation + 1, **values)
            )
