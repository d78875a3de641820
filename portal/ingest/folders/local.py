"""A folder or a file on this machine."""

import errno
import os
import sys
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote_from_bytes, unquote_to_bytes

from portal.access.keyed import Listed
from portal.access.permissions import Requirements
from portal.errors import InvalidInput
from portal.ingest.folders.acl_levels import open_to_all
from portal.ingest.folders.symlinks import as_named, link_uri
from portal.ingest.folders.tree import CHUNK_BYTES, Rules, Status
from portal.ingest.folders.unix_acl import HOW_TO_MAP, READ, SEARCH, UnixAcls

_POSIX_LIST, _NFS_LIST, _WINDOWS_LIST = "system.posix_acl_access", "system.nfs4_acl", "system.cifs_acl"
_IDS_SHOWN = 5


class LocalTree:
    def __init__(self, path: Path, listed: Listed | None = None) -> None:
        """Open a local path. If `listed` is given, the files' own permissions decide who may read them."""
        if listed:
            require_linux()
        self.named: Path | None = path
        self.directory = listed.name if listed else None
        self._acls = UnixAcls(listed) if listed else None
        self._unknown_grants: Counter[str] = Counter()
        self._resolved = path.resolve()
        self._above_link = [parent.resolve() for parent in reversed(as_named(path).parents)]
        self.root, self.link = str(self._resolved), link_uri(path)

    def uri(self, location: str) -> str:
        return f"file://{quote_from_bytes(os.fsencode(location))}"

    def location(self, uri: str) -> str:
        return os.fsdecode(unquote_to_bytes(uri.removeprefix("file://")))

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

    def chunks(self, location: str, size: int) -> Iterator[bytes]:
        with os.fdopen(_open(location), "rb") as file:
            while chunk := file.read(min(size, CHUNK_BYTES)):
                size -= len(chunk)
                yield chunk

    def read(self, location: str, status: Status, rules: Rules) -> bytes | None:
        with os.fdopen(_open(location), "rb") as file:
            data = file.read(status.size + 1)
            # Its permissions belong to the file that was surveyed, not to whatever the path leads to now.
            return data if _status(os.fstat(file.fileno())) == status else None

    def look_ahead(self, files: Sequence[str], folders: Sequence[str]) -> None:
        """Do nothing, since a local disk has no round trips to save."""

    def rules(self, location: str, status: Status) -> Rules:
        mark = f"{status.mode:o}.{status.uid}.{status.gid}"
        if not self._acls:
            return Rules(None, mark)
        lists = access_lists(location)
        required = self._required(self._acls, location, READ, status, lists)
        return Rules(required, f"{mark}.{zlib.crc32(b''.join(lists)):x}")

    def to_enter(self, folder: str) -> Requirements:
        if not self._acls or not self.directory:
            return ()
        required = self._required(self._acls, folder, SEARCH, self.status(folder), access_lists(folder))
        return () if required == (open_to_all(self.directory),) else required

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

    def advice_on_link(self, location: str, status: Status) -> None:
        """Return no advice: a link's target is either indexed in its own place or was not asked for."""

    def advice(self) -> list[str]:
        if not (unknown := self._unknown_grants):
            return []
        shown = ", ".join(key for key, _ in unknown.most_common(_IDS_SHOWN))
        return [
            f"{self.directory} does not list {len(unknown):,} of the ids that its files allow, such as {shown}, "
            f"so those grants let no one in. Ignore this for deleted accounts, or {HOW_TO_MAP}."
        ]

    def _required(
        self, acls: UnixAcls, location: str, right: int, status: Status, lists: tuple[bytes, bytes]
    ) -> Requirements:
        if _has_samba_acl(location):
            raise InvalidInput(
                f"Samba keeps the real permissions of {location} in a Windows ACL, which its mode does not show. "
                "Add the folder as smb://HOST/SHARE."
            )
        required, unknown = acls.access(right, status.mode, status.uid, status.gid, *lists)
        self._unknown_grants.update(unknown)
        return required


def require_linux() -> None:
    system: str = sys.platform
    if system != "linux":
        raise InvalidInput("A local file's own permissions are read on Linux only. Leave out --directory.")


def _has_samba_acl(location: str) -> bool:
    """Return whether Samba stores a Windows ACL for the file, in security.NTACL or in another namespace."""
    try:
        return any(name.endswith(".NTACL") for name in os.listxattr(location, follow_symlinks=False))
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        return False


def access_lists(location: str) -> tuple[bytes, bytes]:
    """Return the POSIX ACL and the NFS ACL. The latter is read only on a file system without POSIX ACLs."""
    posix = _attribute(location, _POSIX_LIST)
    return (posix, b"") if posix is not None else (b"", _attribute(location, _NFS_LIST) or b"")


def _attribute(location: str, name: str) -> bytes | None:
    """Return an extended attribute, b"" if it is not set, or None if the file system does not support it."""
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
