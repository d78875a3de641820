"""Hides a kept source's documents in such a way that its next sync gives them their permissions again."""

from collections.abc import Mapping

from portal.content.storage.library import Library
from portal.ingest.folders.stamps import Stamp
from portal.ingest.folders.survey import HIDDEN
from portal.ingest.row_stamps import is_of_a_row


def hide(library: Library, org: str, source: str, stamps: Mapping[str, str]) -> None:
    changes = {
        document_id: (*HIDDEN, stamp if is_of_a_row(stamp) else str(Stamp.parse(stamp).under(HIDDEN)))
        for document_id, stamp in stamps.items()
    }
    with library.revising(org, source) as revision:
        revision.set_permissions(changes)
