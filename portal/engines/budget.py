"""Stops a query that would hold a worker for too long."""

import time

from portal.errors import LimitExceeded


class Budget:
    """Counts this thread's processor time, so a busy machine does not make a cheap query fail."""

    def __init__(self, seconds: float = 1.0) -> None:
        self._deadline = time.thread_time() + seconds
        self._next_look = time.monotonic() + seconds

    def check(self) -> None:
        # The wall clock is far cheaper to read, and processor time cannot run ahead of it.
        if time.monotonic() > self._next_look and time.thread_time() > self._deadline:
            raise LimitExceeded(
                "The query passed the limit on work for one request. Use fewer terms, wildcards or facets."
            )
