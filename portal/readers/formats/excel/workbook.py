"""Reads an Excel file: its cells as they are shown, and the words beside them."""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from html import unescape
from typing import Literal

from office_oxide import Document
from python_calamine import CalamineWorkbook

from portal.errors import InvalidInput, TooLarge
from portal.readers.content import MAX_BYTES, Content
from portal.readers.formats.delimited import cell_text, row_text
from portal.readers.formats.excel.cells import Cells, Sheet
from portal.readers.formats.excel.xls import xls_cells
from portal.readers.formats.excel.xlsb import xlsb_cells, xlsb_headers
from portal.readers.formats.excel.xlsx import xlsx_cells
from portal.readers.formats.office.binary_records import workbook_texts
from portal.readers.formats.office.doc_ppt import compound_properties
from portal.readers.formats.office.embedded import objects_in, with_embedded
from portal.readers.formats.office.ooxml import Package, descriptions, lines_in
from portal.readers.job import Job
from portal.readers.properties import described, real_title
from portal.readers.sniffing import COMPOUND_FILE
from portal.shape.tables import sheet_text

# This is about a million cells. Applying formats in Python to many more would come near the time limit.
_MAX_BYTES_FORMATTED = 40_000_000
# This matches the codes for fonts, sizes, colours and fields in a printed header.
_HEADER_CODE = re.compile(r'&(?:"[^"]*"|\d+|K[0-9A-F]{6}|[A-Z])')
_PRINTED_HEADER = re.compile(r"<(?:\w+:)?(?:odd|even|first)(?:Header|Footer)[^>]*>([^<]+)")


def read_xlsx(data: bytes, job: Job) -> Content:
    package = Package(data)
    read = xlsb_cells if package.parts("xl/workbook.bin") else xlsx_cells
    if package.unpacked_size("xl/worksheets/") > _MAX_BYTES_FORMATTED:
        job.note("It is very large, so some times, dates and padded numbers are not read as they are shown.")
        cells = _cells(data, "xlsx", partial(_read_unformatted, data))
    else:
        cells = _cells(data, "xlsx", partial(read, package))
    content = _content(cells, package.properties, job)
    content = package.with_inserts(content, package.parts("xl/worksheets/sheet"), job)
    return content.with_margins(*_beside_cells(package))


def read_xls(data: bytes, job: Job) -> Content:
    cells = _cells(data, "xls", partial(xls_cells, data))
    if not data.startswith(COMPOUND_FILE):
        return _content(cells, {}, job)
    compound = job.compound(data)
    content = _content(cells, compound_properties(compound), job)
    beside_cells = (
        _HEADER_CODE.sub(" ", each) if each.startswith("&") else each for each in workbook_texts(compound)
    )
    return with_embedded(content, objects_in(compound, job), job).with_margins(*beside_cells)


def _cells(data: bytes, kind: Literal["xls", "xlsx"], *first: Callable[[], Cells]) -> Cells:
    """Read the cells with `first`. If the workbook is malformed, use a lenient library that ignores most formats."""
    outcomes: list[Cells | Exception] = []
    attempts: list[Callable[[], Cells]] = [*first, partial(_read_leniently, data, kind)]
    for attempt in attempts:
        try:
            cells = attempt()
        except (InvalidInput, MemoryError):
            raise
        except Exception as error:
            outcomes.append(error)
        else:
            if any(any(row) for sheet in cells.sheets for _, row in sheet.rows):
                return cells
            outcomes.insert(0, cells)
    if isinstance(outcomes[0], Exception):
        raise outcomes[0]
    return outcomes[0]


def _content(cells: Cells, properties: Mapping[str, str], job: Job) -> Content:
    # A small file can show one long text in a million cells.
    if sum(sum(map(len, row)) + len(row) for sheet in cells.sheets for _, row in sheet.rows) > MAX_BYTES:
        raise TooLarge("Its text passes the limit of 100 MB. Split it.")
    sheets = []
    for name, rows, merges, comments in cells.sheets:
        job.columns.add_table(row for _, row in rows)
        text = (
            sheet_text(name, rows, merges)
            if cells.has_columns
            else "\n".join(row_text(row) for _, row in rows)
        )
        sheets.append(Content(text).with_comments(comments))
    content = described(Content("").followed_by(*sheets), properties).with_spellings(cells.as_stored)
    return content.with_margins(*(real_title(sheet.name) for sheet in cells.sheets))


def _read_unformatted(data: bytes) -> Cells:
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    for name in book.sheet_names:
        rows = enumerate(book.get_sheet_by_name(name).iter_rows(), 1)
        sheets.append(Sheet(name, [(number, list(map(cell_text, row))) for number, row in rows]))
    return Cells(sheets)


def _read_leniently(data: bytes, kind: Literal["xls", "xlsx"]) -> Cells:
    sheets = []
    for block in Document.from_bytes(data, kind).plain_text().split("\n\n"):
        sheets.append(Sheet("", list(enumerate((line.split("\t") for line in block.split("\n")), 1))))
    # A line break inside a cell looks like the end of its row here.
    return Cells(sheets, has_columns=False)


def _beside_cells(package: Package) -> Iterator[str]:
    for part in package.parts("xl/"):
        if part.endswith(".bin") and part.startswith("xl/worksheets/sheet"):
            yield from (_HEADER_CODE.sub(" ", each) for each in xlsb_headers(package, part))
        if not part.endswith(".xml"):
            continue
        if part.startswith(("xl/drawings/", "xl/comments", "xl/threadedcomments/")):
            root = package.xml(part)
            yield from (*lines_in(root), *descriptions(root), *package.drawn_lines(part))
            yield from (each.text or "" for each in root.iterfind("{*}authors/*"))
        elif part.startswith("xl/persons/"):
            yield from (each.get("displayName", "") for each in package.xml(part))
        elif part.startswith("xl/worksheets/"):
            ending = package.bytes_of(part).rpartition(b"sheetData>")[2].decode(errors="replace")
            yield from (_HEADER_CODE.sub(" ", unescape(each)) for each in _PRINTED_HEADER.findall(ending))
