"""Brings a database up to this release's tables."""

import threading
from pathlib import Path

from sqlalchemy import Connection, insert, inspect, text

from portal.errors import Unavailable
from portal.store import tables

_MIGRATIONS = Path(__file__).parent / "migrations"
LATEST = max(path.name[:4] for path in (_MIGRATIONS / "versions").glob("[0-9]*.py"))

# Alembic keeps its context in a module global.
_one_at_a_time = threading.Lock()


def is_current(connection: Connection) -> bool:
    if not inspect(connection).has_table("alembic_version"):
        return False
    found: str = connection.execute(text("SELECT version_num FROM alembic_version")).scalar_one()
    if found > LATEST:
        raise Unavailable("This database was written by a newer Portal. Upgrade Portal to open it.")
    return found == LATEST


def upgrade(connection: Connection) -> None:
    """Migrate the database, or create the tables if it is empty. A test checks that both give the same schema."""
    if inspect(connection).has_table("alembic_version"):
        migrate(connection)
        return
    tables.metadata.create_all(connection)
    connection.execute(insert(tables.state).values(version=0))
    connection.execute(text("CREATE TABLE alembic_version (version_num VARCHAR(32) PRIMARY KEY)"))
    connection.execute(text("INSERT INTO alembic_version VALUES (:latest)"), {"latest": LATEST})


def migrate(connection: Connection, target: str = LATEST) -> None:
    # Alembic takes a third of a second to import, and most starts do not need it.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    with _one_at_a_time:
        command.upgrade(config, target)
