"""Decides what each column is for."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from portal.content.metadata import field_name
from portal.errors import InvalidInput
from portal.ingest.permissions.permission_keys import KEYS, likeness, spelling
from portal.ingest.tables.grid import Grid, Row, as_text, quoted
from portal.ingest.tables.options import TableOptions, flag_for

# Of several headers for one role, the earliest here wins, and the others are fields.
_USUAL_HEADERS = {
    "id": ("documentid", "id"),
    "title": ("title", "subject", "name"),
    "body": ("body", "text", "content", "data", "description"),
    "url": ("url", "clickableuri", "link", "uri"),
    "permissions": ("permissions",),
    **{key: (spelling(key),) for key in KEYS},
}
_KNOWN = frozenset(header for headers in _USUAL_HEADERS.values() for header in headers)


@dataclass(slots=True)
class Column:
    index: int
    header: str
    role: str = "field"
    field: str = ""
    kind: str = "text"
    is_ordinary: bool = False
    """Whether the column was declared not to be a permission, whatever its name."""
    stays_text: bool = False

    @property
    def is_permission(self) -> bool:
        return self.role == "permissions" or self.role in KEYS


def recognised(cells: list[Any], options: TableOptions) -> int:
    """Count the different headers among the cells that are usual ones or are named by a flag."""
    names = {spelling(cell) for cell in cells if isinstance(cell, str) and len(cell) < 200}
    return len(names & _KNOWN.union(*(map(spelling, headers) for headers in options.mapped.values())))


def read_columns(grid: Grid, header: Row, options: TableOptions) -> list[Column]:
    columns, unnamed = _headed(grid, header)
    by_spelling: dict[str, Column] = {}
    for column in columns:
        if by_spelling.setdefault(spelling(column.header), column) is not column:
            raise grid.error(header, f"two columns are called {quoted(column.header)}. Rename or join them.")
    try:
        _assign_roles(
            {spelling(key): Column(-1, key, "outside") for key in grid.outside} | by_spelling, options
        )
        for _, cause in _lost_permissions(columns, unnamed):
            raise InvalidInput(cause)
        for column in columns:
            column.field = field_name(column.header) if column.role == "field" else ""
    except InvalidInput as error:
        raise grid.error(header, error) from None
    if not any(column.role in ("id", "title", "body") for column in columns):
        raise grid.error(
            header,
            f"none of the headers {[column.header[:30] for column in columns[:20]]} is id, title or body. "
            "Say which is which with --id-column, --title-column or --body-column, or check --header-row.",
        )
    return columns


def columns_in_doubt(grid: Grid, header: Row, options: TableOptions) -> tuple[list[Column], list[Column]]:
    """Return a refused table's columns, and those of them that may hold permissions which were not read."""
    columns, unnamed = _headed(grid, header)
    try:
        _assign_roles({spelling(column.header): column for column in columns}, options)
    except InvalidInput:
        # The flags are at fault, and say nothing of the table.
        return columns, []
    return columns, [column for column, _ in _lost_permissions(columns, unnamed)]


def _headed(grid: Grid, header: Row) -> tuple[list[Column], list[Column]]:
    """Return the columns that hold anything, and those of them that have no header."""
    columns, unnamed = [], []
    empty = {index for index, cell in enumerate(header.cells) if not spelling(as_text(cell))}
    for row in grid.rows:
        if not empty:
            break
        empty -= {index for index in empty if index < len(row.cells) and row.cells[index] is not None}
    for index, cell in enumerate(header.cells):
        column = Column(index, " ".join(as_text(cell).split()))
        if not spelling(column.header):
            if index in empty:
                continue
            if not column.header and _counts_rows(grid, index):
                continue
            column.header = f"column_{index + 1}"
            unnamed.append(column)
        columns.append(column)
    return columns, unnamed


def _counts_rows(grid: Grid, index: int) -> bool:
    """Return whether this is a first column of row numbers, which data frames are saved with."""
    return index == 0 and all(as_text(row.cells[0]).isdigit() for row in grid.rows)


def _assign_roles(columns: dict[str, Column], options: TableOptions) -> None:
    for role, headers in options.mapped.items():
        for header in headers:
            if (column := columns.get(spelling(header))) is None:
                names = [each.header for each in columns.values()]
                raise InvalidInput(f"{flag_for(role)} names {header!r}, but the headers are {names}.")
            if role == "ordinary":
                column.is_ordinary = True
            elif role == "text":
                column.stays_text = True
            elif column.role not in ("field", role):
                raise InvalidInput(f"{header!r} is given to {flag_for(column.role)} and {flag_for(role)}.")
            else:
                column.role = role
    for role, usual in _USUAL_HEADERS.items():
        # A flag adds to a permission column and never replaces it, or its denials would be lost.
        if options.mapped.get(role) and role not in KEYS:
            continue
        for column in (columns[header] for header in usual if header in columns):
            if column.role == "field" and not column.is_ordinary:
                column.role = role
                break
    if sum(column.role == "public" for column in columns.values()) > 1:
        raise InvalidInput("two columns say what is public. Declare one with --ordinary-column.")


def _lost_permissions(columns: list[Column], unnamed: list[Column]) -> Iterator[tuple[Column, str]]:
    has_permissions = any(column.is_permission for column in columns)
    for column in columns:
        if column.is_permission or column.is_ordinary:
            continue
        if likeness(column.header):
            yield (
                column,
                (
                    f"{column.header!r} looks like a misspelt permission column. Rename it to one of "
                    f"{', '.join(KEYS)}, or map it with a flag such as --deny-groups-column. "
                    f"If it is no permission, add --ordinary-column {column.header!r}."
                ),
            )
        elif has_permissions and column.role == "field" and column in unnamed:
            yield (
                column,
                (
                    f"column {column.index + 1} has values but no header, so permissions may have slipped into "
                    f"it. Give it a header, or add --ordinary-column {column.header}."
                ),
            )
