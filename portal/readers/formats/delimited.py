"""Finds the delimiter of a CSV or TSV file, and reads a whole one as one document."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice

from portal.readers.content import Content
from portal.readers.job import Job
from portal.shape.tables import sheet_text

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
# StringIO would copy the text, at four bytes a character.
_LINE = re.compile(r".*\n|.+")
_SAMPLE_CHARACTERS = 500_000
_SAMPLE_ROWS = 50


def read_delimited(text: str, job: Job) -> Content:
    job.findings.keys += header_cells(text)
    try:
        job.columns.add_table([cell.strip() for cell in row] for row in _rows(text))
        return Content(sheet_text("", enumerate(([cell.strip() for cell in row] for row in _rows(text)), 1)))
    except csv.Error:
        # The words can be searched even where the cells cannot be told apart.
        return Content(text)


def note_if_table(text: str, job: Job) -> None:
    """Record the headers and columns of text that looks like a table, whatever the file's name."""
    if len(cells := header_cells(text)) > 2:
        job.findings.keys += cells
        with suppress(csv.Error):
            rows = list(islice(_rows(text[:_SAMPLE_CHARACTERS]), 10_000))
            if all(len(row) == len(cells) for row in rows[:3]):
                job.columns.add_table(rows)


def header_cells(text: str) -> list[str]:
    """Split the first line at every usual delimiter, so that a wrongly guessed delimiter cannot hide a header."""
    return [cell.strip(' "') for cell in re.split("[\t;|,]", text[:20_000].lstrip().partition("\n")[0])]


def find_delimiter(text: str, known_headers: Callable[[list[str]], int] = lambda _: 0) -> tuple[str, str]:
    """Return the delimiter, and the text with a first line such as `sep=;` blanked, so that line numbers hold.

    If there is no such line, choose the delimiter that gives the most known headers, then the most rows of one width.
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
    return csv.reader(lines_of(text), delimiter=delimiter)


def lines_of(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def row_text(cells: Iterable[object]) -> str:
    return " · ".join(filter(None, map(cell_text, cells)))


def cell_text(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).split())
