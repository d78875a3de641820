"""Brings each organization's index up to the database's latest revision."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

from sqlalchemy import Connection, update

from portal.content.indexing.schedule import IndexSchedule
from portal.content.storage.failures import Failures
from portal.content.storage.library import Library
from portal.engines.protocol import Engine, Entry, IndexDamaged
from portal.errors import Unavailable
from portal.store.database import Database
from portal.store.organizations import Organization, Organizations
from portal.store.tables import organizations

log = logging.getLogger(__name__)

_MERGE_POLL_SECONDS = 0.1
_TIDY_SECONDS = 15

Track: TypeAlias = Callable[[Iterator[Entry | int], int], Iterable[Entry | int]]
"""A function that takes the changes and their count, and wraps them to show progress."""


def _untracked(changes: Iterator[Entry | int], _count: int) -> Iterable[Entry | int]:
    return changes


class Indexer:
    """Updates indexes from any process, under one lock per organization. Every step is safe to repeat after a crash."""

    def __init__(
        self,
        database: Database,
        all_organizations: Organizations,
        library: Library,
        failures: Failures,
        engine: Engine,
    ) -> None:
        self._database = database
        self._organizations = all_organizations
        self._library = library
        self._failures = failures
        self._engine = engine

    def taking_turns(self, org: str) -> AbstractContextManager[None]:
        """Return the lock that lets one process at a time, on any machine, index for this organization."""
        return self._database.exclusive(f"indexer.{org}")

    def catch_up(self, org: str, track: Track = _untracked) -> None:
        """Return once everything written so far is searchable. Rebuilds a missing or damaged index."""
        with self.taking_turns(org):
            organization = self._organizations.get(org)
            if organization.index_name is None or not self._is_sound(organization.index_name, organization):
                self._rebuild(org, track)
            elif organization.indexed_revision < organization.revision:
                # Starting at the index's own revision would, after a crash, lose the record of documents left out.
                self._fill(org, organization.index_name, organization.indexed_revision, track)

    def rebuild(self, org: str, track: Track = _untracked) -> None:
        """Fill a new index, then switch to it. Searches use the old one meanwhile."""
        with self.taking_turns(org):
            self._rebuild(org, track)

    def compact(self, org: str) -> bool:
        """Do one step of index compaction, and return whether more may be left."""
        with self.taking_turns(org):
            name = self._organizations.get(org).index_name
            housekeeping = self._engine.compact(name) if name else "none"
            if housekeeping == "changed":
                with self._database.write() as connection:
                    _publish(connection, org)
        if housekeeping == "under way":
            time.sleep(_MERGE_POLL_SECONDS)
        return housekeeping != "none"

    def report_damage(self, org: str, name: str) -> None:
        with self._database.write() as connection:
            connection.execute(
                update(organizations)
                .where(organizations.c.id == org, organizations.c.index_name == name)
                .values(index_damaged=True)
            )

    def run(self, stop: threading.Event, tidy: Callable[[], None]) -> None:
        """Follow the database until told to stop, outliving any failure. Calls `tidy` now and then."""
        tidying = threading.Thread(target=_keep_tidying, args=(stop, tidy), daemon=True)
        tidying.start()
        IndexSchedule(self._organizations, self._take_turn).run(stop)
        tidying.join()

    def _take_turn(self, org: str) -> bool:
        self.catch_up(org)
        return self.compact(org)

    def _is_sound(self, name: str, organization: Organization) -> bool:
        try:
            revision = self._engine.revision(name)
        except IndexDamaged as error:
            log.warning("Rebuilding the index of %s: %r", organization.id, error.__cause__)
            return False
        # A revision outside these bounds means that the index or the database was restored from an older copy.
        in_step = organization.indexed_revision <= revision <= organization.revision
        return in_step and not organization.index_damaged

    def _rebuild(self, org: str, track: Track) -> None:
        old = self._organizations.get(org).index_name
        # The family's random part keeps two portals that share one OpenSearch from deleting each other's.
        family = old.rpartition(".")[0] if old else f"{org}.{secrets.token_hex(4)}"
        name = f"{family}.{secrets.token_hex(4)}"
        self._engine.keep_only(family, old or name)
        self._engine.create(name)
        self._fill(org, name, 0, track, index_name=name, index_damaged=False)
        self._engine.keep_only(family, name)

    def _fill(self, org: str, name: str, after: int, track: Track, **published: Any) -> None:
        with self._library.changes(org, after) as (revision, count, changes):
            left_out = self._engine.apply(name, track(changes, count), revision)
        with self._database.write() as connection:
            self._failures.record_indexing(connection, org, after, left_out)
            _publish(connection, org, indexed_revision=revision, **published)


def _keep_tidying(stop: threading.Event, tidy: Callable[[], None]) -> None:
    pause = _TIDY_SECONDS
    while not stop.wait(pause):
        try:
            tidy()
            pause = _TIDY_SECONDS
        except Unavailable as error:
            # On a disk too full for the rewrite, each try would hold up every writer.
            pause = min(2 * pause, 3600)
            log.warning("The database's free space was not given back: %s", error)


def _publish(connection: Connection, org: str, **values: Any) -> None:
    """Tell every worker to open the index again."""
    connection.execute(
        update(organizations)
        .where(organizations.c.id == org)
        .values(index_generation=organizations.c.index_generation + 1, **values)
    )
