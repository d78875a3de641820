"""Imports the paths named on the command line into one source."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from portal.access.permissions import Permissions
from portal.content.document import Document
from portal.content.files import extension_of, list_folder, read_file
from portal.content.jsonl import read_jsonl
from portal.content.library import Library, Tally
from portal.content.problems import Problem
from portal.content.readers.formats import EXTENSIONS
from portal.content.records import NoPermissions
from portal.errors import InvalidInput

_JSONL = ("jsonl", "ndjson")
_BATCH_DOCUMENTS = 5000
_BATCH_CHARACTERS = 16_000_000


def read_paths(paths: Sequence[Path], permissions: Permissions | None) -> Iterator[Document | Problem]:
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


def _read_path(path: Path, permissions: Permissions | None) -> Iterator[Document | Problem]:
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
    found: Iterator[Document | Problem],
    report: Callable[[Problem], None],
) -> Tally:
    """Commit in batches, so that memory stays bounded and an interrupted run keeps its work."""
    tally = Tally()
    batch, characters = [], 0
    for each in found:
        if isinstance(each, Problem):
            report(each)
            continue
        batch.append(each)
        characters += len(each.text) + len(each.html)
        if len(batch) >= _BATCH_DOCUMENTS or characters >= _BATCH_CHARACTERS:
            library.put(org, source, batch, tally)
            batch, characters = [], 0
    if batch:
        library.put(org, source, batch, tally)
    return tally
