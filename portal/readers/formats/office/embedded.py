"""Finds the files that were pasted into an Office document as objects."""

import io
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress

from portal.readers.compound import Compound
from portal.readers.content import MAX_BYTES, Content
from portal.readers.file_types import KINDS, extension_of
from portal.readers.job import Job

_DOCUMENT_STREAMS = ("WordDocument", "Workbook", "Book", "PowerPoint Document")
# This is the record of a compressed object in [MS-PPT].
_SLIDE_OBJECT = (0x10, 0x1011)
_PACKAGED = re.compile(rb"..([^\0]*)\0[^\0]*\0.{8}[^\0]*\0(.{4})", re.DOTALL)
_RTF_OBJECT = re.compile(rb"\\objdata([\s0-9A-Fa-f]++)")

File = tuple[str, bytes]


def with_embedded(content: Content, files: Iterable[File], job: Job) -> Content:
    """Append the text of embedded files. Objects that are not documents, such as equations, are skipped."""
    unwrapped = (each for name, data in files for each in _unwrapped(name, data, job))
    return content.with_members((("", job.file(name, data)) for name, data in unwrapped))


def objects_in(compound: Compound, job: Job) -> list[File]:
    """Return the files that are embedded in a Word, Excel or PowerPoint file from before 2007."""
    found, records = list(_wrapped(compound)), compound.stream("PowerPoint Document")
    place = 0
    while place + 8 <= len(records):
        version, kind, length = struct.unpack_from("<HHI", records, place)
        if (version, kind) == _SLIDE_OBJECT:
            with suppress(zlib.error):
                unpacked = zlib.decompressobj().decompress(
                    records[place + 12 : place + 8 + length], MAX_BYTES + 1
                )
                job.unpack(len(unpacked))
                found.append(("an object", unpacked))
        place += 8 + length
    return found


def objects_in_rtf(data: bytes) -> Iterator[File]:
    for written in _RTF_OBJECT.finditer(data):
        with suppress(ValueError):
            stream, fields = io.BytesIO(bytes.fromhex(b"".join(written[1].split()).decode())), []
            stream.seek(8)
            # [MS-OLEDS] stores the class, two names and the data, each preceded by its length.
            for _ in range(4):
                fields.append(stream.read(int.from_bytes(stream.read(4), "little")))
            yield from _packaged(fields[3]) if fields[0] == b"Package\0" else [("an object", fields[3])]


def _unwrapped(name: str, data: bytes, job: Job) -> list[File]:
    if extension_of(name) in KINDS or data.startswith((b"PK\x03\x04", b"%PDF")):
        return [(name, data)]
    with suppress(OSError, ValueError):
        compound = job.compound(data)
        return (
            [("an object", data)]
            if any(map(compound.exists, _DOCUMENT_STREAMS))
            else list(_wrapped(compound))
        )
    return []


def _wrapped(compound: Compound) -> Iterator[File]:
    for path in compound.listdir():
        if path[-1].lower() in ("package", "contents", "\x01ole10native"):
            data = compound.stream(path)
            yield from (
                [("an object", data)] if data.startswith((b"PK\x03\x04", b"%PDF")) else _packaged(data[4:])
            )


def _packaged(data: bytes) -> Iterator[File]:
    """Yield the file in an OLE Package object, which Office shows as an icon, if Portal reads its type."""
    if packaged := _PACKAGED.match(data):
        name, size = packaged[1].decode("cp1252", "replace"), int.from_bytes(packaged[2], "little")
        if extension_of(name) in KINDS:
            yield name, data[packaged.end() : packaged.end() + size]
