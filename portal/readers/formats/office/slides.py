"""Reads a PowerPoint file in Open XML."""

import re
from xml.etree.ElementTree import Element

from portal.readers.content import Content, paged
from portal.readers.formats.office.ooxml import Package, attribute, descriptions, lines_in, paragraphs
from portal.readers.formats.office.structure import SLIDE_MARK, structured_slides
from portal.readers.job import Job
from portal.readers.properties import described

_FURNITURE = ("ftr", "hdr", "dt", "sldNum")
_TITLES = ("title", "ctrTitle")
_SHAPES_START = re.compile(rb"<(\w+):spTree[^>/]*>")
_MARK = (
    b'<p xmlns="http://schemas.openxmlformats.org/drawingml/2006/main"><r><t>%s</t></r></p>'
    % SLIDE_MARK.encode()
)
_MARKING_SHAPE = rb"\g<0><\1:sp><\1:txBody>%s</\1:txBody></\1:sp>" % _MARK


def read_pptx(data: bytes, job: Job) -> Content:
    package = Package(data)
    relations = package.relations(package.main)
    listed = package.xml(package.main).iterfind("{*}sldIdLst/{*}sldId")
    parts = [relations[name].part for each in listed if (name := attribute(each, "id")) in relations]
    shapes = (
        structured_slides(_with_slide_marks(package, parts), "pptx", len(parts)) if package.is_small else None
    )
    slides: list[Content] = []
    margins, title = [], None
    for number, part in enumerate(parts):
        root = package.xml(part)
        own = _by_placeholder(root)
        if not slides:
            title = " ".join(text for kind, text in own if kind in _TITLES)
        own += [
            each
            for name in package.related(part, "notesSlide")
            for each in _by_placeholder(package.xml(name))
        ]
        lines = [*(text for kind, text in own if kind not in _FURNITURE), *package.drawn_lines(part)]
        slide = shapes[number] if shapes else Content("\n".join(filter(None, lines)))
        comments = (
            line for name in package.related(part, "comments") for line in lines_in(package.xml(name))
        )
        slides.append(slide.with_comments(comments))
        margins += [*lines, *(text for kind, text in own if kind in _FURNITURE[:-1]), *descriptions(root)]
    layouts = dict.fromkeys(name for part in parts for name in package.related(part, "slideLayout"))
    masters = dict.fromkeys(name for part in layouts for name in package.related(part, "slideMaster"))
    # A placeholder there holds only a prompt, such as "Click to edit".
    margins += [
        text for name in layouts | masters for kind, text in _by_placeholder(package.xml(name)) if not kind
    ]
    commenters = package.related(package.main, "commentAuthors", "authors")
    margins += [person.get("name", "") for name in commenters for person in package.xml(name)]
    content = described(paged(slides), package.properties, title)
    return package.with_inserts(content, parts, job).with_margins(*margins)


def _with_slide_marks(package: Package, slides: list[str]) -> bytes:
    wanted = {part.lower() for part in slides}
    return package.without_media(
        lambda part, xml: _SHAPES_START.sub(_MARKING_SHAPE, xml, count=1) if part in wanted else xml
    )


def _by_placeholder(root: Element) -> list[tuple[str, str]]:
    """Return each paragraph as its placeholder type ("" if it has none) and its text."""
    kinds = {
        paragraph: placeholder.get("type", "body")
        for shape in root.iterfind(".//{*}sp")
        if (placeholder := shape.find("{*}nvSpPr/{*}nvPr/{*}ph")) is not None
        for paragraph in shape.iterfind(".//{*}p")
    }
    return [(kinds.get(paragraph, ""), text) for paragraph, text in paragraphs(root)]
