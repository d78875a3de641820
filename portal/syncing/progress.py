"""Keeps a sync's progress where the console can show it."""

import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from portal.content.problems import OutOfStep, Problem
from portal.ingest.runs import Display
from portal.syncing.definitions import Sync
from portal.syncing.storage import Syncs

T = TypeVar("T")

_STORE_SECONDS = 2


class StoredProgress:
    """A display that stores a sync's progress, and passes everything on to `watched` if that is given."""

    def __init__(self, syncs: Syncs, sync: Sync, watched: Display | None) -> None:
        self._syncs, self._sync, self._watched = syncs, sync, watched

    def reading(self, items: Iterable[T], count: int | None, description: str = "Reading") -> Iterator[T]:
        due = time.monotonic()
        for number, item in enumerate(
            self._watched.reading(items, count, description) if self._watched else items, 1
        ):
            if time.monotonic() >= due:
                self._syncs.note_progress(
                    self._sync, f"{description}: {number:,}" + (f" of {count:,}" if count else "")
                )
                due = time.monotonic() + _STORE_SECONDS
            yield item

    def indexing(self, items: Iterable[T], count: int) -> Iterable[T]:
        return self._watched.indexing(items, count) if self._watched else items

    def say(self, problem: Problem) -> None:
        # The sync's own error says why a whole place is out of step.
        if self._watched and not isinstance(problem, OutOfStep):
            self._watched.say(problem)
