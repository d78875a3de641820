"""Keeps requests that wait for something slow from taking all of a worker's threads."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from portal.errors import Unavailable

MAX_WAITING_OUTSIDE = 8
_PLACES_FOR_ONE_SYSTEM = 3
_STALLED_SECONDS = 1.0
_BUSY = "Too many requests are waiting for another server that is slow to answer. Try again later."


class WaitingLine:
    """Has a fixed number of places. While places keep changing hands, any thread may wait for one.

    Once the line stalls, a thread without a place gets `Unavailable`.
    """

    def __init__(self, places: int, refusal: str) -> None:
        self._places, self._refusal = threading.Semaphore(places), refusal
        self._moved_at = time.monotonic()

    @contextmanager
    def place(self) -> Iterator[None]:
        while not self._places.acquire(timeout=0.02):
            if time.monotonic() - self._moved_at > _STALLED_SECONDS:
                raise Unavailable(self._refusal)
        self._moved_at = time.monotonic()
        try:
            yield
        finally:
            self._places.release()


class OutsideCalls:
    """Limits the requests that wait for file servers, directories and the identity provider.

    Each system has a line of its own, so that one that hangs does not shut out the others.
    """

    def __init__(self) -> None:
        self._threads = threading.Semaphore(MAX_WAITING_OUTSIDE)
        self._lines: dict[str, WaitingLine] = {}

    @contextmanager
    def waiting_for(self, system: str) -> Iterator[None]:
        if not self._threads.acquire(blocking=False):
            raise Unavailable(_BUSY)
        try:
            with self._lines.setdefault(system, WaitingLine(_PLACES_FOR_ONE_SYSTEM, _BUSY)).place():
                yield
        finally:
            self._threads.release()
