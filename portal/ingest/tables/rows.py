"""Turns a row into a document."""

import hashlib
from dataclasses import replace as replace_in_dataclass
from typing import Any

import msgspec
from msgspec.structs import replace

from portal.access.permissions import Permissions
from portal.content.document import Incoming, tidy_title
from portal.content.metadata import read_fields
from portal.errors import InvalidInput
from portal.ingest.records import read_record
from portal.ingest.tables.access import stated_permissions
from portal.ingest.tables.columns import Column
from portal.ingest.tables.grid import Grid, Row, as_text

DERIVED_ID_PREFIX = "row:"

_PUSH_KEYS = ("fileextension", "compressedbinarydata", "compressiontype", "parentid")
_TITLE_FROM_BODY = 80


def read_row(grid: Grid, row: Row, columns: list[Column], defaults: Permissions | None) -> Incoming:
    texts: dict[str, list[str]] = {"id": [], "title": [], "body": [], "url": []}
    fields: dict[str, Any] = {}
    for column in columns:
        cell = row.cells[column.index]
        if column.role == "field" and cell is not None:
            fields[column.field] = cell
        elif column.role in texts:
            texts[column.role].append(_text(column, cell))
    title, body = " ".join(filter(None, texts["title"])), "\n\n".join(filter(None, texts["body"]))
    if any(texts["url"]):
        fields["clickableuri" if "url" in fields else "url"] = texts["url"][0]
    if not all(texts["id"]):
        raise InvalidInput("the id is blank. Fill it in, delete the row, or choose another --id-column.")
    record = {
        "documentId": "/".join(texts["id"]) or _derived_id(title, body, fields),
        "title": title or tidy_title(body)[:_TITLE_FROM_BODY],
        "data": body,
        **{key: fields.pop(key) for key in _PUSH_KEYS if key in fields},
        **stated_permissions(grid, row, columns),
    }
    # Add the fields afterwards, since `read_record` would take a column declared ordinary for a permission.
    incoming = read_record(record, defaults, by_people=True)
    document = replace(incoming.document, fields=incoming.document.fields | read_fields(fields))
    return replace_in_dataclass(incoming, document=document)


def _text(column: Column, cell: Any) -> str:
    if isinstance(cell, list | dict):
        raise InvalidInput(f"{column.header!r} is the {column.role}, so it must be text.")
    return as_text(cell)


def _derived_id(title: str, body: str, fields: dict[str, Any]) -> str:
    """Hash a row's content into an id. The id survives a change of permissions, position or file name."""
    content = msgspec.json.encode([title, body, fields], order="sorted")
    return DERIVED_ID_PREFIX + hashlib.sha256(content).hexdigest()[:24]
