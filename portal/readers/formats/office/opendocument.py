"""Reads OpenDocument texts, spreadsheets, presentations and drawings."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from portal.readers.content import PAGE_END, Content
from portal.readers.formats.delimited import row_text
from portal.readers.formats.excel.cells import plain_moment, plain_number
from portal.readers.formats.office.ooxml import Package, attribute, local
from portal.readers.job import Job
from portal.readers.properties import described, real_title
from portal.readers.refusals import Encrypted

_PARAGRAPHS = ("p", "h", "title", "desc")
_SPACES = ("s", "tab", "line-break")
_PASSED_OVER = ("tracked-changes", "note-citation", "binary-data", "date", "creator")
_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_MOMENT = re.compile(r"(?:(\d{4}-\d\d-\d\d)|P)(?:T(\d\d)[:H](\d\d))?")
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
    title = None
    if local(body.tag) == "spreadsheet":
        text = "\n".join(
            filter(None, (line for sheet in body.iterfind("{*}table") for line in _sheet(sheet, job)))
        )
    elif pages := body.findall("{*}page"):
        text = "".join("\n".join(_lines(page)) + PAGE_END for page in pages)
        title = next(
            (" ".join(_lines(each)) for each in pages[0] if attribute(each, "class") == "title"), None
        )
    else:
        text = "\n".join(_lines(body))
        opening = (each for each in body.findall("{*}p")[:10] if attribute(each, "style-name") == "Title")
        title = next((line for each in opening for line in _paragraph(each)), None)
    headings = (
        line for each in body.findall("{*}h")[:1] for line in _paragraph(each) if text.startswith(line)
    )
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
    content = described(text, stated, title, next(headings, None)).with_margins(*margins)
    return content.with_spellings(dict.fromkeys(_plain_values(body)))


def _plain_values(body: Element) -> Iterator[str]:
    for cell in body.iterfind(".//{*}table-cell"):
        stored = {local(name): value for name, value in cell.items()}
        if _NUMBER.fullmatch(stored.get("value", "")):
            yield from plain_number(float(stored["value"]), " ".join(_lines(cell)))
        elif moment := _MOMENT.match(stored.get("date-value") or stored.get("time-value", "")):
            time = f"{moment[2]}:{moment[3]}" if moment[2] else ""
            yield from plain_moment(moment[1] or "", time, " ".join(_lines(cell)))


def _sheet(sheet: Element, job: Job) -> list[str]:
    rows = [[" ".join(_lines(cell)) for cell in row] for row in sheet.iterfind(".//{*}table-row")]
    job.columns.add_table(rows)
    shapes = (line for each in sheet.iterfind("{*}shapes") for line in _lines(each))
    return [real_title(attribute(sheet, "name")) or "", *map(row_text, rows), *shapes]


def _lines(parent: Element) -> Iterator[str]:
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
