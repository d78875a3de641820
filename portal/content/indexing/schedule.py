"""Gives each organization its turns at indexing, so that none holds up another."""

import logging
import threading
import time
from collections.abc import Callable

from portal.errors import Unavailable
from portal.store.organizations import Organization, Organizations

log = logging.getLogger(__name__)

# Each turn holds database connections, and a batch of documents in memory.
MAX_TURNS_AT_ONCE = 16

_POLL_SECONDS = 0.1
_RETRY_SECONDS = 2
_HEAD_START_SECONDS = 0.25


class IndexSchedule:
    """Runs indexing turns one after another. A slow turn continues in its own thread while the next starts."""

    def __init__(self, organizations: Organizations, take_turn: Callable[[str], bool]) -> None:
        """`take_turn` indexes for one organization, and says whether housekeeping may be left."""
        self._organizations = organizations
        self._take_turn = take_turn
        self._turns: dict[str, threading.Thread] = {}
        self._settled: dict[str, Organization] = {}
        self._next_turn_at: dict[str, float] = {}

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                pause = 0 if self._start_turns(stop) else _POLL_SECONDS
            except Exception as error:
                _log_failure("every organization", error)
                pause = _RETRY_SECONDS
            stop.wait(pause)
        for turn in self._turns.values():
            turn.join()

    def _start_turns(self, stop: threading.Event) -> bool:
        """Start the turns that are due, longest waiting first, and return whether any started."""
        started = False
        known = self._organizations.all()
        for org in sorted(known, key=lambda org: self._next_turn_at.get(org, 0)):
            if self._has_room_for(org) and self._is_due(known[org]) and not stop.is_set():
                turn = threading.Thread(target=self._run_turn, args=(known[org],), daemon=True)
                turn.start()
                self._turns[org] = turn
                turn.join(_HEAD_START_SECONDS)
                started = True
        return started

    def _is_due(self, organization: Organization) -> bool:
        has_work = self._settled.get(organization.id) != organization
        return has_work and self._next_turn_at.get(organization.id, 0) <= time.monotonic()

    def _has_room_for(self, org: str) -> bool:
        self._turns = {each: turn for each, turn in self._turns.items() if turn.is_alive()}
        return org not in self._turns and len(self._turns) < MAX_TURNS_AT_ONCE

    def _run_turn(self, organization: Organization) -> None:
        pause = 0
        try:
            if not self._take_turn(organization.id):
                self._settled[organization.id] = organization
        except Exception as error:
            _log_failure(organization.id, error)
            pause = _RETRY_SECONDS
        self._next_turn_at[organization.id] = time.monotonic() + pause


def _log_failure(whom: str, error: Exception) -> None:
    if isinstance(error, Unavailable | OSError):
        log.warning("Indexing will be tried again for %s: %s", whom, error)
    else:
        log.error("Indexing failed for %s and will be tried again", whom, exc_info=error)
