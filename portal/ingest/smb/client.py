"""Lists and reads the files of one share. A fault of one file is an `OSError`, whatever its status."""

import errno
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from smbprotocol.dfs import DFSReferralResponse
from smbprotocol.header import NtStatus

from portal.errors import Unavailable
from portal.ingest.folders.tree import CHUNK_BYTES, Status
from portal.ingest.smb import messages
from portal.ingest.smb.channel import TIMED_OUT, Channel, Reply, Request
from portal.ingest.smb.messages import (
    JUST_OPENED,
    READ_ATTRIBUTES,
    READ_CONTROL,
    READ_DATA,
    REPLY_BYTES,
)

_END_OF_LISTING = (NtStatus.STATUS_NO_MORE_FILES, NtStatus.STATUS_NO_SUCH_FILE)
_ERRNOS = {
    NtStatus.STATUS_ACCESS_DENIED: errno.EACCES,
    NtStatus.STATUS_SHARING_VIOLATION: errno.EBUSY,
    NtStatus.STATUS_OBJECT_NAME_NOT_FOUND: errno.ENOENT,
    NtStatus.STATUS_OBJECT_PATH_NOT_FOUND: errno.ENOENT,
    NtStatus.STATUS_DELETE_PENDING: errno.ENOENT,
    NtStatus.STATUS_NOT_A_DIRECTORY: errno.ENOTDIR,
}


class SmbClient:
    """A client for one share. Paths are relative to the share's root, and are separated by /."""

    def __init__(self, channel: Channel, share: str) -> None:
        self._channel, self._name = channel, share
        self._share = channel.connect_to(share)

    def status(self, path: str) -> Status:
        with self._opened(path, READ_ATTRIBUTES) as (created,):
            return messages.status_in(created)

    def keeps_acls(self, path: str) -> bool:
        """Return whether the volume that holds the path stores ACLs and reports them."""
        with self._opened(path, READ_ATTRIBUTES, messages.query_volume(JUST_OPENED)) as (_, queried):
            return messages.has_persistent_acls(self._checked(queried))

    def entries(self, path: str, sought: str) -> tuple[dict[str, Status], bool]:
        """List a folder. In the same round trip, ask for the name `sought`, and say if it certainly does not exist."""
        found: dict[str, Status] = {}
        # The second query usually says that there is no more, which saves a round trip.
        listing = (messages.create(path, READ_DATA), *[messages.query_entries(JUST_OPENED)] * 2)
        seeking = (messages.create(f"{path}/{sought}".lstrip("/"), READ_ATTRIBUTES),)
        (created, *pages), (answer,) = self._channel.exchange(self._share, [listing, seeking])
        if not answer.status:
            self._close(answer)
        with self._closing(created):
            while (page := pages.pop(0)).status not in _END_OF_LISTING:
                found |= messages.entries_in(self._checked(page))
                pages = pages or self._ask(messages.query_entries(messages.file_in(created)))
        listed = {name: found[name] for name in sorted(found) if name not in (".", "..")}
        return listed, answer.status == NtStatus.STATUS_OBJECT_NAME_NOT_FOUND

    def descriptors(self, paths: Sequence[str]) -> list[bytes | OSError]:
        """Return the security descriptor or the error of each path, fetched in one batch."""
        then = (messages.query_descriptor(JUST_OPENED), messages.close(JUST_OPENED))
        compounds = [(messages.create(path, READ_CONTROL), *then) for path in paths]
        found: list[bytes | OSError] = []
        for created, queried, closed in self._channel.exchange(self._share, compounds):
            if closed.status and not created.status:
                self._close(created)
            status = created.status or queried.status
            found.append(self._fault(status) if status else messages.buffer_in(queried))
        return found

    def read(self, path: str, size: int) -> tuple[bytes, bytes]:
        """Return up to `size` bytes of the file, and its security descriptor as it was after the read."""
        with self._opened(path, READ_DATA | READ_CONTROL) as (created,):
            data = b"".join(self._chunks(created, size))
            (queried,) = self._ask(messages.query_descriptor(messages.file_in(created)))
            return data, messages.buffer_in(self._checked(queried))

    def chunks(self, path: str, size: int) -> Iterator[bytes]:
        with self._opened(path, READ_DATA) as (created,):
            yield from self._chunks(created, size)

    def dfs_target(self, path: str) -> str | None:
        """Return the path's target if it is a DFS link or lies under one. Only this server is asked."""
        asked = "\\".join(("", self._channel.host, self._name, *path.split("/")))
        if self._services is None:
            return None
        [[reply]] = self._channel.exchange(self._services, [[messages.query_referral(asked)]])
        if reply.status:
            return None
        referral = DFSReferralResponse()
        referral.unpack(messages.output_in(reply))
        used = referral["path_consumed"].get_value() // 2
        # For any other path, a namespace's server refers to its own root.
        if asked[:used].strip("\\").count("\\") < 2:
            return None
        targets = (each.network_address for each in referral["referral_entries"].get_value())
        return next((f"\\{target}{asked[used:]}" for target in targets), None)

    @cached_property
    def _services(self) -> int | None:
        try:
            return self._channel.connect_to("IPC$")
        except Unavailable:
            return None

    def _chunks(self, created: Reply, size: int) -> Iterator[bytes]:
        file, size = messages.file_in(created), min(size, messages.status_in(created).size)
        for start in range(0, size, CHUNK_BYTES):
            offsets = range(start, min(start + CHUNK_BYTES, size), REPLY_BYTES)
            reads = [[messages.read(file, offset, min(REPLY_BYTES, size - offset))] for offset in offsets]
            replies = self._channel.exchange(self._share, reads)
            yield b"".join(messages.buffer_in(self._checked(reply)) for (reply,) in replies)

    @contextmanager
    def _opened(self, path: str, access: int, *then: Request) -> Iterator[list[Reply]]:
        replies = self._ask(messages.create(path, access), *then)
        with self._closing(replies[0]):
            yield replies

    @contextmanager
    def _closing(self, created: Reply) -> Iterator[None]:
        self._checked(created)
        try:
            yield
        finally:
            self._close(created)

    def _close(self, created: Reply) -> None:
        self._channel.tell(self._share, messages.close(messages.file_in(created)))

    def _ask(self, *compound: Request) -> list[Reply]:
        return self._channel.exchange(self._share, [compound])[0]

    def _checked(self, reply: Reply) -> Reply:
        if reply.status:
            raise self._fault(reply.status)
        return reply

    def _fault(self, status: int) -> OSError:
        """Return the `OSError` for a status. After an unfamiliar status, probe the share and raise if it is gone."""
        if number := _ERRNOS.get(status):
            return OSError(number, os.strerror(number))
        top, _ = self._ask(messages.create("", READ_ATTRIBUTES), messages.close(JUST_OPENED))
        if top.status not in (NtStatus.STATUS_SUCCESS, NtStatus.STATUS_ACCESS_DENIED):
            raise self._channel.broken()
        cause = "did not answer in time" if status == TIMED_OUT else f"answered with the status {status:#x}"
        return OSError(errno.EIO, f"The server {cause}")
