"""What a walk needs of a place that holds files, be it a local folder or a share.

A location is a path with / between its names. A fault of one file is an `OSError`; a place that is down is
`Unavailable`.
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from portal.access.permissions import Requirements

CHUNK_BYTES = 1 << 20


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


class Rules(NamedTuple):
    """One file's own permissions."""

    required: Requirements | None
    """The requirements for reading the file, or None if there is no directory to resolve its ACL."""
    mark: str
    """A fingerprint that changes whenever the permissions do."""


class Tree(Protocol):
    root: str
    link: str
    """The path that was named, if it leads through a link."""
    directory: str | None
    named: Path | None
    """The local path as it was named."""

    def uri(self, location: str) -> str: ...

    def location(self, uri: str) -> str: ...

    def above(self) -> Iterable[str]:
        """Return the folders whose permissions files apply to the root, outermost first."""

    def status(self, location: str) -> Status: ...

    def entries(self, folder: str) -> dict[str, Status]: ...

    def names(self, folder: str) -> list[str]: ...

    def chunks(self, location: str, size: int) -> Iterator[bytes]:
        """Yield the file's first `size` bytes."""

    def read(self, location: str, status: Status, rules: Rules) -> bytes | None:
        """Return the file's bytes, or None if it is no longer the file that was surveyed."""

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


def start_of(tree: Tree, location: str, size: int) -> bytes:
    return b"".join(tree.chunks(location, size))


def location_of(folder: str, name: str) -> str:
    return f"{folder.removesuffix('/')}/{name}"
