"""The marks in a document's text, and what they say about a place in it."""

from itertools import zip_longest
from typing import NamedTuple

# Every mark consists of white space, so that none is searched. Stored documents hold them, so never change one.
PAGE_END = "\f"
MARGINS_START = "\x1e"
"""Ends the document's own text. What follows is searchable, but is not part of the document's page."""
CELL = "\x1f "
"""Starts each cell of a row, also an empty one."""
THOUSAND_BLANK_ROWS = "\v"
"""Is a line of a sheet. One blank row is an empty line."""

# Each of the other marks starts a line.
PART, TABLE = "\x1c", "\x1d"
ATTACHMENT, SHEET, COMMENT = PART + "\t", PART + " ", PART + "\v"
HEADER_ROW, FIRST_ROW_WITHOUT_HEADER = TABLE + "\t", TABLE + " "

_MAX_HEADER_ROWS = 3
_LONGEST_LABEL = 100


class Place(NamedTuple):
    attachment: str | None = None
    sheet: str | None = None
    row: int | None = None
    """The row's number in its sheet."""
    is_comment: bool = False


def has_marks(text: str) -> bool:
    """Return whether the text has tables, comments or attachments."""
    return CELL[0] in text or PART in text


def line_at(text: str, offset: int) -> tuple[int, int]:
    end = text.find("\n", offset)
    start = max(text.rfind("\n", 0, offset), text.rfind(PAGE_END, 0, offset)) + 1
    return start, len(text) if end < 0 else end


def cells_of(row: str) -> list[str]:
    return [cell.strip() for cell in row.split(CELL[0])[1:]]


def place_at(text: str, offset: int) -> Place:
    start, end = line_at(text, offset)
    attachment_at, sheet_at = (text.rfind(mark, 0, end) for mark in (ATTACHMENT, SHEET))
    attachment = _name_at(text, attachment_at)
    is_comment = text.startswith(COMMENT, start)
    is_row = CELL in text[start:end]
    if sheet_at <= attachment_at or not (is_row or is_comment):
        return Place(attachment, is_comment=is_comment)
    row = text.count("\n", sheet_at, start) + 999 * text.count(f"\n{THOUSAND_BLANK_ROWS}", sheet_at, start)
    return Place(attachment, _name_at(text, sheet_at), row if is_row else None, is_comment)


def header_above(text: str, offset: int) -> list[str]:
    """Return the labels of the columns of the table that holds this offset, or [] if it has no header."""
    rows: list[list[str]] = []
    start = text.rfind(TABLE, 0, line_at(text, offset)[1])
    while start >= 0 and text.startswith(HEADER_ROW, start) and len(rows) < _MAX_HEADER_ROWS:
        rows.insert(0, cells_of(text[slice(*line_at(text, start))]))
        start = line_at(text, start - 1)[0] if start else -1
    return column_labels(rows)


def column_labels(header_rows: list[list[str]]) -> list[str]:
    """Join a header of several rows, so that "Q1" above "Paid" becomes "Q1 Paid"."""
    columns = zip_longest(*header_rows, fillvalue="")
    return [" ".join(dict.fromkeys(filter(None, column))) for column in columns]


def readable(text: str, start: int, end: int) -> str:
    """Return a stretch of the text without its marks, and with each value of a table after its column's label."""
    lines, labels = [], None
    for line in text[start:end].split("\n"):
        if line.startswith(HEADER_ROW):
            lines.append(" · ".join(dict.fromkeys(filter(None, cells_of(line)))))
            labels = None
        elif CELL in line or (not lines and CELL in text[line_at(text, start)[0] : start]):
            if labels is None or line.startswith(TABLE):
                labels = header_above(text, start)
            # The stretch may begin in the middle of a row.
            skipped = text.count(CELL[0], line_at(text, start)[0], start) if not lines else 0
            cells = line.split(CELL[0])[0 if skipped else 1 :]
            lines.append(_labelled([cell.strip() for cell in cells], labels[max(skipped - 1, 0) :]))
        else:
            lines.append(line.strip())
        start += len(line) + 1
    return "\n".join(filter(None, lines))


def _labelled(cells: list[str], labels: list[str]) -> str:
    if not labels:
        return " · ".join(cell or "–" for cell in cells)
    pairs = zip_longest(labels, cells, fillvalue="")
    return " · ".join(f"{label[:_LONGEST_LABEL]}: {cell}" if label else cell for label, cell in pairs if cell)


def _name_at(text: str, mark_at: int) -> str | None:
    return text[mark_at : line_at(text, mark_at)[1]].strip() or None if mark_at >= 0 else None
