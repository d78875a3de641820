"""Reads OpenDocument texts, spreadsheets, presentations and drawings."""

import re
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from portal.readers.content import Content, paged
from portal.readers.formats.excel.cells import plain_moment, plain_number
from portal.readers.formats.office.ooxml import Package, attribute, local
from portal.readers.formats.office.structure import SLIDE_MARK, structured_if_possible, structured_slides
from portal.readers.job import Job
from portal.readers.properties import described, real_title
from portal.readers.refusals import Encrypted
from portal.shape.tables import Merge, Row, put, sheet_text

_PARAGRAPHS = ("p", "h", "title", "desc")
_SPACES = ("s", "tab", "line-break")
_PASSED_OVER = ("tracked-changes", "note-citation", "binary-data", "date", "creator")
_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_MOMENT = re.compile(r"(?:(\d{4}-\d\d-\d\d)|P)(?:T(\d\d)[:H](\d\d))?")
_PAGE_START = re.compile(rb"(?=<draw:page[ >])")
_MARKING_PAGE = (
    b"<draw:page><draw:frame><draw:text-box><text:p>%s</text:p></draw:text-box></draw:frame></draw:page>"
)
# A row or a cell with a value is rarely repeated more often. Blank ones are repeated to the sheet's edge.
_MAX_REPEATS = 1000
_PROPERTIES = {
    "date": "modified",
    "creation-date": "created",
    "initial-creator": "creator",
    "keyword": "keywords",
}


def read_opendocument(data: bytes, job: Job) -> Content:
    package = Package(data)
    if any(b"encryption-data" in package.bytes_of(part) for part in package.parts("meta-inf/manifest.xml")):
        raise Encrypted
    body = package.xml("content.xml").find("{*}body/*")
    if body is None:
        return Content("")
    title, lines = None, list[str]()
    if local(body.tag) == "spreadsheet":
        content = Content("").followed_by(*(_sheet(sheet, job) for sheet in body.iterfind("{*}table")))
    elif pages := body.findall("{*}page"):
        lines = list(_lines(body))
        shapes = (
            structured_slides(package.without_media(_marked), "odp", len(pages)) if package.is_small else None
        )
        content = paged(shapes or [Content("\n".join(_lines(page))) for page in pages])
        title = next(
            (" ".join(_lines(each)) for each in pages[0] if attribute(each, "class") == "title"), None
        )
    else:
        lines = list(_lines(body))
        shape = structured_if_possible(package.without_media(), "odt") if package.is_small else None
        content = shape.with_comments(_comments(body)) if shape else Content("\n".join(lines))
        opening = (each for each in body.findall("{*}p")[:10] if attribute(each, "style-name") == "Title")
        title = next((line for each in opening for line in _paragraph(each)), None)
    about = (node for part in package.parts("meta.xml") for node in package.xml(part).iterfind("{*}meta/*"))
    stated = {_PROPERTIES.get(local(node.tag), local(node.tag)): node.text for node in about if node.text}
    # Page headers are kept with the styles, and each chart is a document of its own.
    others = [
        root
        for part in package.parts("styles.xml")
        for root in package.xml(part).iterfind("{*}master-styles")
    ]
    others += [package.xml(part) for part in package.parts("") if part.endswith("/content.xml")]
    for master in (page for root in others for page in root.iterfind("{*}master-page")):
        # These hold only a prompt, such as "Click to edit".
        master[:] = [each for each in master if attribute(each, "class") not in ("title", "outline")]
    margins = (line for root in others for line in _lines(root))
    content = described(content, stated, title).with_margins(*lines, *margins)
    return content.with_spellings(dict.fromkeys(_plain_values(body)))


def _plain_values(body: Element) -> Iterator[str]:
    for cell in body.iterfind(".//{*}table-cell"):
        stored = {local(name): value for name, value in cell.items()}
        if _NUMBER.fullmatch(stored.get("value", "")):
            yield from plain_number(float(stored["value"]), " ".join(_lines(cell)))
        elif moment := _MOMENT.match(stored.get("date-value") or stored.get("time-value", "")):
            time = f"{moment[2]}:{moment[3]}" if moment[2] else ""
            yield from plain_moment(moment[1] or "", time, " ".join(_lines(cell)))


def _marked(part: str, xml: bytes) -> bytes:
    return _PAGE_START.sub(_MARKING_PAGE % SLIDE_MARK.encode(), xml) if part == "content.xml" else xml


def _sheet(sheet: Element, job: Job) -> Content:
    rows: list[Row] = []
    merges, number = [], 1
    for row in sheet.iterfind(".//{*}table-row"):
        cells, column = list[str](), 0
        for cell in row:
            text = " ".join(
                line for each in cell if local(each.tag) != "annotation" for line in _lines([each])
            )
            repeats = _count(cell, "number-columns-repeated")
            for place in range(column, column + min(repeats, _MAX_REPEATS)) if text else ():
                put(cells, place, text)
            height, width = _count(cell, "number-rows-spanned"), _count(cell, "number-columns-spanned")
            if height + width > 2:
                merges.append(Merge(number, column, number + height - 1, column + width - 1))
            column += repeats
        repeats = _count(row, "number-rows-repeated")
        for copy in range(min(repeats, _MAX_REPEATS)) if cells else ():
            job.unpack(sum(map(len, cells)) if copy else 0)
            rows.append((number + copy, list(cells)))
        number += repeats
    job.columns.add_table(cells for _, cells in rows)
    name = attribute(sheet, "name")
    shapes = Content("\n\n".join(line for each in sheet.iterfind("{*}shapes") for line in _lines(each)))
    content = Content(sheet_text(name, rows, merges)).with_comments(_comments(sheet))
    return content.followed_by(shapes).with_margins(real_title(name))


def _count(node: Element, name: str) -> int:
    return max(int(node.get(node.tag.rpartition("}")[0] + "}" + name, 1)), 1)


def _comments(root: Element) -> Iterator[str]:
    return (" ".join(_lines(each)) for each in root.iterfind(".//{*}annotation"))


def _lines(parent: Iterable[Element]) -> Iterator[str]:
    for node in parent:
        if local(node.tag) in _PARAGRAPHS:
            yield from _paragraph(node)
        elif local(node.tag) not in _PASSED_OVER and attribute(node, "placeholder") != "true":
            yield from _lines(node)


def _paragraph(paragraph: Element) -> list[str]:
    """Return a paragraph's own text, then the text of the notes and frames in it."""
    inner: list[str] = []

    def text_of(parent: Element) -> str:
        pieces = [parent.text or ""]
        for node in parent:
            name = local(node.tag)
            if name in _SPACES:
                pieces.append(" ")
            elif name in ("note", "annotation") or node.find(".//{*}p") is not None or name == "frame":
                inner.extend(_lines(node))
            elif name != "page-number":
                pieces.append(text_of(node))
            pieces.append(node.tail or "")
        return "".join(pieces)

    return list(filter(None, (" ".join(text_of(paragraph).split()), *inner)))
