"""Finds a PDF's title by the size of the print on its first page."""

import math
import re
import sys
from itertools import groupby
from typing import NamedTuple

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from portal.readers.formats.pdf.running_text import running_text
from portal.readers.properties import LONGEST_HEADING

_CHARACTERS_MEASURED = 3000
# A letterhead stands in this share of the page, from the top.
_HEAD_OF_THE_PAGE = 0.15
# Text that ends above this share of the page is in the margin, where no title is typed.
_TOP_MARGIN = 0.065
# A telephone number, a postcode, a street number, a web or mail address, or details set apart by dots or bars.
_CONTACT = re.compile(r"\d{5}|\d{3}[ )-]+\d{3}|^\d{1,4},? [A-Z]\w+ [A-Z]\w+,|www\.|\w@\w| [·•|] .* [·•|] ")


class _Run(NamedTuple):
    size: int
    text: str
    depth: float
    """How far down the page it starts, as a share of the page's height."""


class Printed(NamedTuple):
    title: str | None
    letterhead: str | None


def printed_title(page: pdfium.PdfPage, layer: pdfium.PdfTextPage) -> Printed:
    """The title is the first words in the largest print below any letterhead, if they stand out from the rest."""
    runs = _runs(layer, page.get_height() or 1)
    if not runs:
        return Printed(None, None)
    largest, letterhead = max(runs, key=lambda run: run.size), None
    below = runs[runs.index(largest) + 1 :]
    if below and _is_letterhead(largest, below):
        letterhead, body_size = largest.text, max(below, key=lambda run: len(run.text)).size
        runs = [run for run in below if run.depth > largest.depth and not _CONTACT.search(run.text)]
        largest = max(runs, key=lambda run: run.size, default=largest._replace(size=0))
        stands_out = largest.size > body_size
    else:
        stands_out = len({run.size for run in runs}) > 1 or "\n" not in largest.text
    return Printed(largest.text if stands_out and len(largest.text) <= LONGEST_HEADING else None, letterhead)


def _is_letterhead(run: _Run, below: list[_Run]) -> bool:
    if run.depth > _HEAD_OF_THE_PAGE:
        return False
    has_address = any(map(_CONTACT.search, below[0].text.splitlines()[:2]))
    body_size = max(below, key=lambda each: len(each.text)).size
    return has_address or (run.depth < _TOP_MARGIN and any(each.size > body_size for each in below))


def _runs(layer: pdfium.PdfTextPage, height: float) -> list[_Run]:
    letters: list[tuple[int, str, int]] = []
    size, matrix = 0, raw.FS_MATRIX()
    for index in range(min(layer.count_chars(), _CHARACTERS_MEASURED)):
        letter = chr(min(raw.FPDFText_GetUnicode(layer, index), sys.maxunicode))
        if letter.isalnum() and raw.FPDFText_GetMatrix(layer, index, matrix):
            printed = round(raw.FPDFText_GetFontSize(layer, index) * abs(matrix.d))
            # Acronyms and small capitals are set a little smaller than their line.
            if not math.isclose(printed, size, rel_tol=0.2) or (letters and letters[-1][1] == "\n"):
                size = printed
        letters.append((size, letter, index))
    runs = []
    for size, group in groupby(letters, key=lambda each: each[0]):
        _, own, indexes = zip(*group, strict=True)
        if len(text := running_text(["".join(own)]).text.strip()) > 2:
            runs.append(_Run(size, text, 1 - layer.get_charbox(indexes[0])[3] / height))
    return runs
