"""A document as the database keeps it."""

import hashlib
import html
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import msgspec

from portal.access.permissions import Permissions, Requirements
from portal.common.text_cost import affordable_length, describe_cut
from portal.engines.protocol import LEFT_OUT, Entry, Fields
from portal.errors import InvalidInput
from portal.readers.content import MAX_BYTES

log = logging.getLogger(__name__)

_LONG_TEXT = 100
_MAX_HEADINGS = 5000
_MAX_HEADING_LENGTH = 200
# A reference manual heads each entry with <dt>. The limit keeps an element that is never closed cheap.
_MAX_HEADING_MARKUP = 3000
_HEADING_START = re.compile(r"<(?:h[1-6]|dt|summary)\b[^<>]*>", re.IGNORECASE)
_HEADING_END = re.compile(r"</?(?:h[1-6]|d[dtl]|summary)\b", re.IGNORECASE)
_TAG = re.compile(r"<[^<>]*>?")

MAX_DOCUMENT_BYTES = MAX_BYTES
MAX_ID_BYTES = 2000
MAX_TITLE_LENGTH = 1000

_CONTROL = re.compile("[\x00-\x1f\ud800-\udfff]")


class Original(msgspec.Struct, frozen=True):
    """The file that a document was read from. Its bytes are stored too, though a kept source may store no copy."""

    name: str
    size: int
    digest: bytes

    @classmethod
    def of(cls, name: str, data: bytes) -> "Original":
        return cls(name, len(data), hashlib.sha256(data).digest())


class Document(msgspec.Struct, frozen=True, omit_defaults=True):
    """A document. It is stored as MessagePack by field name, so give new fields defaults and never rename one."""

    id: str
    title: str
    text: str
    permissions: Permissions
    # The type is Any because msgspec cannot describe "text or date". MessagePack itself tells them apart.
    fields: dict[str, Any] = {}
    html: str = ""
    """The markup that the preview shows in place of `text`. It is not yet sanitised."""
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
        kept = affordable_length(self.text)
        if kept < len(self.text) and LEFT_OUT not in fields:
            # An earlier release stored this document, so no run has reported the cut yet.
            fields[LEFT_OUT] = describe_cut(kept, len(self.text))
            log.warning("%s, in the source %s: %s", self.id, source, fields[LEFT_OUT])
        return Entry(
            key,
            self.id,
            self.text[:kept],
            fields,
            self.permissions,
            _headings_in(self.html),
            self.requirements,
            self._copy_key(source),
        )

    def _copy_key(self, source: str) -> int:
        """Return the hash that duplicates share. It includes the title only for a short record that has no file."""
        if not self.text or (self.original and LEFT_OUT in self.fields):
            content = self.original.digest if self.original else f"{source}${self.id}".encode()
        else:
            content = (
                self.text if self.original or len(self.text) > _LONG_TEXT else f"{self.title}\0{self.text}"
            ).encode()
        return int.from_bytes(hashlib.sha256(content).digest()[:8], signed=True)


class Header(msgspec.Struct, frozen=True):
    """A stored document without its text."""

    id: str
    title: str
    permissions: Permissions
    requirements: Requirements = ()


@dataclass(frozen=True, slots=True)
class Incoming:
    """A document on its way into the database."""

    document: Document
    original: bytes | None = None
    stamp: str | None = None
    """The stamp by which the next folder run recognises the file as unchanged."""
    follows_source: bool = False
    """Whether the document stated no permissions, and so is public only while its source is shared."""
    notes: tuple[str, ...] = ()
    """The file reader's remarks, such as which encoding it guessed."""
    unused: tuple[tuple[str, str], ...] = ()
    """The file's columns that name known people or groups but are not read as permissions."""


def checked_id(document_id: str) -> str:
    if not document_id.strip() or _CONTROL.search(document_id) or len(document_id.encode()) > MAX_ID_BYTES:
        raise InvalidInput(
            f"{document_id[:60]!r} cannot be a document id. "
            f"Use 1 to {MAX_ID_BYTES:,} bytes of UTF-8 without control characters."
        )
    return document_id


def tidy_title(*candidates: str | None) -> str:
    titles = (" ".join(candidate[: 2 * MAX_TITLE_LENGTH].split()) for candidate in candidates if candidate)
    return next(filter(None, titles), "")[:MAX_TITLE_LENGTH]


encode = msgspec.msgpack.Encoder().encode
decode = msgspec.msgpack.Decoder(Document).decode
decode_header = msgspec.msgpack.Decoder(Header).decode


def _headings_in(markup: str) -> str:
    """Return the headings, one per line. They come from the preview, so documents stored earlier have them too."""
    if not markup:
        return ""
    found = (" ".join(html.unescape(_TAG.sub("", each)).split()) for each in _heading_markups(markup))
    return "\n".join(heading[:_MAX_HEADING_LENGTH] for heading in found if heading)


def _heading_markups(markup: str) -> Iterator[str]:
    for opening in islice(_HEADING_START.finditer(markup), _MAX_HEADINGS):
        start = opening.end()
        closing = _HEADING_END.search(markup, start, start + _MAX_HEADING_MARKUP)
        yield markup[start : closing.start() if closing else start + _MAX_HEADING_MARKUP]


def unique_id(source: str, document_id: str) -> str:
    return f"{source}${document_id}"


def split_unique_id(text: str) -> tuple[str, str]:
    source, _, document_id = text.partition("$")
    return source, document_id
