"""Decides over a whole column whether it holds numbers, dates, yes-or-no values or text."""

import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from typing import Any

from portal.common.spool import Spool
from portal.ingest.permissions.permission_keys import words_of
from portal.ingest.tables.columns import Column
from portal.ingest.tables.grid import Computed, Grid, Row, as_text, quoted
from portal.ingest.tables.numbers import number_readings
from portal.ingest.tables.options import TableOptions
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


_remembering = lru_cache(maxsize=20_000)
_NUMBER = _Kind(
    "number", (int, float), (".", ","), _remembering(number_readings), "--decimal point or --decimal comma"
)
_DATE = _Kind("date", (datetime,), ORDERS, _remembering(date_readings), "--date-order dmy, mdy or ymd")
_NAMED_DATE = replace(_DATE, read=_remembering(day_number_readings))
_BOOLEAN = _Kind(
    "boolean", (bool,), ("",), lambda text: {"": _TRUTH[text.lower()]} if text.lower() in _TRUTH else {}
)


class _Fit:
    """Tracks whether every text in a column can be read as one kind of value."""

    def __init__(self, column: Column, kind: _Kind) -> None:
        self.column, self.kind = column, kind
        self.styles = set(kind.styles)
        """The styles that fit every text so far."""
        self.readings: dict[str, dict[str, object]] = {}
        """The value of sample texts under each style. One text is kept for each way in which styles agree or differ."""
        self.misfit: str | None = None
        self._shapes: set[Hashable] = set()

    def add(self, text: str) -> None:
        if not (readings := self.kind.read(text)):
            self.misfit = text
            return
        values = list(readings.values())
        if (shape := (*readings, *map(values.index, values), "-" in text)) not in self._shapes:
            self._shapes.add(shape)
            self.readings[text] = readings
            self.styles &= readings.keys()


class _Survey:
    """Tracks the kinds of value that a column may still hold."""

    def __init__(self, column: Column) -> None:
        words = words_of(column.header)
        self.column, self._types = column, set[type]()
        self._is_date = words[-1:] == ["date"] and "to" not in words
        kinds = (_NAMED_DATE, _NUMBER, _BOOLEAN) if self._is_date else (_NUMBER, _DATE, _BOOLEAN)
        stays_text = column.stays_text or _CODES.intersection(words[-1:])
        self._fits = self._possible = [] if stays_text else [_Fit(column, kind) for kind in kinds]

    def cell_of(self, row: Row) -> Any:
        if isinstance(cell := row.cells[self.column.index], Computed):
            cell = cell.value
        return str(cell) if self._is_date and type(cell) in (int, float) else cell

    def add(self, row: Row) -> None:
        if (cell := self.cell_of(row)) is None:
            return
        if not isinstance(cell, str):
            self._types.add(type(cell))
        elif self._possible and not _NO_VALUE.fullmatch(cell):
            for fit in self._possible:
                fit.add(cell)
            self._possible = [fit for fit in self._possible if fit.misfit is None]

    def fit(self, notes: list[str]) -> _Fit | None:
        for fit in (each for each in self._fits if self._types.issubset(each.kind.native)):
            has_values = fit.readings or self._types
            if fit.misfit is None:
                return fit if has_values else None
            if has_values and fit.kind is not _BOOLEAN:
                notes.append(
                    f"{self.column.header!r} is text, because {quoted(fit.misfit)} is no {fit.kind.name}."
                )
        return None

    def typed(self, row: Row, fit: _Fit | None, style: str) -> Any:
        cell = self.cell_of(row)
        if fit is None:
            return cell if isinstance(cell, list | dict | None) else as_text(cell)
        if isinstance(cell, str):
            return None if _NO_VALUE.fullmatch(cell) else fit.kind.read(cell)[style]
        return cell


def typed_rows(grid: Grid, rows: Spool[Row], columns: list[Column], options: TableOptions) -> Iterator[Row]:
    surveys = [_Survey(column) for column in columns if column.role == "field"]
    for row in rows:
        for survey in surveys:
            survey.add(row)
    fits = [survey.fit(grid.notes) for survey in surveys]
    found = list(filter(None, fits))
    styles = [_style(grid, fit, found, options) if fit else "" for fit in fits]
    for each in found:
        each.column.kind = each.kind.name
    for row in rows:
        for survey, fit, style in zip(surveys, fits, styles, strict=True):
            row.cells[survey.column.index] = survey.typed(row, fit, style)
        yield row


def _style(grid: Grid, fit: _Fit, fits: list[_Fit], options: TableOptions) -> str:
    """Return the column's number or date style. A flag decides, else its other cells, else the other columns."""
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
    # In comma-separated files and in JSON, a point is the decimal mark. Dotted dates put the day first.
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


def _row_of(grid: Grid, fit: _Fit, text: str) -> Row:
    index = fit.column.index
    return next(row for row in grid.rows if index < len(row.cells) and as_text(row.cells[index]) == text)
