"""Finds the delimiter of a CSV or TSV file, and reads a whole one as one document."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice

from portal.readers.content import HEAD_ROWS, Content
from portal.readers.job import Job

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SAMPLE_CHARACTERS = 500_000
_SAMPLE_ROWS = 50


def read_delimited(text: str, job: Job) -> Content:
    job.note_table(head_rows(text))
    try:
        return Content("\n".join(filter(None, map(row_text, _rows(text)))))
    except csv.Error:
        # The words can be searched even where the cells cannot be told apart.
        return Content(text)


def head_rows(text: str) -> list[list[str]]:
    """Cut at every usual delimiter, so that a wrong guess at the right one cannot hide a header."""
    lines = islice(filter(str.strip, text[:1_000_000].split("\n")), HEAD_ROWS)
    return [[cell.strip(' "') for cell in re.split("[\t;|,]", line)] for line in lines]


def find_delimiter(text: str, known_headers: Callable[[list[str]], int] = lambda _: 0) -> tuple[str, str]:
    """The delimiter, and the text without a first line such as `sep=;`. Its lines keep their numbers.

    Without that line, it is the one that uncovers the most known headers, then the most rows of one width.
    """
    if declared := _DECLARATION.match(text):
        return declared[1], text[declared.end() :]

    def merit(delimiter: str) -> tuple[int, int, int]:
        sample, rows = io.StringIO(text[:_SAMPLE_CHARACTERS]), list[list[str]]()
        reader = csv.reader(sample, delimiter=delimiter, skipinitialspace=True, strict=True)
        with suppress(csv.Error):
            for cells in islice((cells for cells in reader if any(map(str.strip, cells))), _SAMPLE_ROWS):
                rows.append(cells)
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        width, agreeing = widths.most_common(1)[0] if widths else (1, 0)
        if rows and len(rows[0]) == 1 and agreeing * 2 <= len(rows):
            width, agreeing = 1, 0
        return max(map(known_headers, rows), default=0), agreeing, width

    return max(",;\t|", key=merit), text


def _rows(text: str) -> Iterable[list[str]]:
    delimiter, text = find_delimiter(text)
    return csv.reader(io.StringIO(text), delimiter=delimiter)


def row_text(cells: Iterable[object]) -> str:
    texts = (f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).split()) for cell in cells)
    return " · ".join(filter(None, texts))
