"""Streams the rows of one read-only query into a grid."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from sqlalchemy import URL, Connection, NullPool, create_engine, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, NoSuchModuleError, SQLAlchemyError

from portal.errors import InvalidInput, PasswordRefused, Unavailable
from portal.ingest.places.account import Account, Workspace
from portal.ingest.tables.grid import Grid, Row, filled, tidy

SQLITE_START = b"SQLite format 3\0"

_ROWS_AT_ONCE = 500
_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "sqlite": "PRAGMA query_only = ON",
    "mysql": "START TRANSACTION READ ONLY",
    "mariadb": "START TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
}
_REFUSALS = ("password authentication failed", "Access denied for user", "Login failed for user")


class DatabaseAddress(NamedTuple):
    place: str
    """The URL without its account."""
    username: str
    password: str


def checked_database(written: str) -> DatabaseAddress:
    try:
        url = make_url(written.replace("postgres://", "postgresql://", 1))
        url.get_dialect().import_dbapi()
    except (NoSuchModuleError, ArgumentError, ValueError):
        raise InvalidInput(
            "Portal does not know that kind of address. `portal source add --help` lists those that it does."
        ) from None
    except ImportError as error:
        package = "'psycopg[binary]'" if error.name == "psycopg" else f"the package of {error.name}"
        raise InvalidInput(
            f"The driver for {url.get_backend_name()} is missing. Install {package} with pip."
        ) from None
    if url.get_backend_name() == "sqlite":
        return DatabaseAddress(f"sqlite:///{Path(url.database or '').expanduser().resolve()}", "", "")
    password = url.password or str(url.query.get("password", ""))
    plain = url._replace(username=None, password=None).difference_update_query(["password"])
    return DatabaseAddress(str(plain), url.username or "", password)


def read_query(place: str, query: str, account: Account, workspace: Workspace) -> Grid:
    grid = Grid("The query", unit="row")
    try:
        with _connected(place, account, workspace) as connection:
            if statement := _READ_ONLY.get(connection.dialect.name):
                connection.exec_driver_sql(statement)
            streaming = connection.execution_options(stream_results=True, no_parameters=True)
            result = streaming.exec_driver_sql(query.strip().removesuffix(";"))
            grid.header = list(result.keys())
            for number, values in enumerate(result.yield_per(_ROWS_AT_ONCE), 1):
                if filled(cells := list(map(_cell, values))):
                    grid.rows.append(Row(number, cells))
    except SQLAlchemyError as error:
        raise Unavailable(
            f"The query failed, so nothing was changed: {_said(error)}. Check --query."
        ) from None
    return grid


@contextmanager
def _connected(place: str, account: Account, workspace: Workspace) -> Iterator[Connection]:
    """Nothing is ever committed."""
    with account.signing_in():
        try:
            connection = create_engine(_url(place, account, workspace), poolclass=NullPool).connect()
        except SQLAlchemyError as error:
            if account.secret and any(each in _said(error) for each in _REFUSALS):
                raise PasswordRefused("The database refused the password.", may_be_locked=True) from None
            raise Unavailable(
                f"The database cannot be opened: {_said(error)}. Check its address, --username and --password-stdin."
            ) from None
    with connection:
        yield connection


def _url(place: str, account: Account, workspace: Workspace) -> URL:
    if place.startswith("sqlite:///"):
        file = f"file:{quote(place.removeprefix('sqlite:///'))}"
        return URL.create("sqlite", database=file, query={"mode": "ro", "uri": "true"})
    url = make_url(checked_database(place).place).set(
        username=account.username or None, password=account.secret or None
    )
    if url.get_backend_name() != "postgresql":
        return url
    defaults = {"connect_timeout": "20", "keepalives_idle": "60", "options": "-c statement_timeout=1h"}
    if account.authority:
        authority = workspace.write("ca.pem", account.authority.encode())
        defaults |= {"sslmode": "verify-full", "sslrootcert": str(authority)}
    return url.set(query=defaults | dict(url.query))


def _said(error: SQLAlchemyError) -> str:
    said = str(error.orig if isinstance(error, DBAPIError) else error).strip()
    return said.partition("\n")[0][:300].removesuffix(".")


def _cell(value: Any) -> Any:
    """Return the value as a workbook's cell would be. Binary data is left out."""
    match value:
        case None | bytes() | memoryview():
            return None
        case float() | Decimal():
            if not math.isfinite(value):
                return None
            return int(value) if value == int(value) and abs(int(value)) < 2**63 else float(value)
        case datetime():
            return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
        case date():
            return datetime(value.year, value.month, value.day, tzinfo=UTC)
        case list():
            return [each for each in map(_cell, value) if each is not None] or None
        case bool() | int() | dict():
            return value
    return tidy(str(value))
