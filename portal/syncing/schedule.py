"""Starts each sync when it is due, asked for, or a local folder has changed."""

import logging
import threading
from pathlib import Path

from portal.clock import Clock
from portal.content.folders.events import FolderEvents
from portal.errors import PortalError
from portal.syncing.definitions import KeptSource, Sync
from portal.syncing.syncer import Syncer

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.5
_RETRY_SECONDS = 600


class Schedule:
    """Every server runs one. A sync's lock makes them take turns, and the later one finds nothing due."""

    def __init__(self, syncer: Syncer, clock: Clock) -> None:
        self._syncer, self._syncs, self._clock = syncer, syncer.syncs, clock
        self._threads: dict[tuple[str, str, str], threading.Thread] = {}
        self._events: dict[Sync, FolderEvents] = {}

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(_LOOK_SECONDS):
            try:
                self._look()
            except PortalError as error:
                log.warning("Syncs are waiting for the database: %s", error)
                stop.wait(10)

    def _look(self) -> None:
        defined = self._syncs.all()
        for sync in self._events.keys() - set(defined):
            self._events.pop(sync).close()
        for sync in defined:
            self._follow_events(sync)
            key = (sync.org, sync.kind, sync.name)
            is_busy = key in self._threads and self._threads[key].is_alive()
            if not is_busy and self._is_due(sync):
                # A thread each, so that a slow share does not hold up a directory.
                self._threads[key] = threading.Thread(target=self._sync, args=(sync,), daemon=True)
                self._threads[key].start()

    def _follow_events(self, sync: Sync) -> None:
        if isinstance(source := sync.definition, KeptSource) and not source.is_share:
            if sync not in self._events:
                self._events[sync] = FolderEvents([Path(source.place)], self._syncer.settings.data)
            if (changed := self._events[sync].changed).is_set():
                changed.clear()
                self._syncs.request(sync)

    def _is_due(self, sync: Sync) -> bool:
        state, definition = self._syncs.state(sync), sync.definition
        if isinstance(definition, KeptSource) and definition.directory:
            directory = self._syncs.get(sync.org, "directory", definition.directory)
            if not self._syncs.state(directory).succeeded_at:
                return False
        seconds = min(definition.every, _RETRY_SECONDS) if state.error else definition.every
        # One that still seems to run when its lock is free was killed.
        return (
            state.is_requested
            or state.is_running
            or state.started_at + seconds * 1000 <= self._clock.millis()
        )

    def _sync(self, sync: Sync) -> None:
        try:
            self._syncer.sync(sync, only_if=self._is_due)
        except PortalError as error:
            log.error("The %s %s of %s was not synced: %s", sync.kind, sync.name, sync.org, error)
        except Exception:
            log.exception("The %s %s of %s was not synced.", sync.kind, sync.name, sync.org)
