"""Applies the permissions files above a table or a JSONL file to the documents in it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import msgspec

from portal.content.document import Incoming
from portal.ingest.folders.local import LocalTree
from portal.ingest.folders.survey import stated_above
from portal.ingest.permissions.unapplied import Unapplied


def narrowing(path: Path, unapplied: Unapplied) -> Callable[[Incoming], Incoming]:
    """Return a function that narrows a document's permissions by the permissions files above `path`."""
    stated = stated_above(LocalTree(path))
    for place, own in stated.items():
        unapplied.note_written((own,), place)
    sets = tuple(each for own in stated.values() for each in own)

    def narrow(incoming: Incoming) -> Incoming:
        if sets:
            levels = tuple(level + sets if level else level for level in incoming.document.permissions)
            incoming = replace(
                incoming, document=msgspec.structs.replace(incoming.document, permissions=levels)
            )
        unapplied.note_document(incoming.document.permissions, incoming.document.id)
        return incoming

    return narrow
