"""Reads a Word file in Open XML."""

import re
from xml.etree.ElementTree import Element, fromstring

from portal.readers.content import Content
from portal.readers.formats.delimited import row_text
from portal.readers.formats.office.ooxml import Package, attribute, descriptions, lines_in, paragraphs
from portal.readers.job import Job, with_members
from portal.readers.properties import described

_CONTENTS_STYLE = re.compile(r"toc (\d|heading)")


def read_docx(data: bytes, job: Job) -> Content:
    package = Package(data)
    main = package.main
    body = package.xml(main)
    # A style's id is in the author's language; its name is always English.
    styles = {
        attribute(style, "styleId"): attribute(style.find("{*}name"), "val").lower()
        for part in package.related(main, "styles")
        for style in package.xml(part)
    }
    shown, margins = [], list(descriptions(body))
    for paragraph, text in paragraphs(body):
        style = styles.get(_style_id(paragraph), "")
        if _CONTENTS_STYLE.fullmatch(style):
            margins.append(text)
        else:
            shown.append((style, text))
    lines = [*(text for _, text in shown), *package.drawn_lines(main)]
    for part in package.related(main, "footnotes", "endnotes", "comments"):
        lines += lines_in(root := package.xml(part))
        margins += [attribute(each, "author") for each in root]
    for part in package.related(main, "header", "footer"):
        root = package.xml(part)
        margins += [*lines_in(root), *descriptions(root), *package.drawn_lines(part)]
    titled = (text for style, text in shown[:10] if style == "title")
    opening = (text for style, text in shown[:1] if style.startswith("heading"))
    content = described(
        "\n".join(filter(None, lines)), package.properties, next(titled, None), next(opening, None)
    )
    # Programs that merge letters insert whole web pages or other documents.
    chunks = (("", job.file(part, package.bytes_of(part))) for part in package.related(main, "aFChunk"))
    return package.with_inserts(with_members(content, chunks), [main], job).with_margins(*margins)


def _style_id(paragraph: Element) -> str:
    return attribute(paragraph.find("{*}pPr/{*}pStyle"), "val")


def read_office_xml(data: bytes, job: Job) -> Content:
    """Read the single-file XML format of Word and Excel 2003, which programs still export."""
    root = fromstring(data)
    rows = [["".join(cell.itertext()) for cell in row] for row in root.iterfind(".//{*}Row")]
    job.columns.add_table(rows)
    return Content("\n".join(filter(None, [*lines_in(root), *map(row_text, rows)])))
