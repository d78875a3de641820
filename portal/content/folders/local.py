"""A folder or a file on this machine."""

import errno
import os
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote_from_bytes

from portal.access.keyed import EVERYONE, keyed
from portal.access.permissions import Permissions, PermissionSet, Requirements
from portal.content.folders.tree import Rules, Status
from portal.content.folders.unix_acl import READ, SEARCH, unix_permissions
from portal.content.symlinks import as_named, link_uri
from portal.errors import InvalidInput

_POSIX_LIST, _NFS_LIST, _WINDOWS_LIST = "system.posix_acl_access", "system.nfs4_acl", "system.cifs_acl"


class LocalTree:
    def __init__(self, path: Path, directory: str | None = None) -> None:
        system: str = sys.platform
        if directory and system != "linux":
            raise InvalidInput(
                "A local file's own permissions are read on Linux only. Leave out --directory."
            )
        self.named: Path | None = path
        self.directory = directory
        self._resolved = path.resolve()
        self._above_link = [parent.resolve() for parent in reversed(as_named(path).parents)]
        self.root, self.link = str(self._resolved), link_uri(path)

    def uri(self, location: str) -> str:
        return f"file://{quote_from_bytes(os.fsencode(location))}"

    def above(self) -> list[str]:
        return list(map(str, dict.fromkeys([*self._above_link, *reversed(self._resolved.parents)])))

    def status(self, location: str) -> Status:
        return _status(os.lstat(location))

    def entries(self, folder: str) -> dict[str, Status]:
        entries = {}
        with os.scandir(folder) as listing:
            for entry in sorted(listing, key=lambda each: each.name):
                with suppress(FileNotFoundError):
                    entries[entry.name] = _status(entry.stat(follow_symlinks=False))
        return entries

    def names(self, folder: str) -> list[str]:
        return os.listdir(folder)  # noqa: PTH208 - only the names are wanted

    def start(self, location: str, size: int) -> bytes:
        with os.fdopen(_open(location), "rb") as file:
            return file.read(size)

    def read(self, location: str, status: Status, rules: Rules) -> bytes | None:
        with os.fdopen(_open(location), "rb") as file:
            data = file.read(status.size + 1)
            # Its permissions belong to the file that was surveyed, not to whatever the path leads to now.
            return data if _status(os.fstat(file.fileno())) == status else None

    def rules(self, location: str, status: Status) -> Rules:
        mark = f"{status.mode:o}.{status.uid}.{status.gid}"
        if not self.directory:
            return Rules(None, mark)
        lists = access_lists(location)
        permissions = unix_permissions(self.directory, READ, status.mode, status.uid, status.gid, *lists)
        return Rules(permissions, f"{mark}.{zlib.crc32(b''.join(lists)):x}")

    def to_enter(self, folder: str) -> Requirements:
        if not self.directory:
            return ()
        status = self.status(folder)
        own = unix_permissions(
            self.directory, SEARCH, status.mode, status.uid, status.gid, *access_lists(folder)
        )
        return () if own == open_to_all(self.directory) else (own,)

    def to_reach_root(self) -> Requirements:
        if self.directory:
            with suppress(OSError):
                os.getxattr(self.root, _WINDOWS_LIST)
                raise InvalidInput(
                    "It is a mounted Windows share, whose modes are made up. Add it as smb://HOST/SHARE."
                )
        return tuple(
            each for parent in reversed(self._resolved.parents) for each in self.to_enter(str(parent))
        )


def open_to_all(directory: str) -> Permissions:
    return ((PermissionSet(allowed=(keyed(directory, EVERYONE),)),),)


def access_lists(location: str) -> tuple[bytes, bytes]:
    """POSIX's, and on a file system without those, NFS's."""
    posix = _attribute(location, _POSIX_LIST)
    return (posix, b"") if posix is not None else (b"", _attribute(location, _NFS_LIST) or b"")


def _attribute(location: str, name: str) -> bytes | None:
    """None if the file system has no such attribute."""
    try:
        return os.getxattr(location, name, follow_symlinks=False)
    except OSError as error:
        if error.errno not in (errno.ENODATA, errno.ENOTSUP):
            raise
        return b"" if error.errno == errno.ENODATA else None


def _open(location: str) -> int:
    return os.open(location, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)


def _status(of: os.stat_result) -> Status:
    return Status(of.st_mode, of.st_size, of.st_mtime_ns, of.st_ctime_ns, of.st_ino, of.st_uid, of.st_gid)
