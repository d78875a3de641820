"""Finds the words in Windows metafiles, which is how Office keeps a pasted chart, diagram or table.

The record numbers are from Microsoft's [MS-WMF], [MS-EMF] and [MS-ODRAW].
"""

import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

# Metafiles may hold whole photographs, so decompression is limited.
_MAX_BYTES = 50_000_000
_PACKED_PICTURE = re.compile(
    rb"(?:\x40\x3d\x1a|\x60\x21\x1b)\xf0.{52}\0\xfe|(?:\x50\x3d\x1a|\x70\x21\x1b)\xf0.{68}\0\xfe", re.DOTALL
)
_PLACEABLE = b"\xd7\xcd\xc6\x9a"
_EMF_TEXT, _WMF_TEXT, _WMF_PLAIN_TEXT, _WMF_FONT = 84, 0x0A32, 0x0521, 0x02FB
_HAS_RECTANGLE, _IS_GLYPH_NUMBERS = 0x6, 0x10
_CODE_PAGES = {128: 932, 129: 949, 134: 936, 136: 950, 161: 1253, 162: 1254, 163: 1258}
_CODE_PAGES |= {177: 1255, 178: 1256, 186: 1257, 204: 1251, 222: 874, 238: 1250}
_UNPRINTABLE = re.compile("[\0-\x1f\ue000-\uf8ff\ufffd]")


class _Run(NamedTuple):
    text: str
    x: int
    y: int
    width: int


def packed_metafiles(stream: bytes) -> Iterator[bytes]:
    """Yield the decompressed metafiles in a stream of a Word or PowerPoint file from before 2007."""
    left = _MAX_BYTES
    for header in _PACKED_PICTURE.finditer(stream):
        size = int.from_bytes(header[0][-6:-2], "little")
        with suppress(zlib.error):
            picture = zlib.decompressobj().decompress(
                memoryview(stream)[header.end() : header.end() + size], left
            )
            yield picture
            if not (left := left - len(picture)):
                return


def drawn_text(picture: bytes) -> str:
    """Return a metafile's text. A line may be drawn in pieces, so pieces that touch are joined into one word."""
    pieces, last = [], None
    # Keep the text that comes before a damaged record.
    with suppress(struct.error):
        for run in _emf_runs(picture) if picture[40:44] == b" EMF" else _wmf_runs(picture):
            if last is None or run.y != last.y:
                pieces.append("\n")
            elif abs(run.x - last.x - last.width) * 4 * len(last.text) > last.width:
                pieces.append(" ")
            pieces.append(_UNPRINTABLE.sub(" ", run.text))
            last = run
    return "".join(pieces).strip()


def _emf_runs(picture: bytes) -> Iterable[_Run]:
    place, size = 0, 8
    while size >= 8 and place < len(picture):
        kind, size = struct.unpack_from("<II", picture, place)
        if kind == _EMF_TEXT:
            record = picture[place : place + size]
            x, y, count, start, options, widths = struct.unpack_from("<iiIII16xI", record, 36)
            if count and not options & _IS_GLYPH_NUMBERS:
                text = record[start : start + 2 * count].decode("utf-16-le", errors="replace")
                yield _Run(text, x, y, _width(record[widths:] if widths else b"", count, "i"))
        place += size


def _wmf_runs(picture: bytes) -> Iterable[_Run]:
    place, words, code_page = 40 if picture.startswith(_PLACEABLE) else 18, 3, 1252
    while words >= 3 and place < len(picture):
        words, kind = struct.unpack_from("<IH", picture, place)
        body = picture[place + 6 : place + 2 * words]
        if kind == _WMF_FONT:
            code_page = _CODE_PAGES.get(struct.unpack_from("B", body, 13)[0], 1252)
        elif kind == _WMF_PLAIN_TEXT:
            count, y, x = struct.unpack("<Hhh", body[:2] + body[-4:])
            yield _Run(body[2 : 2 + count].decode(f"cp{code_page}", errors="replace"), x, y, -1)
        elif kind == _WMF_TEXT:
            y, x, count, options = struct.unpack_from("<hhHH", body)
            rest = body[16 if options & _HAS_RECTANGLE else 8 :]
            if count and not options & _IS_GLYPH_NUMBERS:
                text = rest[:count].decode(f"cp{code_page}", errors="replace")
                yield _Run(text, x, y, _width(rest[count + count % 2 :], count, "h"))
        place += 2 * words


def _width(advances: bytes, count: int, form: str) -> int:
    """Return a run's width, or -1 if it is not stated, so that no other run is joined to it."""
    layout = struct.Struct(f"<{count}{form}")
    return sum(layout.unpack_from(advances)) if len(advances) >= layout.size else -1
