"""Decides over a whole column whether it holds numbers, dates, yes-or-no values or text."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from portal.content.permissions.permission_keys import words_of
from portal.content.tables.columns import Column
from portal.content.tables.grid import Computed, Grid, Row, as_text, quoted
from portal.content.tables.numbers import number_readings
from portal.content.tables.options import TableOptions
from portal.readers.dates import ORDERS, date_readings, day_number_readings

_NO_VALUE = re.compile(
    r"[-–—?]|--|n/?a|n\.a\.|null|none|nan|-?inf(inity)?|nat|\\N|#[A-Z/0]+[!?]?", re.IGNORECASE
)
_CODES = {"id", "code", "zip", "zipcode", "postcode", "phone", "fax", "sku", "isbn", "ean", "version"}
_TRUTH = {"true": True, "false": False}


@dataclass(frozen=True, slots=True)
class _Kind:
    name: str
    native: tuple[type, ...]
    styles: tuple[str, ...]
    """The conventions under which one text may mean different values."""
    read: Callable[[str], dict[str, object]]
    advice: str = ""


_NUMBER = _Kind("number", (int, float), (".", ","), number_readings, "--decimal point or --decimal comma")
_DATE = _Kind("date", (datetime,), ORDERS, date_readings, "--date-order dmy, mdy or ymd")
_NAMED_DATE = replace(_DATE, read=day_number_readings)
_BOOLEAN = _Kind(
    "boolean", (bool,), ("",), lambda text: {"": _TRUTH[text.lower()]} if text.lower() in _TRUTH else {}
)


@dataclass(slots=True)
class _Fit:
    """A column in which every cell is of one kind."""

    column: Column
    kind: _Kind
    readings: dict[str, dict[str, object]]
    styles: set[str]
    """Those that fit every cell."""


def convert_fields(grid: Grid, columns: list[Column], options: TableOptions) -> None:
    """Replaces the cells of field columns by typed values."""
    fits = []
    for column in (each for each in columns if each.role == "field"):
        for row in grid.rows:
            if isinstance(cell := row.cells[column.index], Computed):
                row.cells[column.index] = cell.value
        if fit := _fit(grid, column):
            fits.append(fit)
            continue
        for row in grid.rows:
            if not isinstance(cell := row.cells[column.index], list | dict | None):
                row.cells[column.index] = as_text(cell)
    styles = [_style(grid, fit, fits, options) for fit in fits]
    for fit, style in zip(fits, styles, strict=True):
        fit.column.kind = fit.kind.name
        for row in grid.rows:
            if isinstance(cell := row.cells[fit.column.index], str):
                row.cells[fit.column.index] = fit.readings.get(cell, {}).get(style)


def _fit(grid: Grid, column: Column) -> _Fit | None:
    if column.stays_text or _CODES.intersection(words_of(column.header)[-1:]):
        return None
    kinds = (_NUMBER, _DATE, _BOOLEAN)
    if (words := words_of(column.header)) and words[-1] == "date" and "to" not in words:
        kinds = (_NAMED_DATE, _NUMBER, _BOOLEAN)
        for row in grid.rows:
            if type(row.cells[column.index]) in (int, float):
                row.cells[column.index] = str(row.cells[column.index])
    cells = [row.cells[column.index] for row in grid.rows]
    types = {type(cell) for cell in cells} - {str, type(None)}
    texts = [cell for cell in cells if isinstance(cell, str) and not _NO_VALUE.fullmatch(cell)]
    if not types and not texts:
        return None
    for kind in kinds:
        if not types.issubset(kind.native):
            continue
        fit = _Fit(column, kind, {}, set(kind.styles))
        for text in dict.fromkeys(texts):
            if not (readings := kind.read(text)):
                if (fit.readings or types) and kind is not _BOOLEAN:
                    grid.notes.append(f"{column.header!r} is text, because {quoted(text)} is no {kind.name}.")
                break
            fit.readings[text] = readings
            fit.styles &= readings.keys()
        else:
            return fit
    return None


def _style(grid: Grid, fit: _Fit, fits: list[_Fit], options: TableOptions) -> str:
    """Settled by a flag, else by the column's other cells, else by the table's other columns."""
    stated = {"number": options.decimal, "date": options.date_order}.get(fit.kind.name)
    if stated in fit.styles:
        return str(stated)
    if stated or not fit.styles:
        style = stated or next(iter(next(iter(fit.readings.values()))))
        odd = next(text for text, readings in fit.readings.items() if style not in readings)
        raise grid.error(
            _row_of(grid, fit, odd),
            f"{quoted(odd)} in {fit.column.header!r} is not written "
            f"{'as the flag says' if stated else 'like the values above it'}. Write the column in one way, "
            f"check {fit.kind.advice}, or keep it as text with --text-column.",
        )
    shared = fit.styles.intersection(*(other.styles for other in fits if other.kind.name == fit.kind.name))
    styles = shared or fit.styles
    if len(styles) > 1 and not any("-" in text for text in fit.readings):
        styles = styles - {"ymd"}
    unsettled = (text for text, read in fit.readings.items() if len({read[each] for each in styles}) > 1)
    if (text := next(unsettled, None)) is None:
        return min(styles)
    # Where commas part the cells, and in JSON, a point is the decimal mark. Dotted dates put the day first.
    if fit.kind is _NUMBER and "." in text and (grid.delimiter == "," or grid.header is not None):
        grid.notes.append(f"{quoted(text)} was read with a decimal point. If not, add --decimal comma.")
        return "."
    if "dmy" in styles and text[:3].count(".") == 1:
        return "dmy"
    meanings = " or ".join(sorted({as_text(fit.readings[text][style]) for style in styles}))
    raise grid.error(
        _row_of(grid, fit, text),
        f"{quoted(text)} in {fit.column.header!r} may be {meanings}, and nothing in the table settles it. "
        f"Add {fit.kind.advice}, or keep it as text with --text-column.",
    )


def _row_of(grid: Grid, fit: _Fit, cell: Any) -> Row:
    return next(row for row in grid.rows if row.cells[fit.column.index] == cell)
