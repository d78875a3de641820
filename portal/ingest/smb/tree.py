"""A folder on an SMB share."""

import errno
import hashlib
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import quote, unquote

from portal.access.permissions import Requirements
from portal.errors import InvalidInput
from portal.ingest.folders.tree import Rules, Status, location_of
from portal.ingest.permissions.file_name import FILE_NAME
from portal.ingest.smb.access import ShareAccess
from portal.ingest.smb.address import ShareAddress
from portal.ingest.smb.client import SmbClient

_NO_ACLS = (
    "The server reports no ACLs there, so every file would seem open to all. On Samba, set `nt acl support = yes`, "
    "or add the folder by its local path. If one audience may read everything, use --allow-group instead of "
    "--directory."
)


class ShareTree:
    link = ""
    named: Path | None = None

    def __init__(self, address: ShareAddress, client: SmbClient, access: ShareAccess | None = None) -> None:
        """Open a folder on a share. The files' own permissions are read only if `access` is given."""
        self.root, self.directory = str(address), access.directory if access else None
        self._address, self._client, self._access = address, client, access
        self._descriptors: dict[str, bytes | OSError] = {}
        self._just_found_absent: str | None = None

    def uri(self, location: str) -> str:
        server, _, path = location.removeprefix("smb://").partition("/")
        return f"smb://{server}/{quote(path)}"

    def location(self, uri: str) -> str:
        return unquote(uri)

    def above(self) -> list[str]:
        folders = self._address.folders
        return ["/".join((self._address.top, *folders[:depth])) for depth in range(len(folders))]

    def status(self, location: str) -> Status:
        absent, self._just_found_absent = self._just_found_absent, None
        if location == absent:
            raise FileNotFoundError(errno.ENOENT, "No such file or directory")
        try:
            return self._client.status(self._path(location))
        except OSError:
            if location == self.root and (advice := self._advice_on_dfs_link(location)):
                raise InvalidInput(advice) from None
            raise

    def entries(self, folder: str) -> dict[str, Status]:
        # A walk asks for the folder's permissions file next, and this saves that round trip.
        self._just_found_absent = None
        listed, is_absent = self._client.entries(self._path(folder), FILE_NAME)
        self._just_found_absent = location_of(folder, FILE_NAME) if is_absent else None
        return listed

    def names(self, folder: str) -> list[str]:
        return list(self.entries(folder))

    def chunks(self, location: str, size: int) -> Iterator[bytes]:
        return self._client.chunks(self._path(location), size)

    def read(self, location: str, status: Status, rules: Rules) -> bytes | None:
        data, descriptor = self._client.read(self._path(location), status.size + 1)
        return data if len(data) == status.size and rules.mark in ("", _mark(descriptor)) else None

    def look_ahead(self, files: Sequence[str], folders: Sequence[str]) -> None:
        if self._access:
            wanted = [*files, *folders] if self._access.checks_folders else files
            found = self._client.descriptors(list(map(self._path, wanted)))
            self._descriptors.update(zip(wanted, found, strict=True))

    def rules(self, location: str, status: Status) -> Rules:
        # Fetch the ACL every time, since no server promises to update a file's times when its permissions change.
        if not self._access:
            return Rules(None, "")
        descriptor = self._descriptor(location)
        return Rules(self._access.to_read(location, descriptor), _mark(descriptor))

    def to_enter(self, folder: str) -> Requirements:
        if not self._access or not self._access.checks_folders:
            return ()
        return self._access.to_enter(folder, self._descriptor(folder))

    def to_reach_root(self) -> Requirements:
        self._descriptors.clear()
        if not self._access:
            return ()
        if not self._client.keeps_acls(self._path(self.root)):
            raise InvalidInput(_NO_ACLS)
        return (self._access.begin(), *(each for folder in self.above() for each in self.to_enter(folder)))

    def advice_on_link(self, location: str, status: Status) -> str | None:
        if not status.is_mount_point:
            return self._advice_on_dfs_link(location)
        return (
            "It is a mounted volume or a junction, and its files were not read. Unless they are elsewhere on this "
            f"share, add {_how_to_add(self.uri(location))}"
        )

    def advice(self) -> list[str]:
        return self._access.advice() if self._access else []

    def _advice_on_dfs_link(self, location: str) -> str | None:
        if not (target := self._client.dfs_target(self._path(location))):
            return None
        return f"It is a DFS link to {target}, and Portal calls only servers that you name. Add {_how_to_add(target)}"

    def _descriptor(self, location: str) -> bytes:
        found = self._descriptors.pop(location, None) or self._client.descriptors([self._path(location)])[0]
        if isinstance(found, OSError):
            raise found
        return found

    def _path(self, location: str) -> str:
        return location.removeprefix(self._address.top).lstrip("/")


def _how_to_add(address: str) -> str:
    return f"it with `portal source add NAME {shlex.quote(address)}` and this source's flags."


def _mark(descriptor: bytes) -> str:
    return hashlib.sha256(descriptor).hexdigest()[:16]
