"""What a walk needs of a place that holds files, be it a local folder or a share.

A location is a path with / between its names. A fault of one file is an `OSError`; a place that is down is
`Unavailable`.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, Protocol

from portal.access.permissions import Permissions, Requirements


class Status(NamedTuple):
    mode: int
    size: int
    modified: int
    changed: int
    """Moves with the content and with the permissions. Both times are in nanoseconds."""
    number: int
    """Tells the file from another that took its name."""
    uid: int = 0
    gid: int = 0


class Rules(NamedTuple):
    """One file's own permissions."""

    permissions: Permissions | None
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

    def above(self) -> Iterable[str]:
        """The folders whose permissions files count for the root, from the top."""

    def status(self, location: str) -> Status: ...

    def entries(self, folder: str) -> dict[str, Status]: ...

    def names(self, folder: str) -> list[str]: ...

    def start(self, location: str, size: int) -> bytes: ...

    def read(self, location: str, status: Status, rules: Rules) -> bytes | None:
        """None if it is no longer the file that was surveyed."""

    def rules(self, location: str, status: Status) -> Rules:
        """Raises `InvalidInput` for permissions that are not understood."""

    def to_enter(self, folder: str) -> Requirements:
        """What a folder asks of those who would open anything in it."""

    def to_reach_root(self) -> Requirements: ...


def location_of(folder: str, name: str) -> str:
    return f"{folder.removesuffix('/')}/{name}"
