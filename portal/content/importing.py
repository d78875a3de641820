"""Imports the paths named on the command line into one source."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from portal.access.permissions import Permissions
from portal.content.batching import in_batches
from portal.content.document import Incoming
from portal.content.files import extension_of, list_folder, read_file
from portal.content.jsonl import read_jsonl
from portal.content.library import Library
from portal.content.problems import Problem
from portal.content.readers.formats import EXTENSIONS
from portal.content.records import NoPermissions
from portal.content.revision import Tally
from portal.errors import InvalidInput

_JSONL = ("jsonl", "ndjson")


def read_paths(paths: Sequence[Path], permissions: Permissions | None) -> Iterator[Incoming | Problem]:
    """Refuses at once, before reading anything, what can never be imported."""
    for path in paths:
        if path.is_file() and extension_of(path) in _JSONL:
            continue
        if not path.is_dir() and extension_of(path) not in EXTENSIONS:
            kinds = ", ".join(sorted({*EXTENSIONS, *_JSONL}))
            raise InvalidInput(f"{path} is not a kind of file that Portal reads. It reads {kinds}.")
        if permissions is None:
            raise NoPermissions
    return (found for path in paths for found in _read_path(path, permissions))


def _read_path(path: Path, permissions: Permissions | None) -> Iterator[Incoming | Problem]:
    if path.is_file() and extension_of(path) in _JSONL:
        yield from read_jsonl(path, permissions)
        return
    assert permissions is not None
    path = path.resolve()
    root = path if path.is_dir() else path.parent
    for found in list_folder(root) if path.is_dir() else [path]:
        yield found if isinstance(found, Problem) else read_file(found, root, permissions)


def store_all(
    library: Library,
    org: str,
    source: str,
    found: Iterator[Incoming | Problem],
    report: Callable[[Problem], None],
) -> Tally:
    """Commit in batches, so that memory stays bounded and an interrupted run keeps its work."""

    def readable() -> Iterator[Incoming]:
        for each in found:
            if isinstance(each, Problem):
                report(each)
            else:
                yield each

    tally = Tally()
    for batch in in_batches(readable()):
        library.put(org, source, batch, tally)
    return tally
