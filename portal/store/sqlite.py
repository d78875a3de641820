"""SQLite in WAL mode: the default, for one machine."""

import sqlite3
import threading
from contextlib import AbstractContextManager, closing
from pathlib import Path

from filelock import FileLock
from sqlalchemy import URL, ColumnElement, Connection, Table, create_engine, event
from sqlalchemy.dialects import sqlite

from portal.store.backend import LOCK_WAIT_SECONDS, Upsert

_PRAGMAS = (
    "journal_mode = WAL",
    "synchronous = FULL",
    # On macOS, a plain fsync leaves the data in the drive's cache.
    "fullfsync = ON",
    "foreign_keys = ON",
    "journal_size_limit = 67108864",
)
_SHRINK_AT_EACH_COMMIT = "PRAGMA auto_vacuum = FULL"
_FREE_SHARE_WORTH_REWRITING = 0.1
_TIDYING_WAIT_SECONDS = 0.2


class Sqlite:
    driver_error: type[Exception] = sqlite3.Error
    elsewhere = "set PORTAL_DATA to another folder"

    def __init__(self, path: Path) -> None:
        self._path = path
        # Never touch an existing file: closing any descriptor of it would drop this process's SQLite locks on it.
        if not path.exists():
            path.touch(mode=0o600)
        self.engine = create_engine(
            URL.create("sqlite", database=str(path)),
            connect_args={"timeout": LOCK_WAIT_SECONDS, "isolation_level": None},
            max_overflow=-1,
            hide_parameters=True,
        )
        event.listen(self.engine, "connect", _configure)
        self._watcher: sqlite3.Connection | None = None
        self._watcher_lock = threading.Lock()

    def begin_read(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    def begin_write(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    def version(self) -> int:
        with self._watcher_lock:
            if self._watcher is None:
                self._watcher = sqlite3.connect(self._path, timeout=1, check_same_thread=False)
            return int(self._watcher.execute("SELECT version FROM state").fetchall()[0][0])

    def exclusive(self, name: str) -> AbstractContextManager[object]:
        return FileLock(self._path.with_name(f"{name}.lock"), mode=0o600)

    def upsert(self, table: Table) -> Upsert:
        return sqlite.insert(table)

    def in_byte_order(self, column: ColumnElement[str]) -> ColumnElement[str]:
        return column

    def continue_row_ids(self, connection: Connection) -> None:
        """Do nothing, since SQLite continues from the highest id by itself."""

    def give_back_space(self) -> None:
        """Empty the write-ahead log, which shrinks the file. A file from an older release needs one VACUUM first."""
        with closing(sqlite3.connect(self._path, timeout=_TIDYING_WAIT_SECONDS)) as connection:
            _configure(connection, None)
            free, pages = connection.execute(
                "SELECT * FROM pragma_freelist_count, pragma_page_count"
            ).fetchone()
            if free > pages * _FREE_SHARE_WORTH_REWRITING:
                connection.execute(_SHRINK_AT_EACH_COMMIT)
                connection.execute("VACUUM")
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def describe(self, error: BaseException) -> str:
        return str(error)

    def close(self) -> None:
        with self._watcher_lock:
            if self._watcher is not None:
                self._watcher.close()
                self._watcher = None
        self.engine.dispose()


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    # auto_vacuum can be chosen only before the first page is written.
    if connection.execute("PRAGMA page_count").fetchone() == (0,):
        connection.execute(_SHRINK_AT_EACH_COMMIT)
    for pragma in _PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")
