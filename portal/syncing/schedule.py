"""Starts each sync when it is due, asked for, or a local folder has changed."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from portal.common.clock import Clock
from portal.errors import PortalError
from portal.ingest.folders.events import FolderEvents
from portal.syncing.definitions import KeptSource, Sync
from portal.syncing.storage import State
from portal.syncing.syncer import Syncer

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 600
# A change that was noticed in a local folder waits no longer than this, once its sync can succeed again.
_LONGEST_LOCAL_PAUSE_SECONDS = 10


class Schedule:
    """The sync scheduler that every server runs. A sync's lock makes servers take turns, so it runs only once."""

    def __init__(self, syncer: Syncer, clock: Clock) -> None:
        self._syncer, self._syncs, self._clock = syncer, syncer.syncs, clock
        self._threads: dict[tuple[str, str, str], threading.Thread] = {}
        self._events: dict[Sync, FolderEvents] = {}
        self._logged: dict[str, str] = {}

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(_LOOK_SECONDS):
            with self._failure_logged("Syncs cannot start"):
                self._look()

    def _look(self) -> None:
        self._syncer.places.drop_unused_workspaces()
        defined = self._syncs.all()
        for sync in [each for each in self._events if each not in defined]:
            self._events.pop(sync).close()
        for sync in defined:
            with self._failure_logged(f"The {sync.kind} {sync.name} of {sync.org} cannot start its sync"):
                self._follow_events(sync)
                self._start_if_due(sync)

    def _follow_events(self, sync: Sync) -> None:
        if not sync.is_local_folder:
            return
        if sync not in self._events:
            self._events[sync] = FolderEvents([Path(sync.definition.place)], self._syncer.settings.data)
        if (changed := self._events[sync].changed).is_set():
            changed.clear()
            try:
                self._syncs.note_change(sync)
            except Exception:
                changed.set()
                raise

    def _start_if_due(self, sync: Sync) -> None:
        key = (sync.org, sync.kind, sync.name)
        is_busy = key in self._threads and self._threads[key].is_alive()
        if not is_busy and self._is_due(sync):
            # Each sync has a thread, so that a slow share does not hold up a directory.
            self._threads[key] = threading.Thread(target=self._sync, args=(sync,), daemon=True)
            self._threads[key].start()

    def _is_due(self, sync: Sync) -> bool:
        state, definition = self._syncs.state(sync), sync.definition
        if isinstance(definition, KeptSource) and definition.directory:
            directory = self._syncs.get(sync.org, "directory", definition.directory)
            if not self._syncs.state(directory).succeeded_at:
                return False
        # A sync that still seems to run when its lock is free was killed.
        return state.is_requested or state.is_running or _next_turn_at(sync, state) <= self._clock.millis()

    def _sync(self, sync: Sync) -> None:
        with self._failure_logged(f"The {sync.kind} {sync.name} of {sync.org} was not synced"):
            self._syncer.sync(sync, only_if=self._is_due)

    @contextmanager
    def _failure_logged(self, what: str) -> Iterator[None]:
        """Log a failure and go on. A failure that repeats is logged once."""
        try:
            yield
        except Exception as error:
            if self._logged.get(what) != str(error):
                log.error("%s: %s", what, error, exc_info=not isinstance(error, PortalError | OSError))
            self._logged[what] = str(error)
        else:
            self._logged.pop(what, None)


def _next_turn_at(sync: Sync, state: State) -> int:
    """Return when the sync is next due. After each failure the pause doubles, up to a limit."""
    scheduled_at = state.started_at + sync.definition.every * 1000
    if not state.error:
        return scheduled_at
    longest = _LONGEST_LOCAL_PAUSE_SECONDS if sync.is_local_folder else _LONGEST_PAUSE_SECONDS
    pause = min(max(state.finished_at - state.failing_since, 1000), longest * 1000)
    return min(scheduled_at, state.finished_at + pause)
