"""Reads Word and PowerPoint files from before 2007."""

import io
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import olefile
from office_oxide import Document, OfficeOxideError

from portal.readers.content import PAGE_END, Content
from portal.readers.converted import second_reading
from portal.readers.embedded import objects_in, with_embedded
from portal.readers.encoding import decode_text, windows_encoding
from portal.readers.job import Job
from portal.readers.properties import described
from portal.readers.records import deck_comments

_PROPERTIES = {"title": 2, "subject": 3, "creator": 4, "keywords": 5, "description": 6, "modified": 13}
_CODE_PAGE = 1


def read_doc(data: bytes, job: Job) -> Content:
    second = second_reading(data)
    try:
        text = Document.from_bytes(data, "doc").plain_text()
    except OfficeOxideError:
        if not second:
            raise
        text = second
    lines = (" ".join(line.split()) for line in text.splitlines())
    content = described("\n".join(filter(None, lines)), compound_properties(data))
    return with_embedded(content, objects_in(data, job), job).with_margins(second)


def read_ppt(data: bytes, job: Job) -> Content:
    second = second_reading(data)
    try:
        deck = Document.from_bytes(data, "ppt")
    except OfficeOxideError:
        if not second:
            raise
        return described(second, compound_properties(data))
    slides = deck.to_ir()["sections"]
    texts = ("".join(_texts(slide)).strip().replace(PAGE_END, " ") + PAGE_END for slide in slides)
    title = slides[0].get("title") if slides else None
    content = described("".join(texts), compound_properties(data), title)
    return with_embedded(content, objects_in(data, job), job).with_margins(
        deck.plain_text(), second, *deck_comments(data)
    )


def compound_properties(data: bytes) -> dict[str, str]:
    with olefile.OleFileIO(io.BytesIO(data)) as storage:
        stream = "\x05SummaryInformation"
        stated = storage.getproperties(stream, convert_time=True) if storage.exists(stream) else {}
    code_page = stated.get(_CODE_PAGE) or 1252
    found = {}
    for name, number in _PROPERTIES.items():
        if isinstance(value := stated.get(number), bytes):
            found[name] = decode_text(value, windows_encoding(code_page & 0xFFFF))
        elif isinstance(value, str | datetime):
            found[name] = str(value).rstrip("\0")
    return found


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
