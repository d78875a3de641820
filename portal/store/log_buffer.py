"""Writes logs to the database in the background, so that no request waits for them."""

import logging
import threading
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from sqlalchemy import Executable
from sqlalchemy.exc import StatementError

from portal.errors import InvalidInput, Unavailable
from portal.store.database import Database

log = logging.getLogger(__name__)

_MAX_WAITING = 50_000
_FLUSH_SECONDS = 1.0
_PATIENCE_SECONDS = 2.0
_CHORE_EVERY_FLUSHES = 600

_Entry = tuple[Executable, dict[str, Any]]


class LogBuffer:
    """A write buffer that loses its last second in a crash. Nothing that grants or removes access may use it."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: deque[_Entry] = deque(maxlen=_MAX_WAITING)
        self._chores: list[Callable[[], None]] = []
        self._flushing = threading.Lock()
        self._starting = threading.Lock()
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None

    def append(self, statement: Executable, row: dict[str, Any]) -> None:
        self._waiting.append((statement, row))
        # The thread starts on first use, so that it runs in the worker and not in the process that forked it.
        if self._thread is None or not self._thread.is_alive():
            with self._starting:
                if self._thread is None or not self._thread.is_alive():
                    self._thread = threading.Thread(target=self._run, daemon=True)
                    self._thread.start()

    def regularly(self, chore: Callable[[], None]) -> None:
        """Run `chore` every ten minutes or so, while anything is being logged."""
        self._chores.append(chore)

    def flush(self) -> None:
        """Store what is waiting. While the database takes no writes, it is kept for the next time."""
        if not self._flushing.acquire(timeout=_PATIENCE_SECONDS):
            return
        batches = [[self._waiting.popleft() for _ in range(len(self._waiting))]]
        try:
            while batches and batches[-1]:
                try:
                    self._store(batches[-1])
                    batches.pop()
                except (InvalidInput, StatementError) as error:
                    # Halving finds the entry at fault, so that it takes no others with it.
                    batch = batches.pop()
                    if half := len(batch) // 2:
                        batches += [batch[half:], batch[:half]]
                    else:
                        log.warning("The database refused a log entry: %s", type(error).__name__)
        except Unavailable as error:
            log.warning("Log entries will be stored later: %s", error)
            for batch in batches:
                self._waiting.extendleft(reversed(batch))
        finally:
            self._flushing.release()

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join()

    def _store(self, entries: list[_Entry]) -> None:
        rows = defaultdict(list)
        for statement, row in entries:
            rows[statement].append(row)
        with self._database.write(affects_lookups=False) as connection:
            for statement, batch in rows.items():
                connection.execute(statement, batch)

    def _run(self) -> None:
        flushes, closing = 0, False
        while not closing:
            closing = self._closing.wait(_FLUSH_SECONDS)
            try:
                self.flush()
                if flushes % _CHORE_EVERY_FLUSHES == 0:
                    for chore in self._chores:
                        chore()
            except Exception as error:
                log.warning("Log entries could not be stored: %s", error)
            flushes += 1
