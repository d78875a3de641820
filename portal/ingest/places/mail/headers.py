"""Reads what a listing needs from a message's headers: who wrote it, to whom, and whether it was thrown away."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import suppress
from email.errors import HeaderParseError
from email.header import decode_header, make_header
from email.utils import getaddresses

import msgspec

from portal.readers.encoding import decode_text

MAX_HEADER_BYTES = 1 << 20

_END_OF_HEADERS = re.compile(rb"(?:^|\n)\r?\n")
_HEADER = re.compile(rb"^([!-9;-~]+)[ \t]*:(.*(?:\n[ \t].*)*)\n?", re.MULTILINE)
_IDENTIFYING = ("message-id", "date", "subject", "from", "sender", "to", "cc", "bcc")
# Any other header may tell who else got the message, or where its owner filed it.
_SEEN_BY_ALL = re.compile(
    rb"from|sender|reply-to|to|cc|date|subject|message-id|mime-version|content-.*", re.IGNORECASE
)
_UNWANTED = re.compile(r"junk( e-?mail)?|spam|trash|bin|deleted( items| messages)?|drafts?", re.IGNORECASE)
_EXPUNGED_IN_THUNDERBIRD = 0x8
_ADDRESS = re.compile(r"[^\s@<>,;]+@[^\s@<>,;]+")
_MAX_PEOPLE = 1000


class Summary(msgspec.Struct, frozen=True, array_like=True):
    digest: bytes
    """A hash of the headers that stay the same when a message is read, flagged or moved."""
    subject: str
    senders: list[str]
    recipients: list[str]
    correspondents: list[str]
    is_unwanted: bool


def summary_of(message: bytes) -> Summary:
    found: dict[str, list[str]] = {}
    for header in _headers(message):
        found.setdefault(header[1].decode().lower(), []).append(" ".join(decode_text(header[2]).split()))

    def people(*names: str) -> list[tuple[str, str]]:
        with suppress(RecursionError):
            listed = [
                each for name in names for value in found.get(name, ()) for each in getaddresses([value])
            ]
            return [each for each in listed if any(each)][:_MAX_PEOPLE]
        return []

    addresses = (address.lower() for _, address in people("from", "sender", "to", "cc", "bcc"))
    return Summary(
        hashlib.sha256(repr([found.get(name) for name in _IDENTIFYING]).encode()).digest()[:16],
        _decoded("".join(found.get("subject", [])[:1]))[:100],
        list(map(_shown, people("from"))),
        list(map(_shown, people("to", "cc"))),
        [each for each in dict.fromkeys(addresses) if _ADDRESS.fullmatch(each) and each.isprintable()],
        _is_marked_unwanted(found),
    )


def as_sent(message: bytes) -> bytes:
    """Return the message with only the headers that every recipient got. Blind copies then stay blind."""
    end = _END_OF_HEADERS.search(message)
    kept = (
        header[0].rstrip(b"\n") + b"\n" for header in _headers(message) if _SEEN_BY_ALL.fullmatch(header[1])
    )
    return b"".join(kept) + b"\n" + (message[end.end() :] if end else b"")


def is_unwanted_folder(path: str) -> bool:
    return any(map(_UNWANTED.fullmatch, path.split("/")))


def _headers(message: bytes) -> Iterator[re.Match[bytes]]:
    end = _END_OF_HEADERS.search(message, 0, MAX_HEADER_BYTES)
    return _HEADER.finditer(message, 0, end.start() if end else MAX_HEADER_BYTES)


def _is_marked_unwanted(found: dict[str, list[str]]) -> bool:
    """An mbox file has no folders, so its programs mark such a message in a header."""
    labels = (
        label.strip() for value in found.get("x-gmail-labels", ()) for label in _decoded(value).split(",")
    )
    flags = "".join(found.get("x-mozilla-status", ())[:1])
    is_expunged = re.fullmatch(r"[0-9a-fA-F]{4}", flags) and int(flags, 16) & _EXPUNGED_IN_THUNDERBIRD
    return (
        bool(is_expunged)
        or any(map(_UNWANTED.fullmatch, labels))
        or "D" in "".join(found.get("x-status", ()))
    )


def _shown(person: tuple[str, str]) -> str:
    name, address = person
    return (f"{_decoded(name)} <{address}>" if name else address)[:300]


def _decoded(value: str) -> str:
    if "=?" in value:
        with suppress(HeaderParseError, UnicodeError, LookupError):
            value = str(make_header(decode_header(value[:2000])))
    return "".join(each for each in " ".join(value.split()) if each.isprintable())
