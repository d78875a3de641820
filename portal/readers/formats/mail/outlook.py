"""Reads a message that Outlook saved.

Its properties are streams of a compound file, named by their ids in Microsoft's [MS-OXMSG].
"""

import struct
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial

from compressed_rtf import decompress

from portal.readers.compound import Compound
from portal.readers.content import Content
from portal.readers.encoding import encoding_of_locale, windows_encoding
from portal.readers.file_types import extension_of
from portal.readers.formats.html.page import declared_encoding, read_fragment
from portal.readers.formats.mail.mime import Letter, best_body
from portal.readers.formats.rtf_epub import read_rtf
from portal.readers.job import Job
from portal.readers.properties import properties

_SUBJECT, _BODY, _RTF_BODY, _HTML_BODY = 0x0037, 0x1000, 0x1009, 0x1013
_SENDER_NAMES = (0x0C1A, 0x0042)
_SENDER_ADDRESSES = (0x5D01, 0x0C1F)
_RECIPIENT_LISTS = {"To": 0x0E04, "Cc": 0x0E03, "Bcc": 0x0E02}
_RECIPIENT = (0x3001, 0x39FE, 0x3003)
_FILE_NAMES, _FILE_DATA = (0x3707, 0x3704, 0x3001), 0x3701
_DATES = (0x0039, 0x0E06)
_CODE_PAGES, _LOCALE, _UTF_8 = (0x3FFD, 0x3FDE), 0x3FF1, 65001
_UNICODE, _NARROW, _BINARY, _MESSAGE = 0x1F, 0x1E, 0x102, 0x0D
_FIRST_DAY = datetime(1601, 1, 1, tzinfo=UTC)


class _Item:
    """A message, a recipient or an attachment."""

    def __init__(self, storage: Compound, path: list[str], job: Job, encoding: str | None = None) -> None:
        self._storage, self._path, self._job = storage, path, job
        code_page = next(filter(None, map(self._numbers.get, _CODE_PAGES)), None)
        self._encoding = windows_encoding(code_page & 0xFFFFFFFF) if code_page else encoding
        # Mail that travelled as UTF-8 is still saved in the code page of Outlook's language.
        if self._encoding in (None, windows_encoding(_UTF_8)):
            self._encoding = encoding_of_locale(self._numbers.get(_LOCALE, 0) & 0xFFFF)

    @cached_property
    def _numbers(self) -> dict[int, int]:
        table = self._stream("__properties_version1.0")
        # Entries take 16 bytes each, after a header whose length depends on the kind of item.
        entries = struct.iter_unpack("<2xH4xQ", table[len(table) % 16 :])
        return dict(entries)

    def date(self) -> datetime | None:
        ticks = next(filter(None, map(self._numbers.get, _DATES)), 0)
        return _FIRST_DAY + timedelta(microseconds=ticks // 10) if 0 < ticks < 2**61 else None

    def binary(self, name: int, kind: int = _BINARY) -> bytes:
        return self._stream(f"__substg1.0_{name:04X}{kind:04X}")

    def text(self, *names: int) -> str:
        for name in names:
            if wide := self.binary(name, _UNICODE):
                return (
                    wide.decode("utf-16-le", errors="replace").replace("\0", "").replace("\r\n", "\n").strip()
                )
            if narrow := self.binary(name, _NARROW):
                return self._job.text_of(narrow, self._encoding).strip()
        return ""

    def html(self) -> str:
        data = self.binary(_HTML_BODY)
        return self._job.text_of(data, declared_encoding(data) or self._encoding) or self.text(_HTML_BODY)

    def children(self, prefix: str) -> list["_Item"]:
        entry = self._storage.root
        for name in self._path:
            entry = entry.kids_dict[name.lower()]
        names = sorted(each.name for each in entry.kids if each.name.startswith(prefix))
        return [_Item(self._storage, [*self._path, name], self._job, self._encoding) for name in names]

    def _stream(self, name: str) -> bytes:
        return self._storage.stream([*self._path, name])


def read_msg(data: bytes, job: Job) -> Content:
    return _read_message(_Item(job.compound(data), [], job), job)


def _read_message(message: _Item, job: Job) -> Content:
    bodies = [Content(message.text(_BODY)), read_fragment(message.html())]
    if not any(each.text for each in bodies) and (packed := message.binary(_RTF_BODY)):
        bodies.append(read_rtf(decompress(packed), job))
    letter = Letter(job, [best_body(bodies)])
    for attachment in message.children("__attach_version1.0_"):
        name = attachment.text(*_FILE_NAMES)
        for inner in attachment.children(f"__substg1.0_{_FILE_DATA:04X}{_MESSAGE:04X}"):
            letter.attachments.append((name, job.member(name, partial(_read_message, inner, job))))
        if data := attachment.binary(_FILE_DATA):
            letter.attach(name, data, extension_of(name))
    sender = message.text(*_SENDER_NAMES)
    address = next(
        (each for each in map(message.text, _SENDER_ADDRESSES) if "@" in each and each != sender), ""
    )
    headers = {"From": f"{sender} <{address}>".strip() if address else sender}
    headers |= {name: message.text(number) for name, number in _RECIPIENT_LISTS.items()}
    people = [message.text(name) for name in (*_SENDER_NAMES, *_SENDER_ADDRESSES)]
    people += [each.text(name) for each in message.children("__recip_version1.0_") for name in _RECIPIENT]
    return letter.content(message.text(_SUBJECT), properties(sender, message.date()), headers).with_margins(
        *people
    )
