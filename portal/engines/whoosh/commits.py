"""Reads and commits Whoosh's table of contents, the one file that says which segments count."""

import zlib
from collections.abc import Iterable
from pathlib import Path

from whoosh.filedb.filestore import FileStorage
from whoosh.index import TOC, clean_files

from portal.common.disk import sync
from portal.engines.whoosh.codec import INDEX_NAME, ArraySegment
from portal.engines.whoosh.schema import schema

# Raise this when the arrays or the splitting of words change. Older indexes are then rebuilt.
FORMAT = 6


class Commit(list[ArraySegment]):
    """Whoosh's list of segments, plus the database revision that they add up to."""

    def __init__(self, segments: Iterable[ArraySegment] = (), revision: int = 0) -> None:
        super().__init__(segments)
        self.revision = revision
        self.format = FORMAT
        self.checksum = self.current_checksum()

    def current_checksum(self) -> int:
        """Compute a checksum. Whoosh has none here, and one flipped bit would bring a deleted document back."""
        checksum = zlib.crc32(str(self.revision).encode())
        for listed in self:
            checksum = zlib.crc32(listed.filename.encode() + listed.alive().tobytes(), checksum)
        return checksum


def read_commit(folder: Path) -> Commit:
    """Read the latest commit. A missing or altered file can raise almost any exception, since it is unpickled."""
    commit: Commit = TOC.read(FileStorage(str(folder)), INDEX_NAME).segments
    if commit.format != FORMAT:
        raise ValueError("it was written in another format")
    if commit.checksum != commit.current_checksum():
        raise ValueError("its table of contents fails its checksum")
    return commit


def write_commit(folder: Path, commit: Commit, unfinished: Iterable[ArraySegment] = ()) -> None:
    """Switch to the new segments in one rename, then delete the files that no longer count."""
    storage = FileStorage(str(folder))
    generation = TOC._latest_generation(storage, INDEX_NAME) + 1
    TOC(schema(), commit, generation).write(storage, INDEX_NAME)
    sync(folder / TOC._filename(INDEX_NAME, generation))
    sync(folder)
    clean_files(storage, INDEX_NAME, generation, [*commit, *unfinished])
