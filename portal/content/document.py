"""A document as the database keeps it."""

import hashlib
import re
from dataclasses import dataclass
from typing import Any

import msgspec

from portal.access.permissions import Permissions, Requirements
from portal.content.headings import headings_in
from portal.engines.protocol import Entry, Fields
from portal.errors import InvalidInput
from portal.readers.content import MAX_BYTES

MAX_DOCUMENT_BYTES = MAX_BYTES
MAX_ID_BYTES = 2000
MAX_TITLE_LENGTH = 1000

_CONTROL = re.compile("[\x00-\x1f\ud800-\udfff]")


class Original(msgspec.Struct, frozen=True):
    """The file that a document was read from. Its bytes are stored beside the document."""

    name: str
    size: int
    digest: bytes

    @classmethod
    def of(cls, name: str, data: bytes) -> "Original":
        return cls(name, len(data), hashlib.sha256(data).digest())


class Document(msgspec.Struct, frozen=True, omit_defaults=True):
    """Stored as MessagePack by field name: add fields with defaults, and never rename one."""

    id: str
    title: str
    text: str
    permissions: Permissions
    # Any, because msgspec cannot describe "text or date"; MessagePack itself tells them apart.
    fields: dict[str, Any] = {}
    html: str = ""
    """What the preview shows in place of `text`. Not yet sanitised."""
    parent_id: str | None = None
    original: Original | None = None
    requirements: Requirements = ()

    def __post_init__(self) -> None:
        checked_id(self.id)

    def as_entry(self, key: int, source: str) -> Entry:
        fields: Fields = {
            "permanentid": hashlib.sha256(f"{source}${self.id}".encode()).hexdigest()[:32],
            **self.fields,
            "title": self.title,
            "uri": self.id,
            "source": source,
        }
        if self.original:
            fields["download"] = self.original.name
        return Entry(
            key, self.id, self.text, fields, self.permissions, headings_in(self.html), self.requirements
        )


@dataclass(frozen=True, slots=True)
class Incoming:
    """A document on its way into the database."""

    document: Document
    original: bytes | None = None
    stamp: str | None = None
    """What a folder run notes about the file, to recognise it as unchanged next time."""
    follows_source: bool = False
    """It stated no permissions, and is public only for as long as its source is shared."""
    notes: tuple[str, ...] = ()
    """What its reader has to say, such as which encoding it guessed."""


def checked_id(document_id: str) -> str:
    if not document_id.strip() or _CONTROL.search(document_id) or len(document_id.encode()) > MAX_ID_BYTES:
        raise InvalidInput(
            f"{document_id[:60]!r} cannot be a document id. "
            f"Use 1 to {MAX_ID_BYTES:,} bytes of UTF-8 without control characters."
        )
    return document_id


def tidy_title(*candidates: str | None) -> str:
    """The first candidate that is not blank, on one line."""
    titles = (" ".join(candidate[: 2 * MAX_TITLE_LENGTH].split()) for candidate in candidates if candidate)
    return next(filter(None, titles), "")[:MAX_TITLE_LENGTH]


encode = msgspec.msgpack.Encoder().encode
decode = msgspec.msgpack.Decoder(Document).decode
