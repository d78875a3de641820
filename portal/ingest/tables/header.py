"""Finds the header among the rows, and lines the other rows up with it."""

from collections.abc import Iterator
from itertools import islice

from portal.common.spool import Spool
from portal.content.metadata import MAX_FIELDS
from portal.errors import InvalidInput, TooLarge
from portal.ingest.permissions.permission_keys import KEYS, likeness, spelling
from portal.ingest.tables.columns import Column, recognised
from portal.ingest.tables.grid import Grid, Row, as_text, filled, quoted
from portal.ingest.tables.options import TableOptions

MAX_CELLS = 20_000_000
ROWS_SEARCHED = 30
_PERMISSION_SPELLINGS = frozenset(map(spelling, KEYS))


def check_size(name: str, height: int, width: int) -> None:
    if width > MAX_FIELDS or height * width > MAX_CELLS:
        raise TooLarge(
            f"{name} spans {height:,} rows by {width:,} columns, past the limit of {MAX_FIELDS:,} columns "
            f"or {MAX_CELLS:,} cells. Split it, or delete stray cells far from the table."
        )


def take_header(grid: Grid, options: TableOptions) -> Row:
    """Return the header, and remove it and the rows above it from the grid."""
    if grid.header is not None:
        return Row(1, grid.header)
    if options.header_row:
        header = next((row for row in grid.rows if row.number == options.header_row), None)
        if header is None:
            raise InvalidInput(f"{grid.name} has nothing on {grid.unit} {options.header_row} (--header-row).")
    else:
        head = list(islice(grid.rows, ROWS_SEARCHED))
        header = head[index := _likeliest_header(head, options)]
        _check_rows_above(grid, head[:index], header)
    grid.rows = Spool(row for row in grid.rows if row.number > header.number and row.cells != header.cells)
    check_size(grid.name, len(grid.rows), len(header.cells))
    return header


def _likeliest_header(rows: list[Row], options: TableOptions) -> int:
    widest = max(filled(row.cells) for row in rows)
    for index, row in enumerate(rows):
        if recognised(row.cells, options) >= 2:
            return index
    if recognised(rows[0].cells, options) and filled(rows[0].cells) * 2 >= widest:
        return 0
    return next(index for index, row in enumerate(rows) if filled(row.cells) * 2 > widest)


def _check_rows_above(grid: Grid, above: list[Row], header: Row) -> None:
    for row in above:
        suspects = [cell for cell in row.cells if likeness(as_text(cell))]
        if suspects or filled(row.cells) >= filled(header.cells):
            raise grid.error(
                row,
                f"{quoted((suspects or [cell for cell in row.cells if cell is not None])[0])} may belong to "
                f"the header, which seems to be {grid.unit} {header.number}. Put the header on one "
                f"{grid.unit}, and give its number to --header-row.",
            )
    if above:
        grid.notes.append(f"The header is {grid.unit} {header.number}; what stands above it was left out.")


def line_up(grid: Grid, header: Row, columns: list[Column], options: TableOptions) -> Iterator[Row]:
    """Yield each row at the header's width. If there are permission columns, refuse a row that may have shifted."""
    width = len(header.cells)
    is_strict = any(column.is_permission for column in columns) and not options.uneven_rows
    for row in grid.rows:
        if recognised(row.cells, options) >= 2 and any(
            spelling(as_text(cell)) in _PERMISSION_SPELLINGS - {"public"} for cell in row.cells
        ):
            raise grid.error(row, "it looks like the header of another table. Give each table its own file.")
        if len(row.cells) == width:
            yield row
            continue
        count = f"it has {len(row.cells)} cells, and the header has {width}"
        if extra := [cell for cell in row.cells[width:] if cell is not None]:
            raise grid.error(
                row,
                f"{count}, so {quoted(extra[0])} has no column. Put quotes around cells that hold "
                f"{grid.delimiter!r}, or check --delimiter and --header-row.",
            )
        if is_strict:
            raise grid.error(
                row,
                f"{count}, so a permission may be lost or in the wrong column. Mend the row that starts "
                f"with {quoted(row.cells[0])}. If only blank cells at its end differ, add --uneven-rows.",
            )
        yield Row(row.number, (row.cells + [None] * width)[:width])
