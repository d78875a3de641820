"""Checks the tables of one run: a doubt about any row stops the run before anything is stored."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from dataclasses import replace as replace_in_dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from msgspec.structs import replace

from portal.access.permissions import Permissions
from portal.common.spool import Spool
from portal.content.document import MAX_DOCUMENT_BYTES, Incoming
from portal.errors import InvalidInput, TooLarge
from portal.ingest.folders.rules_above import narrowing
from portal.ingest.folders.symlinks import link_uri, with_link
from portal.ingest.permissions.permission_keys import spelling
from portal.ingest.permissions.unapplied import Unapplied
from portal.ingest.row_stamps import WITH_ID, row_stamp
from portal.ingest.tables.checked_rows import CheckedRows, Documents
from portal.ingest.tables.columns import Column, read_columns, recognised
from portal.ingest.tables.delimited import read_delimited
from portal.ingest.tables.grid import Grid, Row, as_text, quoted
from portal.ingest.tables.header import ROWS_SEARCHED, line_up, take_header
from portal.ingest.tables.json_array import read_json_array
from portal.ingest.tables.kinds import typed_rows
from portal.ingest.tables.options import TableOptions
from portal.ingest.tables.rows import read_row
from portal.ingest.tables.unclear_rows import RefusedTable, UnclearRows
from portal.ingest.tables.workbook import read_workbook
from portal.readers.columns import Columns

_READERS = {".csv": read_delimited, ".tsv": read_delimited, ".xlsx": read_workbook, ".json": read_json_array}
_QUERY = "table query "

_Narrowing = Callable[[], Callable[[Incoming], Incoming]]


class EmptyTable(InvalidInput):
    pass


@dataclass(frozen=True, slots=True)
class Table:
    name: str
    replaces: str
    """The stamp prefix of the stored rows without ids that this table replaces."""
    file: str
    """The stamp prefix that all rows from the table's file share."""
    link: str
    encoding: str | None
    delimiter: str | None
    columns: list[Column]
    notes: list[str]
    documents: Documents


def is_table(path: Path) -> bool:
    return path.suffix.lower() in _READERS and not path.is_dir()


def permission_columns(columns: list[Column]) -> set[str]:
    return {column.header for column in columns if column.is_permission}


def read_tables(
    paths: Sequence[Path | Grid],
    defaults: Permissions | None,
    options: TableOptions,
    unapplied: Unapplied | None = None,
    on_bad_row: Callable[[int, str], None] | None = None,
) -> list[Table]:
    """Read the files. A grid holds the rows of a database's query.

    With `on_bad_row`, a row that cannot become a document is left out, and does not stop the others.
    """
    run = _Run(defaults, options, unapplied or Unapplied(), on_bad_row)
    tables, refusals = [], []
    # After one table is refused the others are still read, to find their rows with unclear permissions.
    for path in {each.resolve() if isinstance(each, Path) else None: each for each in paths}.values():
        try:
            tables += run.read(path) if isinstance(path, Path) else run.check([path], _QUERY, "", _unnarrowed)
        except InvalidInput as error:
            refusals.append(error)
        except (OSError, sqlite3.OperationalError) as error:
            name = path if isinstance(path, Path) else path.name
            cause = f"{name} could not be kept in a temporary file while it is checked ({error})."
            refusals.append(InvalidInput(f"{cause} Set TMPDIR to a folder with more room."))
    if run.unclear.ids or run.unclear.stamps:
        raise RefusedTable(str(refusals[0]), run.unclear)
    if refusals:
        raise refusals[0]
    return tables


class _Run:
    def __init__(
        self,
        defaults: Permissions | None,
        options: TableOptions,
        unapplied: Unapplied,
        on_bad_row: Callable[[int, str], None] | None,
    ) -> None:
        self._unapplied, self._on_bad_row = unapplied, on_bad_row
        self._defaults = defaults
        self._options = options
        self._checked = CheckedRows()
        self.unclear = UnclearRows()

    def read(self, path: Path) -> list[Table]:
        grids = _READERS[path.suffix.lower()](str(path), _content(path), self._options)
        if not grids[0].rows:
            raise EmptyTable(f"{path} has no rows, so nothing was changed.")
        if not self._options.sheets:
            grids = self._without_prose(grids)
        file = f"table {path.resolve().as_uri()} "
        return self.check(grids, file, link_uri(path), partial(narrowing, path, self._unapplied), str(path))

    def check(
        self, grids: list[Grid], file: str, link: str, narrowed: _Narrowing, path: str = ""
    ) -> list[Table]:
        headers = [take_header(grid, self._options) for grid in grids]
        try:
            self._check_sheets(path, grids, headers)
            return self._tables(path, file, link, narrowed(), grids, headers)
        except InvalidInput:
            for grid, header in zip(grids, headers, strict=True):
                self.unclear.note(grid, header, self._options, file)
            raise

    def _check_sheets(self, path: str, grids: list[Grid], headers: list[Row]) -> None:
        shapes = {frozenset(spelling(as_text(cell)) for cell in row.cells) - {""} for row in headers}
        if len(shapes) > 1 and not self._options.sheets:
            names = "; ".join(grid.name.removeprefix(f"{path}, ") for grid in grids)
            raise InvalidInput(f"{path} has sheets with different headers ({names}). Choose with --sheet.")
        if not any(grid.rows for grid in grids):
            raise EmptyTable(f"{path or grids[0].name} has no rows below its header, so nothing was changed.")

    def _tables(
        self,
        path: str,
        file: str,
        link: str,
        narrow: Callable[[Incoming], Incoming],
        grids: list[Grid],
        headers: list[Row],
    ) -> list[Table]:
        tables = []
        for grid, header in zip(grids, headers, strict=True):
            columns = read_columns(grid, header, self._options)
            rows = typed_rows(
                grid, Spool(line_up(grid, header, columns, self._options)), columns, self._options
            )
            stamp = file + grid.name.removeprefix(path).removeprefix(", ")
            has_id = any(column.role == "id" for column in columns)
            deciding = permission_columns(columns)
            own_stamp = (
                row_stamp(WITH_ID, deciding) if has_id else with_link(row_stamp(stamp, deciding), link)
            )
            start, unused = self._checked.count, _Unused(grid, columns)
            for row in rows:
                try:
                    self._checked.add(narrow(self._document(grid, row, columns, own_stamp)))
                except InvalidInput as error:
                    if not self._on_bad_row:
                        raise
                    self._on_bad_row(row.number, str(error).removeprefix(f"{grid.place(row)}: "))
                unused.add(row)
            documents = Documents(self._checked, start)
            unused.report(self._unapplied, documents)
            replaces = stamp if self._options.sheets else file
            tables.append(
                Table(
                    grid.name,
                    replaces,
                    file,
                    link,
                    grid.encoding,
                    grid.delimiter,
                    columns,
                    grid.notes,
                    documents,
                )
            )
        return tables

    def _without_prose(self, grids: list[Grid]) -> list[Grid]:
        """Drop the sheets that have no known header, such as instructions, unless no sheet has one."""
        kept, prose = [], []
        for grid in grids:
            has_header = any(recognised(row.cells, self._options) for row in islice(grid.rows, ROWS_SEARCHED))
            if has_header:
                kept.append(grid)
            else:
                prose.append(grid)
        if not kept:
            return grids
        for grid in prose:
            kept[0].notes += [*grid.notes, f"{grid.name} has no known header, and was left out. See --sheet."]
        return kept

    def _document(self, grid: Grid, row: Row, columns: list[Column], stamp: str) -> Incoming:
        try:
            incoming = read_row(grid, row, columns, self._defaults)
        except InvalidInput as error:
            raise grid.error(row, error) from None
        document, place = incoming.document, grid.place(row)
        grid.notes += (f"{place}: {note}" for note in incoming.notes)
        self._unapplied.note_written(document.permissions, place, grid.name)
        has_id = any(column.role == "id" for column in columns)
        uses, first = self._checked.claim(document.id, place if has_id else "")
        if not has_id:
            if uses > 1:
                self._checked.claim((document := replace(document, id=f"{document.id}-{uses}")).id, "")
            return Incoming(document, incoming.original, stamp)
        if uses > 1:
            self._checked.withdrawn.add(document.id)
            raise grid.error(
                row,
                f"the id {quoted(document.id)} is also at {first or 'a row without an id'}. Make the ids "
                "unique, or name other columns with --id-column.",
            )
        return replace_in_dataclass(incoming, stamp=stamp)


class _Unused:
    """Collects the values of a table's fields, in case they name people."""

    def __init__(self, grid: Grid, columns: list[Column]) -> None:
        self._name, self._values, self._counts = grid.name, Columns(), Counter[str]()
        self._columns = [each for each in columns if each.role == "field" and not each.is_ordinary]
        self._values.add_tree((), grid.outside)

    def add(self, row: Row) -> None:
        for column in self._columns:
            if (cell := row.cells[column.index]) is not None:
                self._counts[column.header] += 1
                self._values.add_tree((column.header,), cell)

    def report(self, unapplied: Unapplied, documents: Documents) -> None:
        if first := next(iter(documents), None):
            for header, detail in unapplied.naming(self._values):
                count = self._counts.get(header, len(documents))
                unapplied.note_columns([(header, detail)], self._name, first.document.id, count)


def _unnarrowed() -> Callable[[Incoming], Incoming]:
    return lambda incoming: incoming


def _content(path: Path) -> bytes:
    try:
        if path.stat().st_size <= MAX_DOCUMENT_BYTES:
            with path.open("rb") as file:
                if len(data := file.read(MAX_DOCUMENT_BYTES + 1)) <= MAX_DOCUMENT_BYTES:
                    return data
    except OSError as error:
        raise InvalidInput(f"{path}: {error.strerror}.") from None
    raise TooLarge(f"{path} passes the limit of 100 MB. Split it.")
