"""Reads Word, PowerPoint and Excel files."""

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any
from zipfile import ZipFile

import docx
import pptx
from docx.oxml import parse_xml
from pptx.enum.shapes import PP_PLACEHOLDER
from python_calamine import CalamineWorkbook

from portal.readers.content import Content
from portal.readers.delimited import row_text
from portal.readers.properties import LONGEST_HEADING, properties, real_title

_WORD = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
_FALLBACK = "{http://schemas.openxmlformats.org/markup-compatibility/2006}Fallback"
_WORD_MARKS = {f"{_WORD}tab": " ", f"{_WORD}br": " ", f"{_WORD}cr": " ", f"{_WORD}noBreakHyphen": "-"}
_CONTENTS_STYLE = re.compile(r"toc (\d|heading)")
_SLIDE_FURNITURE = (PP_PLACEHOLDER.FOOTER, PP_PLACEHOLDER.SLIDE_NUMBER, PP_PLACEHOLDER.DATE)


def read_docx(data: bytes) -> Content:
    document = docx.Document(io.BytesIO(data))
    # A style's id is in the author's language; its name is always English.
    styles = {style.style_id: (style.name or "").lower() for style in document.styles}
    with ZipFile(io.BytesIO(data)) as package:
        names = [name for name in ("word/footnotes.xml", "word/endnotes.xml") if name in package.namelist()]
        parts = [document.element.body, *(parse_xml(package.read(name)) for name in names)]
    paragraphs = [
        (style, text)
        for part in parts
        for paragraph in part.iter(f"{_WORD}p")
        if not _CONTENTS_STYLE.fullmatch(style := styles.get(paragraph.style, ""))
        and (text := _paragraph_text(paragraph))
    ]
    titled = (text for style, text in paragraphs[:10] if style == "title")
    opening = (text for style, text in paragraphs[:1] if style.startswith("heading"))
    return _content(data, [text for _, text in paragraphs], next(titled, None), next(opening, None))


def _paragraph_text(paragraph: Any) -> str:
    # A text box holds paragraphs of its own, and is stored twice.
    if next(paragraph.iterancestors(_FALLBACK), None) is not None:
        return ""
    pieces = (
        _WORD_MARKS.get(node.tag) or node.text or ""
        for node in paragraph.iter(f"{_WORD}t", *_WORD_MARKS)
        if next(node.iterancestors(f"{_WORD}p")) is paragraph
    )
    return " ".join("".join(pieces).split())


def read_pptx(data: bytes) -> Content:
    lines: list[str] = []
    title = None
    for number, slide in enumerate(pptx.Presentation(io.BytesIO(data)).slides):
        if number == 0 and slide.shapes.title is not None:
            title = slide.shapes.title.text
        lines += _shape_texts(slide.shapes)
        if slide.has_notes_slide and (notes := slide.notes_slide.notes_text_frame) is not None:
            lines.append(notes.text)
    return _content(data, [" ".join(line.split()) for line in lines], title)


def _shape_texts(shapes: Iterable[Any]) -> Iterator[str]:
    for shape in shapes:
        if shape.is_placeholder and shape.placeholder_format.type in _SLIDE_FURNITURE:
            continue
        if shape.has_text_frame:
            yield from (paragraph.text for paragraph in shape.text_frame.paragraphs)
        elif getattr(shape, "has_table", False):
            yield from (row_text(cell.text for cell in row.cells) for row in shape.table.rows)
        else:
            yield from _shape_texts(getattr(shape, "shapes", ()))


def read_xlsx(data: bytes) -> Content:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    lines = []
    for name in book.sheet_names:
        if rows := book.get_sheet_by_name(name).to_python():
            lines += [real_title(name) or "", *map(row_text, rows)]
    return _content(data, lines)


def _content(data: bytes, lines: list[str], shown: str | None = None, heading: str | None = None) -> Content:
    """A title on the page beats the stated one, which is often left over from a template."""
    stated = _core_properties(data)
    titles = (real_title(each) for each in (shown, stated.get("title"), heading))
    title = next((each for each in titles if each and len(each) <= LONGEST_HEADING), None)
    lines = list(filter(None, lines))
    if len(lines) > 1 and lines[0] == title:
        del lines[0]
    date = None
    with suppress(ValueError):
        date = datetime.fromisoformat(stated.get("modified") or stated.get("created") or "")
    return Content("\n".join(lines), title, properties(stated.get("creator"), date))


def _core_properties(data: bytes) -> dict[str, str]:
    with ZipFile(io.BytesIO(data)) as package:
        if "docProps/core.xml" not in package.namelist():
            return {}
        core = parse_xml(package.read("docProps/core.xml"))
    return {str(node.tag).rpartition("}")[2]: node.text for node in core if node.text}
