"""Reads a PDF's text layer."""

import math
import re
import sys
from contextlib import closing
from datetime import datetime
from itertools import groupby

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from portal.errors import InvalidInput
from portal.readers.content import Content
from portal.readers.pages import running_text
from portal.readers.properties import LONGEST_HEADING, properties, real_title

_DATE = re.compile(r"(?:D:)?(\d{8})(\d{6})?(?:([+-]\d\d)'?(\d\d))?")
_CHARACTERS_MEASURED = 3000


def read_pdf(data: bytes) -> Content:
    try:
        document = pdfium.PdfDocument(data)
    except pdfium.PdfiumError as error:
        if error.err_code in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY):
            raise InvalidInput("It is encrypted. Save a copy without the password.") from None
        raise
    with closing(document):
        stated = document.get_metadata_dict()
        title = real_title(stated["Title"])
        pages = []
        for number in range(len(document)):
            with closing(document[number]) as page, closing(page.get_textpage()) as layer:
                pages.append(layer.get_text_range())
                if number == 0 and not title:
                    title = real_title(_largest_print(layer))
    if not (text := running_text(pages)):
        raise InvalidInput("It has no text, as a scan has none. Run it through text recognition (OCR).")
    if title:
        opening = text[: len(title) + 1]
        if opening.endswith("\n") and opening.split() == title.split():
            text = text[len(opening) :]
    date = _date(stated["ModDate"]) or _date(stated["CreationDate"])
    return Content(text, title, properties(stated["Author"], date))


def _largest_print(layer: pdfium.PdfTextPage) -> str | None:
    """The first words in the page's largest type, if they stand out from the rest."""
    letters: list[tuple[int, str]] = []
    size, matrix = 0, raw.FS_MATRIX()
    for index in range(min(layer.count_chars(), _CHARACTERS_MEASURED)):
        letter = chr(min(raw.FPDFText_GetUnicode(layer, index), sys.maxunicode))
        if letter.isalnum() and raw.FPDFText_GetMatrix(layer, index, matrix):
            printed = round(raw.FPDFText_GetFontSize(layer, index) * abs(matrix.d))
            # Acronyms and small capitals are set a little smaller than their line.
            if not math.isclose(printed, size, rel_tol=0.2) or (letters and letters[-1][1] == "\n"):
                size = printed
        letters.append((size, letter))
    runs = [
        (size, running_text(["".join(letter for _, letter in run)]))
        for size, run in groupby(letters, key=lambda each: each[0])
    ]
    runs = [run for run in runs if len(run[1]) > 2]
    if not runs:
        return None
    _, words = max(runs, key=lambda run: run[0])
    stands_out = len({size for size, _ in runs}) > 1 or "\n" not in words
    return words if stands_out and len(words) <= LONGEST_HEADING else None


def _date(text: str) -> datetime | None:
    if not (parts := _DATE.match(text)):
        return None
    try:
        return datetime.fromisoformat(f"{parts[1]}T{parts[2] or '00'}{parts[3] or '+00'}:{parts[4] or '00'}")
    except ValueError:
        return None
