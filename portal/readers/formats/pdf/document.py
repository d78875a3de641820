"""Reads a PDF: its text, form values, notes, scanned pages and attachments."""

import ctypes
import math
import re
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any

import pypdfium2 as pdfium
import pypdfium2.raw as raw
from PIL.Image import Image

from portal.readers.content import Content
from portal.readers.formats.pdf.characters import RIGHT_TO_LEFT, page_text
from portal.readers.formats.pdf.running_text import running_text
from portal.readers.formats.pdf.title import printed_title
from portal.readers.formats.pictures import for_recognition
from portal.readers.job import Job
from portal.readers.ocr.tesseract import MAX_PIXELS, recognise
from portal.readers.properties import properties, real_title
from portal.readers.refusals import Damaged, Encrypted
from portal.shape.marks import PAGE_END

_DATE = re.compile(r"(?:D:)?(\d{8})(\d{6})?(?:([+-]\d\d)'?(\d\d))?")
_LONGEST_STAMP = 250
_OBJECTS_MEASURED = 2000
# A footer or a certificate covers less of a scan than this. A slide's text covers more of its background.
_MOST_OF_A_SCAN_IN_TEXT = 0.05
_FEWEST_OUTLINES = 10
_DOTS_AN_INCH = 300


def read_pdf(data: bytes, job: Job) -> Content:
    try:
        document = pdfium.PdfDocument(data)
    except pdfium.PdfiumError as error:
        raise (
            Encrypted if error.err_code in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY) else Damaged
        )() from None
    with closing(document):
        document.init_forms()
        stated = _stated(document)
        title = real_title(stated.get("Title"))
        pages, remarks, spellings = [], [], set[str]()
        for number in range(len(document)):
            try:
                page = document[number]
            except pdfium.PdfiumError:
                job.note(f"Page {number + 1} is damaged. Save the file again.")
                pages.append("")
                remarks.append("")
                continue
            with closing(page), closing(page.get_textpage()) as layer:
                text = page_text(layer)
                if RIGHT_TO_LEFT.search(text):
                    # PDFium does not say whether it reversed a ligature, so the word is found either way.
                    spellings |= set(layer.get_text_range().split()) - set(text.split())
                printed = printed_title(page, layer) if number == 0 else None
                if printed and title in (None, printed.letterhead):
                    title = real_title(printed.title)
                    # The title is read letter by letter, without its accents put in place.
                    title = title if text == layer.get_text_range() or (title and title in text) else None
                remarks.append("\n".join(dict.fromkeys(filter(None, _annotations(document, page)))))
                pages.append(_with_scan(page, layer, text, job))
        attached = [
            (each.get_name(), each)
            for each in map(document.get_attachment, range(document.count_attachments()))
        ]
        members = [(name, job.file(name, partial(_bytes_of, each, job))) for name, each in attached]
    body = running_text(pages)
    texts = zip(body.text.split(PAGE_END), remarks, strict=False)
    text = "".join("\n".join(filter(None, each)) + PAGE_END for each in texts)
    if title:
        opening = text[: len(title) + 1]
        if opening.endswith("\n") and PAGE_END not in opening and opening.split() == title.split():
            text = text[len(opening) :]
    date = _date(stated.get("ModDate", "")) or _date(stated.get("CreationDate", ""))
    content = Content(text, title, properties(stated.get("Author"), date), margins=body.margins)
    return content.with_members(members).with_margins(
        *map(real_title, (stated.get("Subject"), stated.get("Keywords"))), *sorted(spellings)
    )


def _stated(document: pdfium.PdfDocument) -> dict[str, str]:
    with suppress(UnicodeError):
        return dict(document.get_metadata_dict())
    return {}


def _bytes_of(attachment: pdfium.PdfAttachment, job: Job) -> bytes:
    data = bytes(attachment.get_data())
    job.unpack(len(data))
    return data


def _annotations(document: pdfium.PdfDocument, page: pdfium.PdfPage) -> Iterator[str]:
    for index in range(raw.FPDFPage_GetAnnotCount(page)):
        if not (annotation := raw.FPDFPage_GetAnnot(page, index)):
            continue
        yield _wide_text(partial(raw.FPDFAnnot_GetStringValue, annotation, b"Contents"))
        if raw.FPDFAnnot_GetSubtype(annotation) == raw.FPDF_ANNOT_WIDGET:
            value = _wide_text(partial(raw.FPDFAnnot_GetStringValue, annotation, b"V"))
            # A field that shows in several places keeps its value apart from them.
            if not value and document.formenv:
                value = _wide_text(partial(raw.FPDFAnnot_GetFormFieldValue, document.formenv, annotation))
            yield "" if value == "Off" else value
            yield from _chosen_labels(document.formenv, annotation) if document.formenv else ()
        raw.FPDFPage_CloseAnnot(annotation)


def _chosen_labels(form: Any, field: Any) -> Iterator[str]:
    """Yield the labels of a list field's selected options, since its value is only a code."""
    for option in range(raw.FPDFAnnot_GetOptionCount(form, field)):
        if raw.FPDFAnnot_IsOptionSelected(form, field, option):
            yield _wide_text(partial(raw.FPDFAnnot_GetOptionLabel, form, field, option))


def _wide_text(fill: Callable[[Any, int], int]) -> str:
    buffer = ctypes.create_string_buffer(size := fill(None, 0))
    fill(ctypes.cast(buffer, ctypes.POINTER(raw.FPDF_WCHAR)), size)
    return " ".join(buffer.raw.decode("utf-16-le", errors="replace").replace("\0", "").split())


def _with_scan(page: pdfium.PdfPage, layer: pdfium.PdfTextPage, text: str, job: Job) -> str:
    """Adds recognised words if the page is mostly picture with little text, or drawn with no readable letters."""
    letters = sum(map(str.isalnum, text[: 20 * _LONGEST_STAMP]))
    width, height = page.get_size()
    if letters > _LONGEST_STAMP and _printed_area(layer) > width * height * _MOST_OF_A_SCAN_IN_TEXT:
        return text
    objects = list(islice(page.get_objects(max_depth=1), _OBJECTS_MEASURED))
    covered = sum(_area(each.get_bounds()) for each in objects if _shows_picture(page, each))
    if letters > _LONGEST_STAMP:
        is_scan = covered > width * height / 2 and not _was_recognised(page)
    elif letters:
        is_scan = covered > width * height / 4
    else:
        is_scan = covered > 0 or len(objects) > _FEWEST_OUTLINES or bool(text.strip())
    if not is_scan:
        return text
    recognised = recognise(partial(_drawn, page), job)
    # Prefer the text layer to OCR if it holds more than a stamp, since it is exact.
    first, second = (text, recognised) if letters > _LONGEST_STAMP else (recognised, text)
    return Content(first).with_margins(second).searchable


def _printed_area(layer: pdfium.PdfTextPage) -> float:
    return sum(_area(layer.get_rect(index)) for index in range(min(layer.count_rects(), _OBJECTS_MEASURED)))


def _area(bounds: tuple[float, float, float, float]) -> float:
    left, bottom, right, top = bounds
    return (right - left) * (top - bottom)


def _was_recognised(page: pdfium.PdfPage) -> bool:
    """Return whether the page has invisible text, which a scanner's own OCR lays over the picture."""
    return any(
        each.type == raw.FPDF_PAGEOBJ_TEXT
        and raw.FPDFTextObj_GetTextRenderMode(each) == raw.FPDF_TEXTRENDERMODE_INVISIBLE
        for each in islice(page.get_objects(), _OBJECTS_MEASURED)
    )


def _shows_picture(page: pdfium.PdfPage, drawn: pdfium.PdfObject) -> bool:
    parts = page.get_objects(form=drawn.raw, level=1) if drawn.type == raw.FPDF_PAGEOBJ_FORM else [drawn]
    return any(each.type == raw.FPDF_PAGEOBJ_IMAGE for each in parts)


def _drawn(page: pdfium.PdfPage) -> Image:
    width, height = page.get_size()
    scale = min(_DOTS_AN_INCH / 72, math.sqrt(MAX_PIXELS / max(width * height, 1)))
    return for_recognition(page.render(scale=scale, grayscale=True).to_pil())


def _date(text: str) -> datetime | None:
    if not (parts := _DATE.match(text)):
        return None
    try:
        return datetime.fromisoformat(f"{parts[1]}T{parts[2] or '00'}{parts[3] or '+00'}:{parts[4] or '00'}")
    except ValueError:
        return None
