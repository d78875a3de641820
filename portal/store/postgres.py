"""The PostgreSQL backend, for several machines. Its advisory locks are released when their holder dies."""

import hashlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from sqlalchemy import URL, ColumnElement, Connection, Table, create_engine, func, make_url, select
from sqlalchemy.dialects import postgresql
from sqlalchemy.exc import ArgumentError

from portal.errors import InvalidInput
from portal.store.backend import LOCK_WAIT_SECONDS, Upsert
from portal.store.postgres_causes import connection_cause
from portal.store.postgres_connection import WatchfulConnection
from portal.store.tables import metadata

# Both ends notice within seconds when the other vanishes without closing the connection.
_CLIENT_OPTIONS = {
    "connect_timeout": "2",
    "tcp_user_timeout": "5000",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
}
_SERVER_OPTIONS = "-c tcp_keepalives_idle=5 -c tcp_keepalives_interval=2 -c tcp_keepalives_count=3"
# A frozen Portal server keeps its connections open, so PostgreSQL takes its locks away after this long.
_SILENT_HOLDER_SECONDS = 20


class Postgres:
    driver_error: type[Exception] = psycopg.Error
    elsewhere = "set PORTAL_DATABASE_URL to another database"

    def __init__(self, url: str) -> None:
        given = _parsed(url)
        options = {
            **_CLIENT_OPTIONS,
            **given.query,
            "options": f"{_SERVER_OPTIONS} {given.query.get('options', '')}",
        }
        self.engine = create_engine(
            given.set(drivername="postgresql+psycopg", query=options),
            creator=lambda: self._connect(autocommit=False),
            pool_size=2,
            max_overflow=-1,
            pool_pre_ping=True,
            hide_parameters=True,
        )
        self._watcher: psycopg.Connection[Any] | None = None
        self._watcher_lock = threading.Lock()

    def begin_read(self, connection: Connection) -> None:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")

    def begin_write(self, connection: Connection) -> None:
        # Writers run one at a time, as on SQLite, so that revisions commit in order.
        connection.exec_driver_sql(
            "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; "
            f"SET LOCAL idle_in_transaction_session_timeout = '{3 * _SILENT_HOLDER_SECONDS}s'; "
            f"SET LOCAL lock_timeout = '{LOCK_WAIT_SECONDS}s'; SELECT pg_advisory_xact_lock({_lock_id('write')})"
        )

    def version(self) -> int:
        if watcher := self._watcher:
            # The server may have restarted, so reconnect after one failure.
            with suppress(psycopg.OperationalError):
                return _read_version(watcher)
        fresh = self._connect()
        with self._watcher_lock:
            if self._watcher is watcher:
                self._watcher = fresh
                return _read_version(fresh)
        with fresh:
            return _read_version(fresh)

    @contextmanager
    def exclusive(self, name: str) -> Iterator[None]:
        with self._connect() as connection:
            connection.execute(f"SET idle_session_timeout = '{_SILENT_HOLDER_SECONDS}s'")
            connection.execute("SELECT pg_advisory_lock(%s)", [_lock_id(name)])
            with _heartbeat(connection):
                yield

    def upsert(self, table: Table) -> Upsert:
        return postgresql.insert(table)

    def in_byte_order(self, column: ColumnElement[str]) -> ColumnElement[str]:
        return column.collate("C")

    def continue_row_ids(self, connection: Connection) -> None:
        for table in metadata.sorted_tables:
            if (column := table.autoincrement_column) is not None:
                sequence = func.pg_get_serial_sequence(table.name, column.name)
                connection.execute(select(func.setval(sequence, func.max(column))))

    def give_back_space(self) -> None:
        """Do nothing, since PostgreSQL's autovacuum reclaims the space."""

    def describe(self, error: BaseException) -> str:
        return getattr(getattr(error, "diag", None), "message_primary", None) or connection_cause(error)

    def close(self) -> None:
        if self._watcher:
            self._watcher.close()
        self.engine.dispose()

    def _connect(self, *, autocommit: bool = True) -> psycopg.Connection[Any]:
        _, arguments = self.engine.dialect.create_connect_args(self.engine.url)
        return WatchfulConnection.open(dict(arguments), autocommit=autocommit)


def _parsed(url: str) -> URL:
    """Parse the URL. The parser's own error, or a host with an @ in it, would reveal part of the password."""
    with suppress(ArgumentError, ValueError):
        if "@" not in ((parsed := make_url(url)).host or ""):
            return parsed
    raise InvalidInput(
        "PORTAL_DATABASE_URL must look like postgresql://user:password@host:5432/database. "
        "Percent-encode special characters in the password, such as %40 for @."
    )


@contextmanager
def _heartbeat(connection: psycopg.Connection[Any]) -> Iterator[None]:
    done = threading.Event()

    def beat() -> None:
        with suppress(psycopg.Error):
            while not done.wait(_SILENT_HOLDER_SECONDS / 10):
                connection.execute("SELECT 1")

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _read_version(connection: psycopg.Connection[Any]) -> int:
    return int(connection.execute("SELECT version FROM state", prepare=True).fetchall()[0][0])


def _lock_id(name: str) -> int:
    return int.from_bytes(hashlib.sha256(f"portal {name}".encode()).digest()[:7])
