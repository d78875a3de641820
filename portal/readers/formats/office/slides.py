"""Reads a PowerPoint file in Open XML."""

from xml.etree.ElementTree import Element

from portal.readers.content import PAGE_END, Content
from portal.readers.formats.office.ooxml import Package, attribute, descriptions, lines_in, paragraphs
from portal.readers.job import Job
from portal.readers.properties import described

_FURNITURE = ("ftr", "hdr", "dt", "sldNum")
_TITLES = ("title", "ctrTitle")


def read_pptx(data: bytes, job: Job) -> Content:
    package = Package(data)
    relations = package.relations(package.main)
    listed = package.xml(package.main).iterfind("{*}sldIdLst/{*}sldId")
    parts = [relations[name].part for each in listed if (name := attribute(each, "id")) in relations]
    slides: list[str] = []
    margins, title = [], None
    for part in parts:
        root = package.xml(part)
        own = _by_placeholder(root)
        if not slides:
            title = " ".join(text for kind, text in own if kind in _TITLES)
        notes = [
            each
            for name in package.related(part, "notesSlide")
            for each in _by_placeholder(package.xml(name))
        ]
        comments = [
            line for name in package.related(part, "comments") for line in lines_in(package.xml(name))
        ]
        lines = [text for kind, text in own if kind not in _FURNITURE]
        lines += [
            *package.drawn_lines(part),
            *(text for kind, text in notes if kind not in _FURNITURE),
            *comments,
        ]
        slides.append("\n".join(filter(None, lines)) + PAGE_END)
        margins += [*(text for kind, text in own + notes if kind in _FURNITURE[:-1]), *descriptions(root)]
    layouts = dict.fromkeys(name for part in parts for name in package.related(part, "slideLayout"))
    masters = dict.fromkeys(name for part in layouts for name in package.related(part, "slideMaster"))
    # A placeholder there holds only a prompt, such as "Click to edit".
    margins += [
        text for name in layouts | masters for kind, text in _by_placeholder(package.xml(name)) if not kind
    ]
    commenters = package.related(package.main, "commentAuthors", "authors")
    margins += [person.get("name", "") for name in commenters for person in package.xml(name)]
    content = described("".join(slides), package.properties, title)
    return package.with_inserts(content, parts, job).with_margins(*margins)


def _by_placeholder(root: Element) -> list[tuple[str, str]]:
    """Return each paragraph as its placeholder type ("" if it has none) and its text."""
    kinds = {
        paragraph: placeholder.get("type", "body")
        for shape in root.iterfind(".//{*}sp")
        if (placeholder := shape.find("{*}nvSpPr/{*}nvPr/{*}ph")) is not None
        for paragraph in shape.iterfind(".//{*}p")
    }
    return [(kinds.get(paragraph, ""), text) for paragraph, text in paragraphs(root)]
