"""Reads Excel files. No one library reads every word of every workbook, so a second adds what the first lacks."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from html import unescape
from typing import Literal

from office_oxide import Document, OfficeOxideError
from python_calamine import CalamineError, CalamineWorkbook

from portal.readers.content import Content
from portal.readers.converted import second_reading
from portal.readers.delimited import row_text
from portal.readers.embedded import objects_in, with_embedded
from portal.readers.job import Job
from portal.readers.legacy import compound_properties
from portal.readers.ooxml import Package, descriptions, lines_in
from portal.readers.properties import described, real_title
from portal.readers.records import workbook_texts

# Fonts, sizes, colours and fields in a printed header.
_HEADER_CODE = re.compile(r'&(?:"[^"]*"|\d+|K[0-9A-F]{6}|[A-Z])')
_PRINTED_HEADER = re.compile(r"<(?:\w+:)?(?:odd|even|first)(?:Header|Footer)[^>]*>([^<]+)")


def read_xlsx(data: bytes, job: Job) -> Content:
    package = Package(data)
    content = described(_text(data, "xlsx", job), package.properties)
    content = package.with_inserts(content, package.parts("xl/worksheets/sheet"), job)
    return content.with_margins(second_reading(data), *_beside_cells(package))


def read_xls(data: bytes, job: Job) -> Content:
    content = described(_text(data, "xls", job), compound_properties(data))
    beside_cells = (
        _HEADER_CODE.sub(" ", each) if each.startswith("&") else each for each in workbook_texts(data)
    )
    return with_embedded(content, objects_in(data, job), job).with_margins(
        second_reading(data), *beside_cells
    )


def _text(data: bytes, kind: Literal["xls", "xlsx"], job: Job) -> str:
    try:
        sheets = _as_shown(data, kind)
    except OfficeOxideError as error:
        try:
            sheets = _as_stored(data)
        except CalamineError:
            raise error from None
    if not any(rows for _, rows in sheets):
        with suppress(CalamineError):
            sheets = _as_stored(data)
    lines = []
    for name, rows in sheets:
        job.note_table(rows)
        if shown := list(filter(None, map(row_text, rows))):
            lines += [real_title(name) or "", *shown]
    return "\n".join(filter(None, lines))


def _as_shown(data: bytes, kind: Literal["xls", "xlsx"]) -> list[tuple[str, list[list[str]]]]:
    text = Document.from_bytes(data, kind).plain_text()
    names = None
    with suppress(CalamineError):
        names = set(CalamineWorkbook.from_filelike(io.BytesIO(data)).sheet_names)
    sheets: list[tuple[str, list[list[str]]]] = [("", [])]
    follows_gap = True
    for line in text.split("\n"):
        if follows_gap and line and ("\t" not in line if names is None else line in names):
            sheets.append((line, [] if names else [[line]]))
        elif line:
            sheets[-1][1].append(list(filter(None, line.split("\t"))))
        follows_gap = not line or names is not None
    return sheets


def _as_stored(data: bytes) -> list[tuple[str, list[list[str]]]]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return [
        (name, [[row_text([cell]) for cell in row] for row in book.get_sheet_by_name(name).to_python()])
        for name in book.sheet_names
    ]


def _beside_cells(package: Package) -> Iterator[str]:
    for part in package.parts("xl/"):
        if not part.endswith(".xml"):
            continue
        if part.startswith(("xl/drawings/", "xl/comments", "xl/threadedcomments/")):
            root = package.xml(part)
            yield from (*lines_in(root), *descriptions(root), *package.drawn_lines(part))
        elif part.startswith("xl/worksheets/"):
            ending = package.bytes_of(part).rpartition(b"sheetData>")[2].decode(errors="replace")
            yield from (_HEADER_CODE.sub(" ", unescape(each)) for each in _PRINTED_HEADER.findall(ending))
