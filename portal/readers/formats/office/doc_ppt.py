"""Reads Word and PowerPoint files from before 2007."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from html import escape
from typing import Any

from office_oxide import Document, OfficeOxideError

from portal.readers.compound import Compound
from portal.readers.content import Content, paged
from portal.readers.encoding import decode_text, windows_encoding
from portal.readers.formats.office.binary_records import deck_texts, drawing_texts, words_with_readings
from portal.readers.formats.office.embedded import objects_in, with_embedded
from portal.readers.formats.office.structure import MAX_XML_BYTES, structured_if_possible
from portal.readers.formats.rtf_epub import second_reading
from portal.readers.job import Job
from portal.readers.properties import described
from portal.readers.sniffing import COMPOUND_FILE

_PROPERTIES = {"title": 2, "subject": 3, "creator": 4, "keywords": 5, "description": 6, "modified": 13}
_CODE_PAGE = 1
_WORD_95 = b"\xdc\xa5"
_FIELD_CODE = re.compile(rb"\x13[^\x13-\x15]*")
_MARK = re.compile(rb"[\0-\x0c\x0e-\x1f]")


def read_doc(data: bytes, job: Job) -> Content:
    if not data.startswith(COMPOUND_FILE):
        # Word 2 kept its text in one piece, after a header that says where.
        start, end = struct.unpack_from("<II", data, 0x18)
        return Content(_without_gaps(job.text_of(_MARK.sub(b" ", _FIELD_CODE.sub(b"", data[start:end])))))
    compound, shape = (
        job.compound(data),
        structured_if_possible(data, "doc") if len(data) <= MAX_XML_BYTES else None,
    )
    try:
        text = Document.from_bytes(data, "doc").plain_text()
    except OfficeOxideError:
        if not shape:
            raise
        text = ""
    if compound.stream("WordDocument").startswith(_WORD_95):
        shape, text = None, _in_own_code_page(text, _summary(compound))
    content = described(shape or Content(_without_gaps(text)), compound_properties(compound))
    return with_embedded(content, objects_in(compound, job), job).with_margins(
        text, *words_with_readings(compound), *drawing_texts(compound)
    )


def read_ppt(data: bytes, job: Job) -> Content:
    compound = job.compound(data)
    if outline := compound.stream("Text_Content"):
        # PowerPoint 95 wrote a copy of all its text, though without the slides' ends.
        text = job.text_of(_MARK.sub(b" ", outline), _encoding(_summary(compound)))
        return described(Content(_without_gaps(text)), compound_properties(compound))
    second = second_reading(data)
    try:
        deck = Document.from_bytes(data, "ppt")
    except OfficeOxideError:
        if not second:
            raise
        return described(Content(second), compound_properties(compound))
    slides = deck.to_ir()["sections"]
    title = slides[0].get("title") if slides else None
    content = described(paged(map(_slide, slides)), compound_properties(compound), title)
    return with_embedded(content, objects_in(compound, job), job).with_margins(
        deck.plain_text(), second, *deck_texts(compound), *drawing_texts(compound)
    )


def compound_properties(compound: Compound) -> dict[str, str]:
    stated, found = _summary(compound), {}
    for name, number in _PROPERTIES.items():
        if isinstance(value := stated.get(number), bytes):
            found[name] = decode_text(value, _encoding(stated))
        elif isinstance(value, str | datetime):
            found[name] = str(value).rstrip("\0")
    return found


def _summary(compound: Compound) -> dict[int, Any]:
    stream = "\x05SummaryInformation"
    return compound.getproperties(stream, convert_time=True) if compound.exists(stream) else {}


def _encoding(summary: dict[int, Any]) -> str:
    return windows_encoding((summary.get(_CODE_PAGE) or 1252) & 0xFFFF)


def _in_own_code_page(text: str, summary: dict[int, Any]) -> str:
    """Decode Word 95 text again in its own code page, since the library may have assumed a Western one."""
    with suppress(UnicodeError, LookupError):
        stored = b"".join(each.encode("latin-1" if each <= "\xff" else "cp1252") for each in text)
        return stored.decode(_encoding(summary))
    return text


def _without_gaps(text: str) -> str:
    return "\n".join(filter(None, (" ".join(line.split()) for line in text.splitlines())))


def _slide(slide: dict[str, Any]) -> Content:
    """Return a slide as a heading and paragraphs. The format keeps a table's cells as separate shapes."""
    lines = _without_gaps("".join(_texts(slide))).splitlines()
    title = " ".join(str(slide.get("title") or "").split())
    return Content.of_markup(
        "".join(f"<h3>{escape(line)}</h3>" if line == title else f"<p>{escape(line)}</p>" for line in lines)
    )


def _texts(node: Any) -> Iterator[str]:
    if isinstance(node, list):
        for each in node:
            yield from _texts(each)
    elif isinstance(node, dict):
        if node.get("type") == "text":
            yield node["text"]
        yield from _texts([value for value in node.values() if isinstance(value, list | dict)])
        if node.get("type") in ("paragraph", "heading", "line_break"):
            yield "\n"
