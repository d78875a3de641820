"""Reads a Word file in Open XML."""

import re
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element, fromstring

from portal.readers.content import Content
from portal.readers.formats.office.ooxml import Package, attribute, descriptions, lines_in, paragraphs
from portal.readers.formats.office.structure import structured_if_possible
from portal.readers.job import Job
from portal.readers.properties import described
from portal.shape.tables import put, sheet_text

# A style's id is in the author's language, but its name is always English. Parsing all the styles would be slow.
_TELLING_STYLE = re.compile(rb'styleId="([^"]+)"[^>]*>\s*<\w+:name \w+:val="(?i:(title|toc \d|toc heading))"')


def read_docx(data: bytes, job: Job) -> Content:
    package = Package(data)
    main = package.main
    body = package.xml(main)
    styles = {
        style.decode(): name.decode().lower()
        for part in package.related(main, "styles")
        for style, name in _TELLING_STYLE.findall(package.bytes_of(part))
    }
    lines = [(styles.get(_style_id(paragraph), ""), text) for paragraph, text in paragraphs(body)]
    contents = {"".join(text.split()) for style, text in lines if style.startswith("toc")}
    notes = [
        line
        for part in package.related(main, "footnotes", "endnotes")
        for line in lines_in(package.xml(part))
    ]
    plain = [*(text for _, text in lines), *notes]
    content = structured_if_possible(package.without_media(), "docx", contents) if package.is_small else None
    drawn = list(package.drawn_lines(main))
    content = content or Content("\n".join(filter(None, [*plain, *drawn])))
    margins = [*plain, *drawn, *descriptions(body)]
    for part in package.related(main, "comments"):
        content = content.with_comments(" ".join(lines_in(each)) for each in package.xml(part))
        margins += [attribute(each, "author") for each in package.xml(part)]
    for part in package.related(main, "header", "footer"):
        root = package.xml(part)
        margins += [*lines_in(root), *descriptions(root), *package.drawn_lines(part)]
    title = next((text for style, text in lines[:10] if style == "title"), None)
    content = described(content, package.properties, title)
    # Programs that merge letters insert whole web pages or other documents.
    chunks = (("", job.file(part, package.bytes_of(part))) for part in package.related(main, "aFChunk"))
    return package.with_inserts(content.with_members(chunks), [main], job).with_margins(*margins)


def _style_id(paragraph: Element) -> str:
    has_properties = len(paragraph) and len(paragraph[0]) and paragraph[0][0].tag.endswith("}pStyle")
    return attribute(paragraph[0][0], "val") if has_properties else ""


def read_office_xml(data: bytes, job: Job) -> Content:
    """Read the single XML file that Word and Excel 2003 wrote, and that programs still export."""
    root = fromstring(data)
    texts = lines_in(root)
    for sheet in root.iterfind(".//{*}Worksheet"):
        rows = [(number, _cells(row)) for number, row in _numbered(sheet.iterfind(".//{*}Row"), "Span")]
        job.columns.add_table(cells for _, cells in rows)
        texts.append(sheet_text(attribute(sheet, "Name"), rows))
    return Content("\n".join(filter(None, texts)))


def _cells(row: Element) -> list[str]:
    cells: list[str] = []
    for number, cell in _numbered(row.iterfind("{*}Cell"), "MergeAcross"):
        put(cells, number - 1, "".join(cell.itertext()).strip())
    return cells


def _numbered(nodes: Iterable[Element], covers: str) -> Iterator[tuple[int, Element]]:
    """A row or a cell may state its own number, and may cover some of the following ones."""
    number = 0
    for node in nodes:
        yield (number := int(attribute(node, "Index") or number + 1)), node
        number += int(attribute(node, covers) or 0)
