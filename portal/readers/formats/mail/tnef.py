"""Reads winmail.dat, in which Outlook packs a message's body and attachments.

The layout is from Microsoft's [MS-OXTNEF]. The one library for it is not permissively licensed.
"""

import io
import struct
from collections.abc import Iterator
from functools import partial

from compressed_rtf import decompress

from portal.readers.content import Content
from portal.readers.encoding import windows_encoding
from portal.readers.file_types import extension_of
from portal.readers.formats.html.page import declared_encoding, read_fragment
from portal.readers.formats.mail.mime import Letter, best_body
from portal.readers.formats.rtf_epub import read_rtf
from portal.readers.job import Job

# Attributes and properties have different numbers, so one table holds both.
_CODE_PAGE, _NEXT_ATTACHMENT, _PROPERTY_LISTS = 0x9007, 0x9002, (0x9003, 0x9005)
_SUBJECTS, _BODIES, _RTF_BODY, _HTML_BODY = (0x0037, 0x8004), (0x1000, 0x800C), 0x1009, 0x1013
_FILE_NAMES, _FILE_DATA, _ATTACHED_OBJECT = (0x3707, 0x8010), 0x800F, 0x3701
_FIRST_NAMED_PROPERTY = 0x8000
_IS_LIST, _OBJECT, _UNICODE = 0x1000, 0x0D, 0x1F
_SIZED_TYPES = (_OBJECT, 0x1E, _UNICODE, 0x102)
_WIDTHS = {0x05: 8, 0x06: 8, 0x07: 8, 0x14: 8, 0x40: 8, 0x48: 16}
_GUID_BYTES = 16


def read_tnef(data: bytes, job: Job) -> Content:
    message, *attachments = _items(data)
    code_page = int.from_bytes(message.get(_CODE_PAGE, b"")[:4], "little")
    encoding = windows_encoding(code_page) if code_page else None

    def text(item: dict[int, bytes], names: tuple[int, ...]) -> str:
        return job.text_of(next(filter(None, map(item.get, names)), b"").rstrip(b"\0"), encoding).strip()

    html = message.get(_HTML_BODY, b"")
    bodies = [
        Content(text(message, _BODIES)),
        read_fragment(job.text_of(html, declared_encoding(html) or encoding)),
    ]
    if packed := message.get(_RTF_BODY):
        bodies.append(read_rtf(decompress(packed), job))
    letter = Letter(job, [best_body(bodies)])
    for attachment in attachments:
        name, inner = text(attachment, _FILE_NAMES), attachment.get(_ATTACHED_OBJECT, b"")
        if inner.startswith(data[:4]):
            letter.attachments.append((name, job.member(name, partial(read_tnef, inner, job))))
        elif file := inner or attachment.get(_FILE_DATA):
            letter.attach(name, file, extension_of(name))
    return letter.content(text(message, _SUBJECTS), {}, {})


def _items(data: bytes) -> list[dict[int, bytes]]:
    """Return the message's values by id, followed by each attachment's."""
    items: list[dict[int, bytes]] = [{}]
    place = 6
    while place + 9 <= len(data):
        level, name, length = struct.unpack_from("<BH2xI", data, place)
        value = data[place + 9 : place + 9 + length]
        if name == _NEXT_ATTACHMENT:
            items.append({})
        items[0 if level == 1 else -1].update(
            _properties(value) if name in _PROPERTY_LISTS else {name: value}
        )
        # A checksum follows.
        place += 9 + length + 2
    return items


def _properties(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each property's id and value, with Unicode text as UTF-8. Raise `struct.error` if truncated."""
    stream = io.BytesIO(data)

    def number() -> int:
        return int(struct.unpack("<I", stream.read(4))[0])

    def padded(length: int) -> bytes:
        return stream.read(length + -length % 4)[:length]

    for _ in range(number()):
        name, kind = divmod(number(), 0x10000)
        if name >= _FIRST_NAMED_PROPERTY:
            stream.read(_GUID_BYTES)
            is_text, number_or_length = number(), number()
            padded(number_or_length if is_text else 0)
        is_list, kind = kind & _IS_LIST, kind & ~_IS_LIST
        if kind not in _SIZED_TYPES:
            padded(_WIDTHS.get(kind, 4) * (number() if is_list else 1))
            continue
        for _ in range(number()):
            value = padded(number())[_GUID_BYTES if kind == _OBJECT else 0 :]
            if name < _FIRST_NAMED_PROPERTY:
                yield name, value.decode("utf-16-le", "replace").encode() if kind == _UNICODE else value
