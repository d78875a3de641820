"""A tree of folders that one listing describes completely, and whose files have no permissions of their own."""

import errno
import os
import stat
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import cached_property
from pathlib import Path
from urllib.parse import quote_from_bytes, unquote_to_bytes

from portal.access.permissions import Requirements
from portal.content.document import MAX_DOCUMENT_BYTES
from portal.errors import TooLarge, Unavailable
from portal.ingest.folders.tree import Rules, Status, location_of
from portal.ingest.places.programs import ProgramFailed

_FOLDER = Status(stat.S_IFDIR, 0, 0, 0, 0)
_FAILURES_OF_AN_OUTAGE = 50


class ListedTree(ABC):
    root: str
    link = ""
    named: Path | None = None
    directory: str | None = None
    _failures_in_a_row = 0

    @abstractmethod
    def _files(self) -> Iterable[tuple[str, Status]]:
        """Yield each file with its path from the root. Raise `Unavailable` unless the listing is complete."""

    @abstractmethod
    def _content(self, path: str) -> Generator[bytes, None, None]: ...

    @abstractmethod
    def _cause(self, failure: ProgramFailed) -> str: ...

    @cached_property
    def _folders(self) -> dict[str, dict[str, Status]]:
        folders: dict[str, dict[str, Status]] = {self.root: {}}
        for path, status in self._files():
            *above, name = path.split("/")
            folder = self.root
            for each in above:
                folders[folder][each] = _FOLDER
                folders.setdefault(folder := location_of(folder, each), {})
            # In a bucket, a file and a folder can share a name. The folder wins.
            folders[folder].setdefault(name, status)
        return folders

    def uri(self, location: str) -> str:
        return self.root + quote_from_bytes(os.fsencode(location.removeprefix(self.root)))

    def location(self, uri: str) -> str:
        return self.root + os.fsdecode(unquote_to_bytes(uri.removeprefix(self.root)))

    def status(self, location: str) -> Status:
        folder, _, name = location.rpartition("/")
        status = _FOLDER if location in self._folders else self._folders.get(folder, {}).get(name)
        if status is None:
            raise FileNotFoundError(errno.ENOENT, "No such file or directory")
        return status

    def entries(self, folder: str) -> dict[str, Status]:
        return dict(sorted(self._folders[folder].items()))

    def names(self, folder: str) -> list[str]:
        return list(self._folders[folder])

    def chunks(self, location: str, size: int) -> Iterator[bytes]:
        try:
            with closing(self._content(location.removeprefix(f"{self.root}/"))) as content:
                while size > 0 and (chunk := next(content, b"")):
                    yield chunk[:size]
                    size -= len(chunk)
            self._failures_in_a_row = 0
        except ProgramFailed as failure:
            self._failures_in_a_row += 1
            if self._failures_in_a_row >= _FAILURES_OF_AN_OUTAGE:
                raise Unavailable(self._cause(failure)) from None
            # This is never "not found", or a listed permissions file would seem to be absent.
            raise OSError(errno.EIO, self._cause(failure).removesuffix(".")) from None

    def read(self, location: str, status: Status, rules: Rules) -> bytes | None:
        """The listed size is not trusted, since some services change a file as they send it."""
        data = b"".join(self.chunks(location, MAX_DOCUMENT_BYTES + 1))
        if len(data) > MAX_DOCUMENT_BYTES:
            raise TooLarge("The file passes the limit of 100 MB. Split it.")
        # rclone prints nothing for a file that has gone meanwhile.
        return None if status.size and not data else data

    def above(self) -> Iterable[str]:
        return ()

    def look_ahead(self, files: Sequence[str], folders: Sequence[str]) -> None:  # noqa: B027
        """Do nothing, since the listing holds everything."""

    def rules(self, location: str, status: Status) -> Rules:
        return Rules((), "")

    def to_enter(self, folder: str) -> Requirements:
        return ()

    def to_reach_root(self) -> Requirements:
        return ()

    def advice_on_link(self, location: str, status: Status) -> str | None:
        return None

    def advice(self) -> list[str]:
        return []
