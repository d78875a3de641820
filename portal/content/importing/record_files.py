"""Imports files that hold many documents, and stores what any reader found."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import msgspec

from portal.access.permissions import Permissions
from portal.content.document import Incoming
from portal.content.folders.local import LocalTree
from portal.content.folders.survey import stated_above
from portal.content.importing.batching import in_batches
from portal.content.importing.jsonl import read_jsonl
from portal.content.importing.problems import Problem, UnclearPermissions
from portal.content.permissions.unapplied import Unapplied
from portal.content.storage.library import Library
from portal.content.storage.revision import Tally
from portal.content.tables.options import TableOptions
from portal.readers.file_types import extension_of


def is_jsonl(path: Path) -> bool:
    return path.is_file() and extension_of(path.name) in ("jsonl", "ndjson")


def read_paths(
    paths: Sequence[Path], permissions: Permissions | None, options: TableOptions, unapplied: Unapplied
) -> Iterator[Incoming | Problem]:
    """The documents in JSONL files."""
    narrowings = [narrowing(path, unapplied) for path in paths]
    return (
        narrow(each) if isinstance(each, Incoming) else each
        for path, narrow in zip(paths, narrowings, strict=True)
        for each in read_jsonl(path, permissions, options, unapplied)
    )


def narrowing(path: Path, unapplied: Unapplied) -> Callable[[Incoming], Incoming]:
    """Naming a file is no way round the permissions files above it."""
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


def store_all(
    library: Library,
    org: str,
    source: str,
    found: Iterator[Incoming | Problem],
    report: Callable[[Problem], None],
    tally: Tally | None = None,
) -> Tally:
    """Commit in batches, so that memory stays bounded and an interrupted run keeps its work."""

    def readable() -> Iterator[Incoming]:
        for each in found:
            if isinstance(each, Problem):
                if isinstance(each, UnclearPermissions):
                    unclear.add(each.document_id)
                report(each)
            else:
                yield each

    tally, unclear = tally or Tally(), set[str]()
    for batch in in_batches(readable()):
        library.put(org, source, batch, tally)
    if unclear:
        with library.revising(org, source) as revision:
            revision.set_permissions(dict.fromkeys(unclear, ((), (), None)))
    return tally
