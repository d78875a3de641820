"""Picks out of old Word, Excel and PowerPoint files the text that the libraries pass over.

The record numbers are from Microsoft's [MS-XLS], [MS-PPT] and [MS-ODRAW].
"""

import re
import struct
from collections.abc import Iterator

from portal.readers.compound import Compound
from portal.readers.formats.office.metafiles import drawn_text, packed_metafiles

_TEXT_OBJECT, _CONTINUED, _HEADER, _FOOTER = 0x01B6, 0x003C, 0x0014, 0x0015
_NOTE, _CHART_TEXT = 0x001C, 0x100D
_TEXT_STARTS = {_HEADER: 2, _FOOTER: 2, _CHART_TEXT: 3, _NOTE: 10}
_COMMENT, _FOOTERS, _STRING, _TAG_DATA = 0x2EE0, 0x0FD9, 0x0FBA, 0x138B
_IS_CONTAINER = 0xF
_STREAMS_WITH_DRAWINGS = ("PowerPoint Document", "Pictures", "WordDocument", "Data", "0Table", "1Table")
_SHAPE_PROPERTIES = re.compile(rb".[\0-\x07]\x0b\xf0..\0\0", re.DOTALL)
_IS_LONG_VALUE, _NAME_BITS = 0x8000, 0x3FFF
# These properties hold WordArt, a picture's file name and its description.
_SHAPE_TEXTS = (0x00C0, 0x0105, 0x0381)
# Word keeps an East Asian word and the reading above it in a field.
_WORD_WITH_READING = re.compile(r"\\o\\a[dlrc]\(\\s\\up \d+\(([^()]{1,200})\)[,;]([^()]{1,200})\)")


def workbook_texts(compound: Compound) -> Iterator[str]:
    """Yield the text of text boxes, notes and their authors, printed headers, and chart titles and names."""
    records, place, before = compound.stream("Workbook"), 0, 0
    while place + 4 <= len(records):
        kind, length = struct.unpack_from("<HH", records, place)
        start = 0 if (kind, before) == (_CONTINUED, _TEXT_OBJECT) else _TEXT_STARTS.get(kind)
        if start is not None:
            body = records[place + 4 + start : place + 4 + length]
            count = int.from_bytes(records[place + 12 : place + 14], "little") if kind == _NOTE else length
            yield body[1:].decode("utf-16-le" if body[:1] == b"\1" else "latin-1", errors="replace")[:count]
        place, before = place + 4 + length, kind


def deck_texts(compound: Compound) -> Iterator[str]:
    """Yield the comments, and the footers of individual slides."""
    records, place, container_end = compound.stream("PowerPoint Document"), 0, 0
    while place + 8 <= len(records):
        version, kind, length = struct.unpack_from("<HHI", records, place)
        place += 8
        if kind in (_COMMENT, _FOOTERS):
            container_end = place + length
        elif kind == _STRING and place < container_end:
            yield records[place : place + length].decode("utf-16-le", errors="replace")
        if version & 0xF != _IS_CONTAINER and kind != _TAG_DATA:
            place += length


def words_with_readings(compound: Compound) -> Iterator[str]:
    text = compound.stream("WordDocument").decode("utf-16-le", errors="replace")
    return (f"{word} {reading}" for reading, word in _WORD_WITH_READING.findall(text))


def drawing_texts(compound: Compound) -> Iterator[str]:
    """Yield the text of pasted charts, WordArt and picture descriptions."""
    streams = b"".join(compound.stream(name) for name in _STREAMS_WITH_DRAWINGS)
    yield from map(drawn_text, packed_metafiles(streams))
    for header in _SHAPE_PROPERTIES.finditer(streams):
        count, length = struct.unpack("<H2xI", header[0])
        body, place = streams[header.end() : header.end() + length], 6 * (count >> 4)
        for name, size in struct.iter_unpack("<HI", body[:place]) if place <= len(body) else ():
            if name & _IS_LONG_VALUE:
                value, place = body[place : place + size], place + size
                if name & _NAME_BITS in _SHAPE_TEXTS and value.endswith(b"\0\0"):
                    yield value[:-2].decode("utf-16-le", errors="replace")
