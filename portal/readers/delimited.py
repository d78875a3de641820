"""Reads a whole CSV or TSV file as one document."""

import csv
import io
import re
from collections.abc import Iterable
from itertools import islice

from portal.readers.content import HEAD_ROWS, Content
from portal.readers.job import Job

_SEPARATOR_LINE = re.compile(r'\A"?sep=(.)"?\n')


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


def _rows(text: str) -> Iterable[list[str]]:
    if stated := _SEPARATOR_LINE.match(text):
        delimiter, text = stated[1], text[stated.end() :]
    else:
        lines = re.sub(r'"[^"]*"', "", text[:20_000]).splitlines()
        delimiter = max("\t;|,", key=lambda mark: sum(mark in line for line in lines))
    return csv.reader(io.StringIO(text), delimiter=delimiter)


def row_text(cells: Iterable[object]) -> str:
    texts = (f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).split()) for cell in cells)
    return " · ".join(filter(None, texts))
