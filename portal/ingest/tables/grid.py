"""A table's cells, whatever format they came from."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from portal.common.spool import Spool
from portal.errors import InvalidInput

_PADDING = " \t\n\r\xa0\u2007\u202f\u3000\u200b\u200e\u200f\ufeff"
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')


class Row(NamedTuple):
    number: int
    cells: list[Any]
    """The cell values, with None for a blank cell."""


@dataclass(frozen=True, slots=True)
class Computed:
    """A workbook's formula or error cell, with the result that was saved, if any."""

    value: Any


@dataclass(slots=True)
class Grid:
    name: str
    rows: Spool[Row] = field(default_factory=Spool)
    """The rows that are not blank."""
    unit: str = "line"
    header: list[Any] | None = None
    """The column names, if the format states them. Otherwise the header is one of the rows."""
    encoding: str | None = None
    encoding_is_guessed: bool = False
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    outside: dict[str, Any] = field(default_factory=dict)
    """Keys that the file has beside its rows."""

    def place(self, row: Row) -> str:
        return f"{self.name}, {self.unit} {row.number}"

    def error(self, row: Row, cause: object) -> InvalidInput:
        return InvalidInput(f"{self.place(row)}: {cause}")


def tidy(cell: Any) -> Any:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e18:
        return int(cell)
    if not isinstance(cell, str):
        return cell
    text = cell.strip(_PADDING)
    if text.startswith("=") and (kept := _KEPT_AS_TEXT.fullmatch(text)):
        text = kept[1]
    return text.replace("\r\n", "\n") or None


def filled(cells: list[Any]) -> int:
    return len(cells) - cells.count(None)


def as_text(cell: Any) -> str:
    if isinstance(cell, Computed):
        return as_text(cell.value)
    if isinstance(cell, datetime):
        return cell.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, bool):
        return str(cell).lower()
    return "" if cell is None else str(cell)


def quoted(cell: Any) -> str:
    return repr(as_text(cell)[:60])
