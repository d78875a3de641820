"""Reads marked text back as blocks, for a document that has no HTML or is too long to show whole."""

from collections.abc import Iterator
from itertools import groupby
from typing import Literal, NamedTuple

from portal.shape import marks


class Line(NamedTuple):
    kind: Literal["paragraph", "attachment", "sheet", "comment", "page"]
    text: str = ""


class Table(NamedTuple):
    header: list[str]
    rows: list[tuple[int | None, list[str]]]
    """Each row's number in its sheet, if it is in one, and its cells. All rows are equally long."""


_KINDS: dict[str, Literal["attachment", "sheet", "comment"]] = {
    marks.ATTACHMENT: "attachment",
    marks.SHEET: "sheet",
    marks.COMMENT: "comment",
}
# Padding a few wide rows must not blow a table up.
_MAX_PADDED_CELLS = 1_000_000


class _Row(NamedTuple):
    table: int
    number: int | None
    line: str


def blocks_in(text: str, start: int = 0, end: int | None = None) -> Iterator[Line | Table]:
    """`start` is the start of a line. The sheet and the header that it stands under are repeated."""
    place = marks.place_at(text, start) if start else marks.Place()
    if place.attachment:
        yield Line("attachment", place.attachment)
    if place.sheet:
        yield Line("sheet", place.sheet)
    lines = _lines(text, start, len(text) if end is None else end, place.row)
    for table, group in groupby(lines, lambda each: each.table if isinstance(each, _Row) else None):
        if table is None:
            yield from (each for each in group if isinstance(each, Line))
        else:
            inherited = [] if table else marks.header_above(text, start)
            yield from _table([each for each in group if isinstance(each, _Row)], inherited)


def _lines(text: str, start: int, end: int, row: int | None) -> Iterator[Line | _Row]:
    """Table 0 is the one that began before `start`."""
    table, last_page_end = 0, text.rfind(marks.PAGE_END)
    for page in text[start:end].split(marks.PAGE_END):
        # What follows the last page is an attachment.
        if start <= last_page_end and start < end:
            yield Line("page")
        start += len(page) + 1
        paragraph: list[str] = []
        was_header = False
        for line in [*page.split("\n"), ""]:
            kind, is_row = _KINDS.get(line[:2]), marks.CELL in line
            if paragraph and (kind or is_row or not line.strip()):
                yield Line("paragraph", "\n".join(paragraph))
                paragraph = []
            if is_row:
                is_header = line.startswith(marks.HEADER_ROW)
                table += line.startswith(marks.TABLE) and not (is_header and was_header)
                yield _Row(table, row, line)
                was_header = is_header
            elif kind:
                row = 0 if kind == "sheet" else None
                if line.strip():
                    yield Line(kind, line.strip())
            elif line.strip():
                paragraph.append(line)
                row = None
            if row is not None:
                row += 1000 if line == marks.THOUSAND_BLANK_ROWS else 1


def _table(lines: list[_Row], inherited: list[str]) -> Iterator[Line | Table]:
    headers = [marks.cells_of(each.line) for each in lines if each.line.startswith(marks.HEADER_ROW)]
    header = marks.column_labels(headers) or inherited
    rows = [(each.number, marks.cells_of(each.line)) for each in lines[len(headers) :]]
    used = sorted({place for _, cells in [(None, header), *rows] for place, cell in enumerate(cells) if cell})
    is_caption = not header and len(used) < 2
    if is_caption or len(used) * len(rows) > max(
        _MAX_PADDED_CELLS, 10 * sum(len(cells) for _, cells in rows)
    ):
        text = "\n".join(each.line.strip() if is_caption else each.line for each in lines)
        yield Line("paragraph", marks.readable(text, 0, len(text)))
        return

    def padded(cells: list[str]) -> list[str]:
        return [cells[place] if place < len(cells) else "" for place in used]

    yield Table(padded(header) if header else [], [(number, padded(cells)) for number, cells in rows])
