"""Writes blocks of marked text as HTML."""

from collections.abc import Iterable
from html import escape

from portal.shape.blocks import Line, Table

PAGE_START = '<hr class="page">'
_ELEMENTS = {
    "paragraph": "<p>{}</p>",
    "attachment": '<h2 class="attachment">{}</h2>',
    "sheet": '<h2 class="sheet">{}</h2>',
    "comment": '<aside class="comment">{}</aside>',
    "page": PAGE_START,
}


def markup_of(blocks: Iterable[Line | Table]) -> str:
    return "".join(
        _table(block)
        if isinstance(block, Table)
        else _ELEMENTS[block.kind].format(escape(block.text).replace("\n", "<br>"))
        for block in blocks
    )


def _table(table: Table) -> str:
    is_numbered = any(number for number, _ in table.rows)
    header = "".join(f"<th>{escape(label)}</th>" for label in table.header)
    head = f"<thead>{_row(header, '' if is_numbered else None)}</thead>" if header else ""
    rows = (
        _row("".join(f"<td>{escape(cell)}</td>" for cell in cells), number) for number, cells in table.rows
    )
    return f"<table>{head}<tbody>{''.join(rows)}</tbody></table>"


def _row(cells: str, number: int | str | None) -> str:
    return f"<tr>{cells}</tr>" if number is None else f'<tr data-row="{number}">{cells}</tr>'
