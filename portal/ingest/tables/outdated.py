"""Removes the old copies of rows without ids, which get a new derived id whenever they are edited."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice

from portal.common.spool import Spool
from portal.content.storage.library import Library
from portal.ingest.folders.symlinks import split_link
from portal.ingest.tables.reading import Table
from portal.ingest.tables.rows import DERIVED_ID_PREFIX

_REMOVED_AT_ONCE = 100_000


def outdated_rows(
    library: Library, org: str, source: str, tables: Sequence[Table]
) -> tuple[Spool[str], list[str]]:
    """Return the ids that these files no longer hold, and notes on rows without ids that other files left."""
    if not tables:
        return Spool(), []
    # A link may have been a plain file before.
    stamps = (
        *(table.replaces for table in tables),
        *(f"table {table.link} " for table in tables if table.link),
    )
    files_by_link = {table.link: table.file for table in tables if table.link}

    def is_replaced(stamp: str) -> bool:
        file = files_by_link.get(split_link(stamp)[1])
        return stamp.startswith(stamps) or (file is not None and not stamp.startswith(file))

    outdated, others = Spool[str](), Counter[str]()
    for document_id, stamp in library.each_stamp(org, source, DERIVED_ID_PREFIX):
        if document_id not in tables[0].documents.run:
            if is_replaced(stamp):
                outdated.append(document_id)
            else:
                others[split_link(stamp)[0]] += 1
    notes = [
        f"{source} keeps {count:,} rows without ids from the {stamp.strip()}, with their old permissions. "
        "If this table replaces that one, save it under that name and import it again."
        for stamp, count in others.items()
    ]
    return outdated, notes


def remove_outdated(library: Library, org: str, source: str, outdated: Spool[str]) -> int:
    ids, removed = iter(outdated), 0
    while batch := list(islice(ids, _REMOVED_AT_ONCE)):
        removed += library.remove(org, source, batch)
    return removed
