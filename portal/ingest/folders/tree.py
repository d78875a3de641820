"""What a sync needs of a place that holds files, and what a walk needs of one that has folders.

A location is a path with / between its names. A fault of one file is an `OSError`; a place that is down is
`Unavailable`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from portal.access.permissions import Requirements

CHUNK_BYTES = 1 << 20


class Described(NamedTuple):
    """What a place knows about an item, besides its bytes."""

    name: str = ""
    """A file name that tells the item's format, if its location does not end in one."""
    fields: Mapping[str, Any] = {}
    """These replace the fields that the item states itself."""
    is_file: bool = True
    """A web page or a message has no file name to show."""
    has_download: bool = True


class Status(NamedTuple):
    mode: int
    size: int
    modified: int
    changed: int
    """The time of the last change to the content or the permissions. Both times are in nanoseconds."""
    inode: int
    """The number that distinguishes the file from another that took its name."""
    uid: int = 0
    gid: int = 0
    is_offline: bool = False
    """Whether reading the file would recall it from tape or cloud storage."""
    is_mount_point: bool = False
    """Whether this is a Windows volume mounted in a folder, or a junction, which looks the same."""
    is_costly: bool = False
    """Whether a look at the file's first bytes takes a download."""
    described: Described = Described()


class Rules(NamedTuple):
    """One file's own permissions."""

    required: Requirements | None
    """The requirements for reading the file, or None if there is no directory to resolve its ACL."""
    mark: str
    """A fingerprint that changes whenever the permissions do."""


class Place(Protocol):
    root: str
    link: str
    """The path that was named, if it leads through a link."""
    named: Path | None
    """The local path as it was named."""

    def uri(self, location: str) -> str: ...

    def location(self, uri: str) -> str: ...

    def above(self) -> Iterable[str]:
        """Return the folders whose permissions files apply to the root, outermost first."""

    def chunks(self, location: str, size: int) -> Iterator[bytes]:
        """Yield the file's first `size` bytes."""

    def read(self, location: str, status: Status, rules: Rules) -> bytes | None:
        """Return the file's bytes, or None if it is no longer the file that was surveyed."""


class Tree(Place, Protocol):
    directory: str | None

    def status(self, location: str) -> Status: ...

    def entries(self, folder: str) -> dict[str, Status]: ...

    def names(self, folder: str) -> list[str]: ...

    def look_ahead(self, files: Sequence[str], folders: Sequence[str]) -> None:
        """Prefetch in one batch what `rules` and `to_enter` will need for these files and folders."""

    def rules(self, location: str, status: Status) -> Rules:
        """Return the file's own permissions. Raise `InvalidInput` if they are not understood."""

    def to_enter(self, folder: str) -> Requirements:
        """Return the requirements for opening anything in the folder."""

    def to_reach_root(self) -> Requirements:
        """Return the requirements for reaching the root. Every walk calls this first."""

    def advice_on_link(self, location: str, status: Status) -> str | None: ...

    def advice(self) -> list[str]:
        """Return advice for the operator on the permissions that the latest walk found."""


def start_of(tree: Place, location: str, size: int) -> bytes:
    return b"".join(tree.chunks(location, size))


def location_of(folder: str, name: str) -> str:
    return f"{folder.removesuffix('/')}/{name}"
