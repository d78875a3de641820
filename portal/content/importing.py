"""Imports files that hold many documents, and stores what any reader found."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from portal.access.permissions import Permissions
from portal.content.batching import in_batches
from portal.content.document import Incoming
from portal.content.jsonl import read_jsonl
from portal.content.library import Library
from portal.content.problems import Problem
from portal.content.revision import Tally
from portal.readers.kinds import extension_of


def is_jsonl(path: Path) -> bool:
    return path.is_file() and extension_of(path.name) in ("jsonl", "ndjson")


def read_paths(paths: Sequence[Path], permissions: Permissions | None) -> Iterator[Incoming | Problem]:
    """The documents in JSONL files."""
    for path in paths:
        yield from read_jsonl(path, permissions)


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
                report(each)
            else:
                yield each

    tally = tally or Tally()
    for batch in in_batches(readable()):
        library.put(org, source, batch, tally)
    return tally
