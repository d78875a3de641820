"""A signed connection to one share, encrypted where the server offers that."""

import errno
import os
import stat
import struct
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from smbprotocol.connection import Connection
from smbprotocol.exceptions import NoMoreFiles, NoSuchFile, SMBException, SMBResponseException
from smbprotocol.header import NtStatus
from smbprotocol.open import Open, SMB2QueryDirectoryRequest, SMB2QueryInfoRequest
from smbprotocol.session import Session
from smbprotocol.tree import TreeConnect

from portal.content.folders.tree import Status
from portal.errors import Unavailable

_TIMEOUT_SECONDS = 30
# The numbers in this file are from Microsoft's [MS-SMB2] and [MS-FSCC].
_READ_DATA, _READ_ATTRIBUTES, _READ_CONTROL = 0x1, 0x80, 0x20000
_IMPERSONATION, _SHARE_ALL, _OPEN_EXISTING = 2, 0x7, 1
_IS_FOLDER, _IS_REPARSE_POINT = 0x10, 0x400
_NAMES_ANOTHER, _DFS_LINK = 0x20000000, 0x8000000A
_SECURITY_INFO, _OWNER_AND_LIST = 3, 0x5
_FULL_LISTING, _LISTED = 38, "<I20x3Q8x3I4xQ"
_REPLY_BYTES = 65536
_TICKS_BEFORE_1970 = 116_444_736_000_000_000
_LOCKED, _OFFLINE = 0xC0000054, 0xC0000267
_FAULTS_OF_ONE_FILE = {
    NtStatus.STATUS_ACCESS_DENIED: errno.EACCES,
    NtStatus.STATUS_SHARING_VIOLATION: errno.EBUSY,
    _LOCKED: errno.EBUSY,
    _OFFLINE: errno.EIO,
    NtStatus.STATUS_OBJECT_NAME_NOT_FOUND: errno.ENOENT,
    NtStatus.STATUS_OBJECT_PATH_NOT_FOUND: errno.ENOENT,
    NtStatus.STATUS_DELETE_PENDING: errno.ENOENT,
    NtStatus.STATUS_OBJECT_NAME_INVALID: errno.EINVAL,
    NtStatus.STATUS_FILE_IS_A_DIRECTORY: errno.EISDIR,
    NtStatus.STATUS_NOT_A_DIRECTORY: errno.ENOTDIR,
    NtStatus.STATUS_END_OF_FILE: errno.EIO,
    NtStatus.STATUS_BUFFER_TOO_SMALL: errno.E2BIG,
    NtStatus.STATUS_PATH_NOT_COVERED: errno.EREMOTE,
    NtStatus.STATUS_STOPPED_ON_SYMLINK: errno.ELOOP,
}
_REFUSALS = {
    NtStatus.STATUS_LOGON_FAILURE: "refused the user name or the password. Add the source again with the right ones",
    NtStatus.STATUS_BAD_NETWORK_NAME: "has no such share. Check its name",
    NtStatus.STATUS_ACCESS_DENIED: "does not let this account in. Give it read access to the share",
    NtStatus.STATUS_PASSWORD_EXPIRED: "says that the password has expired. Add the source again with a new one",
}


class _ImpatientConnection(Connection):  # type: ignore[misc]
    def receive(self, request: Any, wait: bool = True, timeout: float | None = None, **_: Any) -> Any:
        """A frozen server must not hold a sync for ever, and a link must not lead to another file."""
        return super().receive(request, wait, timeout or _TIMEOUT_SECONDS, resolve_symlinks=False)


class SmbClient:
    """Paths are from the share's top, with / between their names."""

    def __init__(self, host: str, port: int, share: str, username: str, password: str) -> None:
        self._host = host
        self._turn = threading.Lock()
        self._connection = connection = _ImpatientConnection(uuid.uuid4(), host, port, require_signing=True)
        try:
            connection.connect(timeout=_TIMEOUT_SECONDS)
            self._session = Session(
                connection, username, password, bool(connection.supports_encryption), "ntlm"
            )
            self._session.connect()
            self._tree = TreeConnect(self._session, rf"\\{host}\{share}")
            self._tree.connect()
        except (SMBException, OSError, ValueError) as error:
            self.close()
            status = error.status if isinstance(error, SMBResponseException) else None
            otherwise = (
                # A server that lets guests in treats a wrong password so.
                "refused a signed session. Check the user name and password"
                if status
                else "cannot be reached. Check that it is up"
            )
            raise Unavailable(f"{host} {_REFUSALS.get(status, otherwise)}.") from None

    def close(self) -> None:
        with suppress(SMBException, OSError):
            self._connection.disconnect(close=False)

    def status(self, path: str) -> Status:
        with self._opened(path, _READ_ATTRIBUTES) as file:
            mode = stat.S_IFDIR if file.file_attributes & _IS_FOLDER else stat.S_IFREG
            return Status(mode, file.end_of_file, 0, 0, 0)

    def entries(self, path: str) -> dict[str, Status]:
        found: dict[str, Status] = {}
        with self._opened(path, _READ_DATA) as folder, suppress(NoMoreFiles, NoSuchFile):
            while True:
                asked = _filled(
                    SMB2QueryDirectoryRequest(), file_id=folder.file_id, buffer="*".encode("utf-16-le")
                )
                found |= _listed(self._ask(_filled(asked, file_information_class=_FULL_LISTING)))
        return {name: found[name] for name in sorted(found) if name not in (".", "..")}

    def descriptor(self, path: str) -> bytes:
        with self._opened(path, _READ_CONTROL) as file:
            return self._descriptor(file)

    def read(self, path: str, size: int) -> tuple[bytes, bytes]:
        """Up to `size` bytes, and the descriptor that they had once they were read."""
        with self._opened(path, _READ_DATA | _READ_CONTROL) as file:
            data, size = bytearray(), min(size, file.end_of_file)
            while len(data) < size and (piece := file.read(len(data), min(size - len(data), _REPLY_BYTES))):
                data += piece
            return bytes(data), self._descriptor(file)

    def _descriptor(self, file: Open) -> bytes:
        asked = _filled(SMB2QueryInfoRequest(), file_id=file.file_id, info_type=_SECURITY_INFO)
        return self._ask(_filled(asked, additional_information=_OWNER_AND_LIST))

    def _ask(self, message: Any) -> bytes:
        """The reply's buffer. The library's own parsing of long replies is slow."""
        message["output_buffer_length"] = _REPLY_BYTES
        sent = self._connection.send(message, self._session.session_id, self._tree.tree_connect_id)
        reply: bytes = self._connection.receive(sent)["data"].get_value()
        offset, length = struct.unpack_from("<2xHI", reply)
        return reply[offset - 64 : offset - 64 + length]

    @contextmanager
    def _opened(self, path: str, access: int) -> Iterator[Open]:
        file = Open(self._tree, path.replace("/", "\\"))
        try:
            with self._turn:
                file.create(_IMPERSONATION, access, 0, _SHARE_ALL, _OPEN_EXISTING, 0)
                try:
                    yield file
                finally:
                    file.close()
        except (SMBException, OSError) as error:
            if isinstance(error, SMBResponseException) and (number := _FAULTS_OF_ONE_FILE.get(error.status)):
                raise OSError(number, os.strerror(number)) from None
            raise Unavailable(f"The connection to {self._host} broke. Check that it is up.") from None


def _filled(message: Any, **fields: Any) -> Any:
    for name, value in fields.items():
        message[name] = value
    return message


def _listed(buffer: bytes) -> dict[str, Status]:
    found, place, step = {}, 0, 1
    while step:
        step, written, changed, size, attributes, length, tag, number = struct.unpack_from(
            _LISTED, buffer, place
        )
        name = buffer[place + 80 : place + 80 + length].decode("utf-16-le", errors="replace")
        is_link = attributes & _IS_REPARSE_POINT and (tag & _NAMES_ANOTHER or tag == _DFS_LINK)
        mode = stat.S_IFLNK if is_link else stat.S_IFDIR if attributes & _IS_FOLDER else stat.S_IFREG
        found[name] = Status(mode, size, (written - _TICKS_BEFORE_1970) * 100, changed, number)
        place += step
    return found
