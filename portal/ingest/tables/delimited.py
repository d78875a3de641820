"""Reads CSV and TSV."""

import csv
from collections.abc import Iterator

from portal.common.spool import Spool
from portal.content.document import MAX_DOCUMENT_BYTES
from portal.errors import InvalidInput
from portal.ingest.tables.columns import recognised
from portal.ingest.tables.grid import Grid, Row, filled, tidy
from portal.ingest.tables.options import TableOptions
from portal.ingest.tables.text import decode_into
from portal.readers.formats.delimited import find_delimiter, lines_of


def read_delimited(name: str, data: bytes, options: TableOptions) -> list[Grid]:
    csv.field_size_limit(MAX_DOCUMENT_BYTES)
    grid = Grid(name)
    text = decode_into(grid, data, options.encoding)
    found, text = find_delimiter(text, lambda cells: recognised(list(map(tidy, cells)), options))
    grid.delimiter = options.delimiter or found
    try:
        grid.rows = Spool(_rows(name, text, grid.delimiter))
    except InvalidInput:
        if grid.delimiter != "\t":
            raise
        # Many programs write TSV without quoting, so that a quote is only a character.
        grid.rows = Spool(_rows(name, text, "\t", has_quoting=False))
        grid.notes.append("The quotes do not pair up, so they were read as ordinary characters.")
    return [grid]


def _rows(name: str, text: str, delimiter: str, *, has_quoting: bool = True) -> Iterator[Row]:
    reader = csv.reader(
        lines_of(text),
        delimiter=delimiter,
        quoting=csv.QUOTE_MINIMAL if has_quoting else csv.QUOTE_NONE,
        skipinitialspace=delimiter != " ",
        strict=True,
    )
    line = 1
    try:
        for written in reader:
            if filled(cells := [tidy(cell) for cell in written]):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InvalidInput(
            f"{name}, line {line}: a quoted cell does not end at a {delimiter!r} or at the end of a line. "
            'Close the quote, write a quote inside a cell as "", or name the separator with --delimiter.'
        ) from None
