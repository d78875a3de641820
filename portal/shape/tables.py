"""Writes a table or a sheet as lines of marked text."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

from portal.shape.marks import CELL, FIRST_ROW_WITHOUT_HEADER, HEADER_ROW, SHEET, THOUSAND_BLANK_ROWS

Row = tuple[int, list[str]]
"""A row's number, counted from 1, and its cells."""

_ROWS_SAMPLED = 20
_MAX_COLUMNS = 16_384
_SHORTEST_CAPTION = 60
_FEWEST_WORDS_OF_A_NOTE = 4
_MAX_CELLS_FILLED = 100_000
# An amount, a date or a time, with at most a short unit.
_FIGURE = re.compile(r"\D{0,4}?\d[\d\s.,:/'-]*\D{0,4}")
_YEAR_OR_DATE = re.compile(r"(19|20)\d\d|\d{1,4}[-/. ]\w{1,3}[-/. ]\d{1,4}|\d\d?:\d\d")
_WORD = re.compile(r"[^\W\d_]")


class Grid(NamedTuple):
    rows: list[list[str]]
    header_rows: int


class Merge(NamedTuple):
    """A merged range of a sheet. Rows count from 1 and columns from 0, and both ends are included."""

    top: int
    left: int
    bottom: int
    right: int


def table_lines(grid: Grid) -> Iterator[str]:
    for number, row in enumerate(grid.rows):
        opening = "" if number else FIRST_ROW_WITHOUT_HEADER
        yield _line(row, HEADER_ROW if number < grid.header_rows else opening)


def sheet_text(name: str, rows: Iterable[Row], merges: Sequence[Merge] = ()) -> str:
    """Return "" for a sheet without values. A value that is merged over several rows is repeated in each."""
    filled: Iterable[Row] = ((number, cells) for number, cells in rows if any(cells))
    if merges:
        _fill_down(filled := list(filled), merges)
    lines, previous = [SHEET + " ".join(name.split())], 0
    # A sentence that stands alone in the first column, below a blank row and after a table's last row, is a note.
    notes_start: int | None = None
    note_starts: list[int | None] = []
    for number, cells, is_header in _with_headers(iter(filled), merges):
        thousands, ones = divmod(max(number - previous - 1, 0), 1000)
        lines += [THOUSAND_BLANK_ROWS] * thousands + [""] * ones
        if is_header:
            note_starts.append(notes_start)
        if is_header or any(cells[1:]):
            notes_start = None
        elif previous and number > previous + 1 and len(cells[0].split()) >= _FEWEST_WORDS_OF_A_NOTE:
            notes_start = notes_start or len(lines)
        lines.append(_line(cells, HEADER_ROW if is_header else "" if previous else FIRST_ROW_WITHOUT_HEADER))
        previous = number
    for start in filter(None, [*note_starts, notes_start]):
        lines[start] = FIRST_ROW_WITHOUT_HEADER + lines[start]
    return "\n".join(lines) if previous else ""


def put(cells: list[str], column: int, value: str) -> None:
    """Set a row's cell, and leave the cells that it skips empty."""
    if value and 0 <= column < _MAX_COLUMNS:
        if column < len(cells):
            cells[column] = value
        else:
            cells += [*[""] * (column - len(cells)), value]


def looks_like_header(cells: Sequence[str]) -> bool:
    """A header has names, or a series of years or dates. One date or any amount makes it a row of data."""
    if len({cell.rstrip().endswith(":") for cell in cells if cell}) > 1:
        # In a form, a label stands beside its value.
        return False
    figures = [cell for cell in cells if _is_figure(cell)]
    return not figures or (len(figures) > 1 and all(map(_YEAR_OR_DATE.fullmatch, figures)))


def _with_headers(rows: Iterator[Row], merges: Sequence[Merge]) -> Iterator[tuple[int, list[str], bool]]:
    """Find the header of the sheet's table, and of each further table that stands below a blank row."""
    sample = list(islice(rows, _ROWS_SAMPLED))
    widest = max((_width(cells) for _, cells in sample), default=0)
    spans: dict[int, list[Merge]] = {}
    for merge in merges:
        if merge.left < merge.right:
            spans.setdefault(merge.top, []).append(merge)
    last_number, above, has_begun, is_header, is_near_gap = 0, list[str](), False, False, False
    for (number, cells), (_, below) in pairwise(chain(sample, rows, [(0, list[str]())])):
        width, is_adjacent = _width(cells), number == last_number + 1
        if number in spans and all(len(cell) >= _SHORTEST_CAPTION for cell in cells if cell):
            width = 1
        is_near_gap = is_near_gap or not is_adjacent
        covered = sum(each.right - each.left for each in spans.get(number, ())) if width > 1 else 0
        if is_header and is_adjacent and last_number in spans:
            # Under a header with merged cells, the next row names the single columns.
            is_header = looks_like_header(cells)
        elif not has_begun:
            has_begun = 2 * (width + covered) > widest or (width > 1 and _has_figures_under(cells, below))
            is_header = has_begun and widest > 1 and bool(below) and looks_like_header(cells)
        else:
            is_header = (
                is_near_gap
                and width > 1
                and looks_like_header(cells)
                and (_has_figures_under(cells, below) or _has_figures_under(cells, above))
            )
        for merge in spans.get(number, ()) if is_header else ():
            for column in range(merge.left + 1, min(merge.right + 1, _MAX_COLUMNS)):
                put(cells, column, "".join(cells[merge.left : merge.left + 1]))
        yield number, cells, is_header
        last_number = number
        # A single cell after a gap may be the next table's caption.
        if width > 1:
            above, is_near_gap = cells, False


def _fill_down(rows: list[Row], merges: Sequence[Merge]) -> None:
    by_number, room = dict(rows), _MAX_CELLS_FILLED
    for top, left, bottom, _ in merges:
        value = origin[left] if left < len(origin := by_number.get(top, [])) else ""
        for number in range(top + 1, min(bottom, top + room) + 1) if value else ():
            room -= 1
            if (cells := by_number.get(number)) and not any(cells[left : left + 1]):
                put(cells, left, value)


def _has_figures_under(names: Sequence[str], other: Sequence[str]) -> bool:
    return any(
        name and not _is_figure(name) and _is_figure(cell) for name, cell in zip(names, other, strict=False)
    )


def _is_figure(cell: str) -> bool:
    """A short name with a digit in it, such as Q1, is no figure."""
    return bool(_FIGURE.fullmatch(cell[:100])) and not _WORD.match(cell)


def _width(cells: Sequence[str]) -> int:
    return len(cells) - cells.count("")


def _line(cells: Sequence[str], mark: str) -> str:
    return mark + "".join([CELL + " ".join(cell.split()) for cell in cells]).rstrip(CELL)
