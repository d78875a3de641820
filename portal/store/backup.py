"""Backups. A backup is an SQLite file with every table, whichever database it came from."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, delete, insert, select, update

from portal.common.disk import scratch_folder, sync
from portal.errors import Conflict, InvalidInput
from portal.store import tables
from portal.store.database import Database
from portal.store.organizations import Organizations
from portal.store.sqlite import Sqlite

_ROWS_AT_ONCE = 1000
_BYTES_AT_ONCE = 16_000_000


def back_up(database: Database, target: Path) -> None:
    """Write a backup from one snapshot, so the server may keep writing. The file appears whole or not at all."""
    _check_replaceable(target, database)
    with scratch_folder(".portal-backup-", target.parent) as folder:
        path = Path(folder, "backup.db")
        with closing(Database(Sqlite(path))) as copy, copy.write() as into, database.read() as snapshot:
            _copy_tables(snapshot, into)
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA journal_mode = DELETE")
        sync(path)
        path.replace(target)
    sync(target.parent)


def restore(database: Database, source: Path) -> None:
    """Restore a backup into an empty database, in one transaction. Indexes must be rebuilt afterwards."""
    with scratch_folder("portal-restore-") as folder:
        # An older backup is migrated, which must not change the user's file.
        path = shutil.copyfile(source, Path(folder, "backup.db"))
        _check(path, source)
        with closing(Database(Sqlite(path))) as backup, backup.read() as snapshot, database.write() as into:
            if into.scalar(select(tables.organizations.c.id).limit(1)):
                raise Conflict(f"This portal is not empty. To restore, {database.elsewhere}.")
            _copy_tables(snapshot, into)
            into.execute(
                update(tables.organizations).values(index_name=None, indexed_revision=0, index_damaged=False)
            )
            database.continue_row_ids(into)


def _check_replaceable(path: Path, database: Database) -> None:
    """Only an empty file, or an earlier backup of these organizations, may be overwritten."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as earlier:
            saved = {org for (org,) in earlier.execute("SELECT id FROM alembic_version, organizations")}
    except sqlite3.Error:
        raise Conflict(f"{path} exists and is not a backup. Choose another name.") from None
    if lost := sorted(saved - Organizations(database).all().keys()):
        raise Conflict(
            f"{path} is a backup of another portal ({', '.join(lost)}). Check PORTAL_DATA, or choose another name."
        )


def _check(path: Path, source: Path) -> None:
    try:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("SELECT * FROM alembic_version, organizations LIMIT 1")
            if connection.execute("PRAGMA integrity_check").fetchone() == ("ok",):
                return
    except sqlite3.Error:
        pass
    raise InvalidInput(f"{source} is damaged or is not a Portal backup. Use a file from `portal backup`.")


def _copy_tables(snapshot: Connection, into: Connection) -> None:
    for table in tables.metadata.sorted_tables:
        if table is tables.state:
            continue
        into.execute(delete(table))
        rows, size = [], 0
        for row in snapshot.execute(select(table).execution_options(yield_per=20)):
            rows.append(row._asdict())
            size += sum(len(value) for value in row if isinstance(value, bytes))
            if len(rows) >= _ROWS_AT_ONCE or size >= _BYTES_AT_ONCE:
                into.execute(insert(table), rows)
                rows, size = [], 0
        if rows:
            into.execute(insert(table), rows)
