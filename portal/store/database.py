"""Transactions, and look-ups that are remembered only until the next write."""

import logging
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

from sqlalchemy import ColumnElement, Connection, Table
from sqlalchemy.exc import DataError, DBAPIError, IntegrityError

from portal.common.caching import BoundedCache
from portal.common.waiting import WaitingLine
from portal.errors import InvalidInput, Unavailable
from portal.store import schema
from portal.store.backend import Backend, Upsert

MAX_WAITING_WRITERS = 4
_LOCKED = "The database is locked by another writer, and others are waiting. Try again."

log = logging.getLogger(__name__)

T = TypeVar("T")

_MAX_REMEMBERED = 20_000
_RAISE_VERSION = "UPDATE state SET version = version + 1"

_pinned_version: ContextVar[tuple["Database", int] | None] = ContextVar("pinned_version", default=None)


class Database:
    """Every failure of the database itself is raised as `Unavailable`."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.elsewhere = backend.elsewhere
        self._failures = (DBAPIError, backend.driver_error)
        self._writers = WaitingLine(MAX_WAITING_WRITERS, _LOCKED)
        self._remembered: tuple[int, BoundedCache[Any]] = (0, BoundedCache(_MAX_REMEMBERED))
        with self.exclusive("migration"):
            with self.read() as connection:
                current = schema.is_current(connection)
            if not current:
                with self.write(affects_lookups=False) as connection:
                    # The counter may not exist until the tables do.
                    schema.upgrade(connection)
                    connection.exec_driver_sql(_RAISE_VERSION)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Open a connection that reads from one consistent snapshot."""
        with self._outages(), self._backend.engine.connect() as connection:
            self._backend.begin_read(connection)
            yield connection

    @contextmanager
    def write(self, *, affects_lookups: bool = True) -> Iterator[Connection]:
        """Open a transaction that is on disk when the block ends. Writers run one at a time.

        Pass `affects_lookups=False` only for tables that `remember` never reads, such as logs.
        """
        with self._outages(), self._backend.engine.begin() as connection:
            with self._writers.place():
                self._backend.begin_write(connection)
            if affects_lookups:
                connection.exec_driver_sql(_RAISE_VERSION)
            yield connection
        self.unpin()

    def remember(self, key: Hashable, load: Callable[[Connection], T]) -> T:
        """Return the result of `load`, cached until any process writes. This is why revocation is immediate."""

        def fresh() -> T:
            with self.read() as connection:
                return load(connection)

        pinned = _pinned_version.get()
        version = pinned[1] if pinned and pinned[0] is self else self.version()
        newest, remembered = self._remembered
        if version > newest:
            # What was remembered before a write is of no more use.
            _, remembered = self._remembered = (version, BoundedCache(_MAX_REMEMBERED))
        return cast(T, remembered.get((version, key), fresh))

    @contextmanager
    def pinned(self) -> Iterator[None]:
        """Check for writes once, now, on behalf of every `remember` in the block."""
        before = _pinned_version.set((self, self.version()))
        try:
            yield
        finally:
            _pinned_version.reset(before)

    def unpin(self) -> None:
        _pinned_version.set(None)

    def version(self) -> int:
        try:
            return self._backend.version()
        except self._failures as error:
            raise self._outage(error) from error

    @contextmanager
    def exclusive(self, name: str) -> Iterator[None]:
        """Wait until no other thread, process or server holds `name`. A holder that dies lets go."""
        with self._outages(), self._backend.exclusive(name):
            yield

    def upsert(self, table: Table) -> Upsert:
        """Return an INSERT that has `on_conflict_do_update` and `on_conflict_do_nothing`."""
        return self._backend.upsert(table)

    def starts_with(self, column: ColumnElement[str], prefix: str) -> ColumnElement[bool]:
        """Return a prefix condition that, unlike LIKE, is case-sensitive and can use an index."""
        ordered = self._backend.in_byte_order(column)
        return (ordered >= prefix) & (ordered < prefix + "\U0010ffff")

    def continue_row_ids(self, connection: Connection) -> None:
        """Make new row ids follow the highest existing one. Call this after inserting rows with their ids."""
        self._backend.continue_row_ids(connection)

    def give_back_space(self) -> None:
        """Free the disk space of deleted rows. What cannot be freed now waits for the next call."""
        with self._outages():
            self._backend.give_back_space()

    def close(self) -> None:
        self._backend.close()

    @contextmanager
    def _outages(self) -> Iterator[None]:
        try:
            yield
        except IntegrityError:
            raise
        except DataError as error:
            raise InvalidInput("A value holds a NUL character or is out of range. Correct it.") from error
        except self._failures as error:
            raise self._outage(error) from error

    def _outage(self, error: Exception) -> Unavailable:
        cause = getattr(error, "orig", error)
        log.debug("The database failed: %s", cause)
        return Unavailable(
            f"The database is not available ({self._backend.describe(cause)}). Check it and try again."
        )


def in_chunks(values: Sequence[T], size: int = 5000) -> Iterator[Sequence[T]]:
    """Yield the values in chunks, since databases limit the number of parameters in one statement."""
    for start in range(0, len(values), size):
        yield values[start : start + size]
