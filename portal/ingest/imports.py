"""One import of tables and JSONL files, or of a query's rows, and what becomes of the rows stored before it."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from portal.access.permissions import Permissions
from portal.common.spool import Spool
from portal.content.document import Incoming
from portal.content.problems import Note, Problem
from portal.content.storage.library import Library
from portal.errors import InvalidInput
from portal.ingest.folders.symlinks import split_link
from portal.ingest.jsonl import OWN_PERMISSIONS, is_jsonl, read_paths
from portal.ingest.permissions.permission_keys import spelling
from portal.ingest.permissions.unapplied import Unapplied
from portal.ingest.row_stamps import WITH_ID, is_of_a_row, origin_of, permission_columns_of
from portal.ingest.tables.checked_rows import CheckedRows, Documents
from portal.ingest.tables.grid import Grid
from portal.ingest.tables.options import TableOptions
from portal.ingest.tables.reading import EmptyTable, Table, permission_columns, read_tables
from portal.ingest.tables.unclear_rows import RefusedTable

_REMOVED_AT_ONCE = 100_000


class LostColumn(InvalidInput):
    pass


class Import:
    def __init__(
        self,
        library: Library,
        org: str,
        source: str,
        inputs: Sequence[Path | Grid],
        flags: Permissions | None,
        options: TableOptions,
        unapplied: Unapplied,
    ) -> None:
        self._library, self._org, self._source = library, org, source
        self._flags, self._options, self._unapplied = flags, options, unapplied
        self._inputs = inputs
        self._jsonl = [each for each in inputs if isinstance(each, Path) and is_jsonl(each)]
        self._lines: Documents | None = None
        self._line_problems: list[Problem] = []
        self.tables: list[Table] = []
        self.outdated = Spool[str]()
        self.notes: list[str] = []
        self.has_hidden_rows = False

    def check(
        self,
        *,
        mirrors: bool,
        allows_empty: bool = False,
        is_dry: bool = False,
        on_bad_row: Callable[[int, str], None] | None = None,
    ) -> None:
        """Read the tables, and find the stored rows to remove. With `mirrors`, that is every row that is not here."""
        tables = [each for each in self._inputs if not (isinstance(each, Path) and each in self._jsonl)]
        try:
            self.tables = read_tables(tables, self._flags, self._options, self._unapplied, on_bad_row)
        except RefusedTable as refusal:
            self.has_hidden_rows = not is_dry and bool(
                refusal.unclear.hide(self._library, self._org, self._source)
            )
            raise
        except EmptyTable:
            if not (mirrors and allows_empty and len(tables) == 1):
                raise
        if mirrors and self._jsonl:
            self._check_lines(allows_empty)
        if mirrors or self.tables:
            self._find_outdated(mirrors=mirrors and self.is_whole)

    @property
    def is_whole(self) -> bool:
        """A broken line may be the end of an export that was cut short, so such a file proves no row gone."""
        return all(isinstance(each, Note) for each in self._line_problems)

    def require_permission_columns(self) -> None:
        """Refuse rows that would fall back to the flags because a column that restricted them is gone."""
        present = {spelling(name) for table in self.tables for name in permission_columns(table.columns)}
        present |= {
            spelling(name) for each in self._lines or () for name in permission_columns_of(each.stamp or "")
        }
        # In JSON a key disappears with the last item that has it, which is no fault.
        is_sparse = any(isinstance(each, Path) and "json" in each.suffix.lower() for each in self._inputs)
        for document_id, stamp in self._stored_rows() if self.tables or self._lines else ():
            lost = [
                each for each in permission_columns_of(split_link(stamp)[0]) if spelling(each) not in present
            ]
            if lost and (not is_sparse or self._holds(document_id)):
                what = (
                    "Every permission key"
                    if OWN_PERMISSIONS in lost
                    else f"The permission column {min(lost)!r}"
                )
                raise LostColumn(f"{what} is gone, so nothing was changed. Bring it back.")

    def records(self) -> Iterator[Incoming | Problem]:
        return chain(*(table.documents for table in self.tables), self.lines())

    def lines(self) -> Iterator[Incoming | Problem]:
        if self._lines is not None:
            return chain(self._lines, self._line_problems)
        return read_paths(self._jsonl, self._flags, self._options, self._unapplied)

    def remove_outdated(self) -> int:
        """Call this before storing, so that an interrupted run leaves no old permissions on those rows."""
        ids, removed = iter(self.outdated), 0
        while batch := list(islice(ids, _REMOVED_AT_ONCE)):
            removed += self._library.remove(self._org, self._source, batch)
        return removed

    def _check_lines(self, allows_empty: bool) -> None:
        checked = CheckedRows()
        for each in self.lines():
            if isinstance(each, Problem):
                self._line_problems.append(each)
            else:
                checked.claim(each.document.id, "")
                checked.add(each)
        self._lines = Documents(checked, 0)
        if not self._lines and self.is_whole and not allows_empty:
            raise EmptyTable(f"{self._jsonl[0]} has no lines, so nothing was changed.")

    def _holds(self, document_id: str) -> bool:
        held = (*(table.documents for table in self.tables[:1]), self._lines)
        return any(each and document_id in each.run for each in held)

    def _stored_rows(self) -> Iterator[tuple[str, str]]:
        return (
            each for each in self._library.each_stamp(self._org, self._source, "") if is_of_a_row(each[1])
        )

    def _find_outdated(self, *, mirrors: bool) -> None:
        left = Counter[str]()
        for document_id, stamp in self._stored_rows():
            if self._holds(document_id):
                continue
            if mirrors or self._replaces(stamp):
                self.outdated.append(document_id)
            else:
                left[origin_of(split_link(stamp)[0])] += 1
        if (count := left.pop(WITH_ID, 0)) and not self._jsonl:
            self.notes.append(
                f"{self._source} keeps {count:,} earlier rows that are not in this table. Add --mirror to remove them."
            )
        self.notes += [
            f"{self._source} keeps {count:,} rows without ids from the {origin.strip()}, with their old permissions. "
            "If this table replaces that one, add --mirror."
            for origin, count in left.items()
        ]

    def _replaces(self, stamp: str) -> bool:
        """A row without an id gets a new one whenever it is edited, so a file always replaces its own such rows."""
        link = split_link(stamp)[1]
        for table in self.tables:
            # A link may have been a plain file before, or have led to another file.
            was_here = table.link and (
                stamp.startswith(f"table {table.link} ")
                or (link == table.link and not stamp.startswith(table.file))
            )
            if was_here or stamp.startswith(table.replaces):
                return True
        return False
