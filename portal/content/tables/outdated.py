"""A row without an id gets a new one when it is edited, so its old copy has to go."""

from collections import Counter
from collections.abc import Sequence

from portal.content.library import Library
from portal.content.tables.reading import Table
from portal.content.tables.rows import DERIVED_ID_PREFIX


def outdated_rows(
    library: Library, org: str, source: str, tables: Sequence[Table]
) -> tuple[list[str], list[str]]:
    """The ids that these files no longer hold, and notes on rows without ids that other files left."""
    if not tables:
        return [], []
    stamps = tuple(table.replaces for table in tables)
    present = {each.document.id for table in tables for each in table.documents}
    stored = library.stamps(org, source, DERIVED_ID_PREFIX)
    absent = {document_id: stamp for document_id, stamp in stored.items() if document_id not in present}
    others = Counter(stamp for stamp in absent.values() if not stamp.startswith(stamps))
    notes = [
        f"{source} keeps {count:,} rows without ids from the {stamp.strip()}, with their old permissions. "
        "If this table replaces that one, save it under that name and import it again."
        for stamp, count in others.items()
    ]
    return [document_id for document_id, stamp in absent.items() if stamp.startswith(stamps)], notes
