"""Transactions, and look-ups that are remembered only until the next write."""

import sqlite3
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, cast

from filelock import FileLock
from sqlalchemy import URL, ColumnElement, Connection, Table, create_engine, event
from sqlalchemy.dialects import sqlite
from sqlalchemy.exc import DBAPIError, IntegrityError

from portal.caching import BoundedCache
from portal.errors import Unavailable
from portal.store import schema

T = TypeVar("T")

_LOCK_WAIT_SECONDS = 30
_pinned_version: ContextVar[tuple["Database", int] | None] = ContextVar("pinned_version", default=None)


class Database:
    """Every failure of the database itself is raised as `Unavailable`."""

    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        self._path = path
        self._path.touch(mode=0o600)
        self._engine = create_engine(
            URL.create("sqlite", database=str(self._path)),
            connect_args={"timeout": _LOCK_WAIT_SECONDS, "isolation_level": None},
            max_overflow=-1,
            hide_parameters=True,
        )
        event.listen(self._engine, "connect", _configure_sqlite)
        self._remembered: BoundedCache[Any] = BoundedCache(20_000)
        self._watcher: sqlite3.Connection | None = None
        self._watcher_lock = threading.Lock()
        with self.exclusive("migration"):
            with self.read() as connection:
                current = schema.is_current(connection)
            if not current:
                with self.write(affects_lookups=False) as connection:
                    schema.upgrade(connection)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A consistent snapshot."""
        with _outages(), self._engine.connect() as connection:
            connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def write(self, *, affects_lookups: bool = True) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends. Writers run one at a time.

        Pass `affects_lookups=False` only for tables that `remember` never reads, such as logs.
        """
        with _outages(), self._engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            if affects_lookups:
                connection.exec_driver_sql("UPDATE state SET version = version + 1")
            yield connection
        self.unpin()

    def remember(self, key: Hashable, load: Callable[[Connection], T]) -> T:
        """The result of `load`, reused until any process writes. This is why revocation is immediate."""

        def fresh() -> T:
            with self.read() as connection:
                return load(connection)

        pinned = _pinned_version.get()
        version = pinned[1] if pinned and pinned[0] is self else self.version()
        return cast(T, self._remembered.get((version, key), fresh))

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
        # Every request runs this, so it bypasses SQLAlchemy and its pool.
        with _outages(), self._watcher_lock:
            if self._watcher is None:
                self._watcher = sqlite3.connect(self._path, timeout=1, check_same_thread=False)
            return cast(int, self._watcher.execute("SELECT version FROM state").fetchall()[0][0])

    @contextmanager
    def exclusive(self, name: str) -> Iterator[None]:
        """Wait until no other thread or process holds `name`. A holder that dies lets go."""
        with FileLock(self._folder / f"{name}.lock", mode=0o600):
            yield

    def upsert(self, table: Table) -> sqlite.Insert:
        """An INSERT that has `on_conflict_do_update` and `on_conflict_do_nothing`."""
        return sqlite.insert(table)

    def starts_with(self, column: ColumnElement[str], prefix: str) -> ColumnElement[bool]:
        """With letter case, unlike LIKE, and able to use an index."""
        return (column >= prefix) & (column < prefix + "\U0010ffff")

    def continue_row_ids(self, connection: Connection) -> None:
        """After rows were inserted with their ids. SQLite goes on from the highest by itself."""

    def close(self) -> None:
        with self._watcher_lock:
            if self._watcher is not None:
                self._watcher.close()
                self._watcher = None
        self._engine.dispose()


def in_chunks(values: Sequence[T], size: int = 5000) -> Iterator[Sequence[T]]:
    """Databases limit the number of parameters in one statement."""
    for start in range(0, len(values), size):
        yield values[start : start + size]


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except IntegrityError:
        raise
    except (DBAPIError, sqlite3.Error) as error:
        cause = error.orig if isinstance(error, DBAPIError) else error
        raise Unavailable(
            f"The database is not available ({cause}). Nothing was changed; check it and try again."
        ) from error
