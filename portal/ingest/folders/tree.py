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
    """Moves with the content and with the permissions. Both times are in nanoseconds."""
    inode: int
    """Tells the file from another that took its name."""
    uid: int = 0
    gid: int = 0
    is_offline: bool = False
    """Reading it would recall it from tape or a cloud."""
    is_mount_point: bool = False
    """It is a Windows volume that is mounted in a folder, or a junction, which looks the same."""


class Rules(NamedTuple):
    """One file's own permissions."""

    required: Requirements | None
    """None without a directory to read them in."""
    mark: str
    """Differs whenever they were changed in any way."""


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
        """The folders whose permissions files count for the root, from the top."""

    def status(self, location: str) -> Status: ...

    def entries(self, folder: str) -> dict[str, Status]: ...

    def names(self, folder: str) -> list[str]: ...

    def chunks(self, location: str, size: int) -> Iterator[bytes]:
        """The file's first `size` bytes."""

    def read(self, location: str, status: Status, rules: Rules) -> bytes | None:
        """None if it is no longer the file that was surveyed."""

    def look_ahead(self, files: Sequence[str], folders: Sequence[str]) -> None:
        """Says that `rules` and `to_enter` will be asked about these, so that they can be fetched together."""

    def rules(self, location: str, status: Status) -> Rules:
        """Raises `InvalidInput` for permissions that are not understood."""

    def to_enter(self, folder: str) -> Requirements:
        """What a folder asks of those who would open anything in it."""

    def to_reach_root(self) -> Requirements:
        """Every walk asks this first."""

    def advice_on_link(self, location: str, status: Status) -> str | None: ...

    def advice(self) -> list[str]:
        """What the operator should know about the permissions that the latest walk met."""


def start_of(tree: Tree, location: str, size: int) -> bytes:
    return b"".join(tree.chunks(location, size))


def location_of(folder: str, name: str) -> str:
    return f"{folder.removesuffix('/')}/{name}"
