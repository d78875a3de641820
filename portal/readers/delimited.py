"""Reads a whole CSV or TSV file as one document."""

import csv
import io
import re
from collections.abc import Iterable

from portal.readers.content import Content

_SEPARATOR_LINE = re.compile(r'\A"?sep=(.)"?\n')


def read_delimited(text: str) -> Content:
    if stated := _SEPARATOR_LINE.match(text):
        delimiter, text = stated[1], text[stated.end() :]
    else:
        lines = re.sub(r'"[^"]*"', "", text[:20_000]).splitlines()
        delimiter = max("\t;|,", key=lambda mark: sum(mark in line for line in lines))
    try:
        rows = [row_text(row) for row in csv.reader(io.StringIO(text), delimiter=delimiter)]
    except csv.Error:
        # The words can be searched even where the cells cannot be told apart.
        return Content(text)
    return Content("\n".join(filter(None, rows)))


def row_text(cells: Iterable[object]) -> str:
    texts = (f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).split()) for cell in cells)
    return " · ".join(filter(None, texts))
