"""Stops a request that would hold a worker for too long."""

import gc
import time
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from portal.errors import LimitExceeded

T = TypeVar("T")

SECONDS = 1.2


class Budget:
    """Counts this thread's processor time, so a busy machine does not make a cheap query fail."""

    def __init__(self) -> None:
        self._deadline = time.thread_time() + SECONDS
        self._next_look = time.monotonic() + SECONDS
        self._paused_at: list[float] = []
        self.done: dict[Hashable, Any] = {}
        """Results that the reads of one request can share."""

    def check(self) -> None:
        # The wall clock is far cheaper to read, and processor time cannot run ahead of it.
        if time.monotonic() > self._next_look and time.thread_time() > self._deadline:
            raise LimitExceeded(
                "The query passed the limit on work for one request. "
                "Use fewer terms, wildcards, facets or results."
            )

    def each(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            self.check()
            yield item

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop counting time during work that the request did not cause, such as opening the index."""
        self.pause()
        try:
            yield
        finally:
            self.resume()

    def pause(self) -> None:
        self._paused_at.append(time.thread_time())

    def resume(self) -> None:
        started = self._paused_at.pop()
        if not self._paused_at:
            self._deadline += time.thread_time() - started


_shared: ContextVar[Budget | None] = ContextVar("budget", default=None)


def current_budget() -> Budget:
    """Return the request's budget, or a new one outside a request."""
    return _shared.get() or Budget()


@contextmanager
def one_budget() -> Iterator[None]:
    """Make all parsing, matching, facets and excerpts in this block share one budget."""
    before = _shared.set(budget := Budget())
    try:
        yield
    finally:
        _shared.reset(before)
        # The shared results refer back to the budget, so their arrays would wait for the garbage collector.
        budget.done.clear()


def _pause_for_full_collections(phase: str, about: dict[str, int]) -> None:
    """Pause the budget during a full garbage collection, which scans the whole process whoever sets it off."""
    if about["generation"] == 2 and (budget := _shared.get()):
        (budget.pause if phase == "start" else budget.resume)()


gc.callbacks.append(_pause_for_full_collections)
