"""What a run notes about each file, to tell next time whether its content or its permissions changed."""

import hashlib
from functools import lru_cache
from typing import NamedTuple

import msgspec

from portal.access.permissions import Permissions
from portal.content.folders.survey import File
from portal.content.links import split_link, with_link

# Raise this when the readers improve, to have every file read again.
_READERS_VERSION = 1


class Stamp(NamedTuple):
    content: str
    permissions: str
    link: str = ""

    @classmethod
    def of(cls, file: File) -> "Stamp":
        # The change time also moves when a copy keeps the size and the modification time.
        status = file.status
        content = f"{_READERS_VERSION}:{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
        return cls(content, _digest(file.permissions), file.link)

    @classmethod
    def parse(cls, text: str) -> "Stamp":
        text, link = split_link(text)
        content, _, permissions = text.partition(" ")
        return cls(content, permissions, link)

    def under(self, permissions: Permissions, link: str) -> "Stamp":
        return Stamp(self.content, _digest(permissions), link)

    def __str__(self) -> str:
        return with_link(f"{self.content} {self.permissions}", self.link)


@lru_cache(maxsize=256)
def _digest(permissions: Permissions) -> str:
    return hashlib.sha256(msgspec.msgpack.encode(permissions)).hexdigest()[:32]
