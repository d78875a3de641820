"""Mailboxes on this machine: an mbox file of any size, and a Maildir with its folders."""

import os
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from imapclient import imap_utf7
from msgspec.structs import replace

from portal.content.document import MAX_DOCUMENT_BYTES
from portal.errors import Unavailable
from portal.ingest.places.account import Workspace
from portal.ingest.places.mail.collection import Mailbox, Message
from portal.ingest.places.mail.headers import MAX_HEADER_BYTES, summary_of

# A sentence may start with "From" too, but it does not go on with a sender and a time.
_SEPARATOR = re.compile(rb"From (?:-?\s*$|\S+ +\w{3},? .*\d:\d\d)")
_ESCAPED_FROM = re.compile(rb"^>(>*From )", re.MULTILINE)
_TRASHED_OR_DRAFT = re.compile(r"[:;!]2,[A-Z]*[TD]")
_FLAGS = re.compile(r"[:;!]2,.*")


class _Local(Mailbox):
    path: Path

    def __init__(
        self, place: str, workspace: Workspace, *, allows_correspondents: bool, is_confirmed: bool
    ) -> None:
        super().__init__(place, workspace, allows_correspondents=allows_correspondents)
        self.path, self._is_confirmed = Path(place.partition(":")[2]), is_confirmed

    @contextmanager
    def _listing_whole(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise Unavailable(
                f"{error.filename or self.path}: {error.strerror}. Nothing was changed. Check the path and its mode."
            ) from None


class Mbox(_Local):
    def _messages(self, before: Mapping[str, Message]) -> Iterator[Message]:
        with self._listing_whole(), self.path.open("rb") as file:
            version = _version_of(file)
            if any(handle.startswith(f"{version} ") for handle in before):
                yield from before.values()
                return
            if not _SEPARATOR.match(start := file.read(1000).lstrip().partition(b"\n")[0]) and start:
                raise Unavailable(
                    "It is not an mbox file, which starts with `From `. Export the mailbox again."
                )
            if not start and before and not self._is_confirmed:
                raise Unavailable(
                    "It is empty, as after a failed export. To remove its messages, sync with --confirm."
                )
            file.seek(0)
            for offset, size, head, checksum in _split(file):
                yield Message(f"{version} {offset}", "", size, checksum, summary_of(head))
            if _version_of(file) != version:
                raise Unavailable("It was being written, so nothing was changed. Sync again.")

    def _bytes_of(self, message: Message) -> bytes:
        with self.path.open("rb") as file:
            file.seek(int(message.handle.rpartition(" ")[2]))
            return _ESCAPED_FROM.sub(rb"\1", file.read(message.size))


def _version_of(file: BinaryIO) -> str:
    status = os.fstat(file.fileno())
    return f"{status.st_ino}.{status.st_size}.{status.st_mtime_ns}.{status.st_ctime_ns}"


def _split(file: BinaryIO) -> Iterator[tuple[int, int, bytes, int]]:
    """Yield each message's offset, size, headers, and a checksum of its body, without holding a whole message."""
    start, end, offset, checksum = None, 0, 0, 0
    head, is_in_head = bytearray(), False
    while line := file.readline(MAX_HEADER_BYTES):
        offset += len(line)
        if line.startswith(b"From ") and _SEPARATOR.match(line):
            if start is not None:
                yield start, end - start, bytes(head), checksum
            start, end, checksum, head, is_in_head = offset, offset, 0, bytearray(), True
        elif line in (b"\n", b"\r\n"):
            is_in_head = False
        else:
            end = offset
            if not is_in_head:
                checksum = zlib.crc32(line, checksum)
            elif len(head) < MAX_HEADER_BYTES:
                head += line
    if start is not None:
        yield start, end - start, bytes(head), checksum


class Maildir(_Local):
    def _messages(self, before: Mapping[str, Message]) -> Iterator[Message]:
        # A file's name gains flags when the message is read, and its content stays the same.
        by_name = {_FLAGS.sub("", handle.rpartition("/")[2]): each for handle, each in before.items()}
        with self._listing_whole():
            if not (folders := list(_maildirs_in(self.path))):
                raise Unavailable("It is not a Maildir, which has a folder named cur. Check the path.")
            for folder in (each for each in folders if self._wants(self._name_of(each))):
                # A message only ever moves from new to cur, so this order misses none.
                for entry in (each for part in ("new", "cur") for each in _files_in(folder / part)):
                    with suppress(FileNotFoundError):
                        if not _TRASHED_OR_DRAFT.search(entry.name):
                            yield self._message(
                                entry, self._name_of(folder), by_name.get(_FLAGS.sub("", entry.name))
                            )

    def _message(self, entry: os.DirEntry[str], folder: str, before: Message | None) -> Message:
        handle, size = os.fsencode(entry.path).decode("latin-1"), entry.stat().st_size
        if before and before.size == size:
            return replace(before, handle=handle, folder=folder)
        data = _start_of(handle, MAX_HEADER_BYTES)
        return Message(handle, folder, size, zlib.crc32(data), summary_of(data))

    def _bytes_of(self, message: Message) -> bytes:
        return _start_of(message.handle, MAX_DOCUMENT_BYTES)

    def _name_of(self, folder: Path) -> str:
        """Dovecot's folder `.Projects.2024` is `Projects/2024`."""
        names = (
            each[1:].replace(".", "/") if each[0] == "." else each
            for each in folder.relative_to(self.path).parts
        )
        name = os.fsencode("/".join(names)).decode(errors="replace")
        with suppress(ValueError):
            name = imap_utf7.decode(name.encode("ascii")) if re.search(r"&[\w+,]*-", name) else name
        return name or "INBOX"


def _maildirs_in(folder: Path) -> Iterator[Path]:
    with os.scandir(folder) as entries:
        names = sorted(each.name for each in entries if each.is_dir(follow_symlinks=False))
    if "cur" in names:
        yield folder
    for name in names:
        if name not in ("cur", "new", "tmp"):
            yield from _maildirs_in(folder / name)


def _files_in(folder: Path) -> list[os.DirEntry[str]]:
    if folder.is_symlink() or (folder.name == "new" and not folder.exists()):
        return []
    with os.scandir(folder) as entries:
        return [
            each for each in entries if each.is_file(follow_symlinks=False) and not each.name.startswith(".")
        ]


def _start_of(handle: str, size: int) -> bytes:
    with os.fdopen(
        os.open(handle.encode("latin-1"), os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb"
    ) as file:
        return file.read(min(size, os.fstat(file.fileno()).st_size))
