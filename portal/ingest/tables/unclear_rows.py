"""Hides the stored copies of a refused table's rows whose permissions are unclear, since they may hold a new denial."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

from portal.common.spool import Spool
from portal.content.storage.library import Library
from portal.errors import InvalidInput
from portal.ingest.records import check_permissions
from portal.ingest.row_stamps import row_stamp
from portal.ingest.tables.access import stated_permissions
from portal.ingest.tables.columns import Column, columns_in_doubt
from portal.ingest.tables.grid import Grid, Row, as_text, filled
from portal.ingest.tables.options import TableOptions
from portal.ingest.tables.rows import DERIVED_ID_PREFIX


@dataclass(slots=True)
class UnclearRows:
    ids: Spool[str] = field(default_factory=Spool)
    stamps: list[str] = field(default_factory=list)
    """The stamp prefixes of files without ids. All their rows are hidden, as the unclear one cannot be identified."""

    def note(self, grid: Grid, header: Row, options: TableOptions, stamp: str) -> None:
        columns, doubted = columns_in_doubt(grid, header, options)
        id_columns = [column for column in columns if column.role == "id"]
        for row in _unclear(grid, len(header.cells), columns, doubted, options):
            if not id_columns:
                self.stamps.append(stamp)
                return
            self.ids.append("/".join(as_text(row.cells[column.index]) for column in id_columns))

    def hide(self, library: Library, org: str, source: str) -> int:
        """Hide the stored versions of the unclear rows, and return how many were hidden."""
        stored = library.each_stamp(org, source, DERIVED_ID_PREFIX) if self.stamps else ()
        without_ids = Spool(each for each in stored if each[1].startswith(tuple(self.stamps)))
        if not (self.ids or without_ids) or not any(each.slug == source for each in library.counts(org)):
            return 0
        rows = chain(((each, row_stamp()) for each in self.ids if each.isprintable()), without_ids)
        with library.revising(org, source) as revision:
            return sum(revision.set_permissions({each: ((), (), stamp)}) for each, stamp in rows)


class RefusedTable(InvalidInput):
    def __init__(self, message: str, unclear: UnclearRows) -> None:
        super().__init__(message)
        self.unclear = unclear


def _unclear(
    grid: Grid, width: int, columns: list[Column], doubted: list[Column], options: TableOptions
) -> Iterator[Row]:
    has_permissions = any(column.is_permission for column in columns)
    for number, cells in grid.rows:
        row = Row(number, cells + [None] * (width - len(cells)))
        is_short = len(cells) < width and not options.uneven_rows
        has_shifted = has_permissions and (is_short or filled(cells[width:]) > 0)
        try:
            check_permissions(stated_permissions(grid, row, columns), ())
        except InvalidInput:
            yield row
        else:
            if has_shifted or any(row.cells[column.index] is not None for column in doubted):
                yield row
