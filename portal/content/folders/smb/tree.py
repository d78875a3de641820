"""A folder on an SMB share."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from portal.access import identity
from portal.access.identity import Identity
from portal.access.keyed import EVERYONE, keyed
from portal.access.permissions import PermissionSet, Requirements
from portal.content.folders.smb.acl import WindowsRules
from portal.content.folders.smb.address import ShareAddress
from portal.content.folders.tree import Rules, Status
from portal.errors import InvalidInput

if TYPE_CHECKING:
    from portal.content.folders.smb.client import SmbClient


class ShareTree:
    link = ""
    named: Path | None = None

    def __init__(
        self,
        address: ShareAddress,
        client: "SmbClient",
        directory: str | None = None,
        keys: Mapping[str, Identity] | None = None,
        audience: Sequence[str] = (),
    ) -> None:
        """`keys` are those that the directory lists, and `audience` the groups that the share lets in."""
        self.root, self.directory = str(address), directory
        self._address, self._client = address, client
        self._keys, self._audience = keys or {}, audience
        self._rules = WindowsRules(directory, self._keys) if directory else None

    def uri(self, location: str) -> str:
        server, _, path = location.removeprefix("smb://").partition("/")
        return f"smb://{server}/{quote(path)}"

    def above(self) -> list[str]:
        folders = self._address.folders
        return ["/".join((self._address.top, *folders[:depth])) for depth in range(len(folders))]

    def status(self, location: str) -> Status:
        return self._client.status(self._path(location))

    def entries(self, folder: str) -> dict[str, Status]:
        return self._client.entries(self._path(folder))

    def names(self, folder: str) -> list[str]:
        return list(self.entries(folder))

    def start(self, location: str, size: int) -> bytes:
        return self._client.read(self._path(location), size)[0]

    def read(self, location: str, status: Status, rules: Rules) -> bytes | None:
        data, descriptor = self._client.read(self._path(location), status.size + 1)
        return data if len(data) == status.size and rules.mark in ("", _mark(descriptor)) else None

    def rules(self, location: str, status: Status) -> Rules:
        # Asked for every time: no server promises to move a file's times with its permissions.
        if self._rules is None:
            return Rules(None, "")
        descriptor = self._client.descriptor(self._path(location))
        return Rules(self._rules.permissions(descriptor), _mark(descriptor))

    def to_enter(self, folder: str) -> Requirements:
        """On Windows, a closed folder does not stop someone who may read a file in it."""
        return ()

    def to_reach_root(self) -> Requirements:
        if not (directory := self.directory):
            return ()
        allowed = []
        for name in self._audience:
            keys = [key for key, named in self._keys.items() if named == identity.group(name)]
            if not keys and name.lower() != EVERYONE:
                raise InvalidInput(
                    f"{directory} has no group {name}. Add the source again with another --share-audience, "
                    "written without a domain."
                )
            allowed += [keyed(directory, key) for key in keys or [EVERYONE]]
        return (((PermissionSet(allowed=tuple(sorted(allowed))),),),)

    def _path(self, location: str) -> str:
        return location.removeprefix(self._address.top).lstrip("/")


def _mark(descriptor: bytes) -> str:
    return hashlib.sha256(descriptor).hexdigest()[:16]
