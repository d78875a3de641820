"""Keeps writers that wait for a locked database from taking all of a worker's threads."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from portal.errors import Unavailable

PLACES = 4
_STALLED_SECONDS = 1.0


class WaitingRoom:
    """While the queue moves, anyone may join it. Once it stalls, those without a place are refused."""

    def __init__(self) -> None:
        self._places = threading.Semaphore(PLACES)
        self._moved_at = time.monotonic()

    @contextmanager
    def place(self) -> Iterator[None]:
        while not self._places.acquire(timeout=0.02):
            if time.monotonic() - self._moved_at > _STALLED_SECONDS:
                raise Unavailable(
                    "The database is locked by another writer, and others are waiting. Try again."
                )
        self._moved_at = time.monotonic()
        try:
            yield
        finally:
            self._places.release()
