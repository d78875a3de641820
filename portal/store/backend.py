"""What differs between the databases that Portal runs on."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Protocol, TypeAlias

from sqlalchemy import ColumnElement, Connection, Engine, Table

if TYPE_CHECKING:
    from sqlalchemy.dialects import postgresql, sqlite

LOCK_WAIT_SECONDS = 30

Upsert: TypeAlias = "sqlite.Insert | postgresql.Insert"


class Backend(Protocol):
    engine: Engine
    driver_error: type[Exception]
    elsewhere: str
    """The advice that error messages give on how to choose another database."""

    def begin_read(self, connection: Connection) -> None: ...

    def begin_write(self, connection: Connection) -> None:
        """Wait until no other transaction writes."""

    def version(self) -> int:
        """Return the write counter. Every request calls this, so it bypasses SQLAlchemy and its pool."""

    def exclusive(self, name: str) -> AbstractContextManager[object]: ...

    def upsert(self, table: Table) -> Upsert: ...

    def in_byte_order(self, column: ColumnElement[str]) -> ColumnElement[str]: ...

    def continue_row_ids(self, connection: Connection) -> None: ...

    def give_back_space(self) -> None: ...

    def describe(self, error: BaseException) -> str:
        """Return the cause of a failure, in words that are safe to show to any caller."""

    def close(self) -> None: ...
