"""A row without an id gets a new one when it is edited, so its old copy has to go."""

from collections import Counter
from collections.abc import Sequence

from portal.content.importing.symlinks import split_link
from portal.content.storage.library import Library
from portal.content.tables.reading import Table
from portal.content.tables.rows import DERIVED_ID_PREFIX


def outdated_rows(
    library: Library, org: str, source: str, tables: Sequence[Table]
) -> tuple[list[str], list[str]]:
    """The ids that these files no longer hold, and notes on rows without ids that other files left."""
    if not tables:
        return [], []
    # A link may have been a plain file before.
    stamps = (
        *(table.replaces for table in tables),
        *(f"table {table.link} " for table in tables if table.link),
    )
    present = {each.document.id for table in tables for each in table.documents}
    stored = library.stamps(org, source, DERIVED_ID_PREFIX)
    absent = {document_id: stamp for document_id, stamp in stored.items() if document_id not in present}
    files_by_link = {table.link: table.file for table in tables if table.link}

    def is_replaced(stamp: str) -> bool:
        file = files_by_link.get(split_link(stamp)[1])
        return stamp.startswith(stamps) or (file is not None and not stamp.startswith(file))

    others = Counter(split_link(stamp)[0] for stamp in absent.values() if not is_replaced(stamp))
    notes = [
        f"{source} keeps {count:,} rows without ids from the {stamp.strip()}, with their old permissions. "
        "If this table replaces that one, save it under that name and import it again."
        for stamp, count in others.items()
    ]
    return [document_id for document_id, stamp in absent.items() if is_replaced(stamp)], notes
