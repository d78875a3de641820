"""Field declarations. Portal needs none, but Coveo's push clients create them and read them back."""

from collections.abc import Sequence
from typing import Any, Literal

import msgspec
from sqlalchemy import Connection, delete, insert, select

from portal.common.validation import Line, Paragraph
from portal.content.metadata import field_name
from portal.errors import Conflict, LimitExceeded, NotFound
from portal.store.database import Database
from portal.store.tables import field_declarations as table

MAX_DECLARATIONS = 5000


class Declaration(msgspec.Struct, rename="camel"):
    name: Line
    type: Literal["STRING", "LONG", "LONG_64", "DOUBLE", "DATE", "VECTOR"] = "STRING"
    description: Paragraph = ""
    facet: bool = False
    multi_value_facet: bool = False
    sort: bool = False
    include_in_query: bool = True
    include_in_results: bool = True


class FieldDeclarations:
    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self, org: str) -> dict[str, Any]:
        with self._database.read() as connection:
            return _load(connection, org)

    def get(self, org: str, name: str) -> Any:
        return _declared(self.all(org), name)

    def save(self, org: str, declarations: Sequence[Declaration], *, are_new: bool) -> None:
        named = {field_name(each.name): each for each in declarations}
        with self._database.write(affects_lookups=False) as connection:
            known = _load(connection, org)
            if len(known | named) > MAX_DECLARATIONS:
                raise LimitExceeded(f"An organization can declare {MAX_DECLARATIONS:,} fields. Delete some.")
            for name, declaration in named.items():
                if not are_new:
                    _declared(known, name)
                elif name in known:
                    raise Conflict(f"The field {name} exists already. Update it instead.")
                connection.execute(delete(table).where(table.c.org == org, table.c.name == name))
                shown = msgspec.to_builtins(declaration) | {"name": name}
                connection.execute(insert(table).values(org=org, name=name, declaration=shown))

    def delete(self, org: str, names: Sequence[str]) -> None:
        with self._database.write(affects_lookups=False) as connection:
            known = _load(connection, org)
            declared = [_declared(known, name)["name"] for name in names]
            connection.execute(delete(table).where(table.c.org == org, table.c.name.in_(declared)))


def _declared(known: dict[str, Any], name: str) -> Any:
    if (found := known.get(field_name(name))) is None:
        raise NotFound(f"The field {name[:60]!r} is not declared. Create it first.")
    return found


def _load(connection: Connection, org: str) -> dict[str, Any]:
    rows = connection.execute(select(table).where(table.c.org == org).order_by(table.c.name))
    return {row.name: row.declaration for row in rows}
