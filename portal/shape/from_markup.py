"""Derives a document's marked text from its HTML."""

from collections.abc import Callable

from selectolax.lexbor import LexborHTMLParser, LexborNode, SelectolaxError

from portal.shape.tables import Grid, looks_like_header, table_lines

BLOCKS = (
    "p, div, br, li, dt, dd, tr, td, th, pre, blockquote, section, article, aside, header, footer, table, "
    "ul, ol, dl, hr, caption, figcaption, summary, address, h1, h2, h3, h4, h5, h6, "
    "button, option, label, legend, text, details, figure, center, main, nav"
)
_BREAK = "\u2029"
# This private-use character holds a table's place while the rest of the text is read.
_TABLE_GOES_HERE = "\U0010fffd"
# A table that holds one of these lays out a page, and has no data.
_LAYOUT_SIGNS = "table, h1, h2, h3, pre"
_MAX_SPAN = 1000
_MAX_SLOTS_FOR_A_CELL = 20


def parsed(markup: str) -> LexborHTMLParser:
    try:
        return LexborHTMLParser(markup)
    except SelectolaxError:
        # Any text parses as HTML, so only memory can have run out.
        raise MemoryError from None


def text_of(root: LexborNode) -> str:
    """Return one line for each block and each row of a table. This modifies the tree."""
    for block in root.css(BLOCKS):
        if block.mem_id != root.mem_id:
            block.insert_before(_BREAK)
            block.insert_after(_BREAK)
    tables = []
    for table in root.css("table"):
        if table.mem_id != root.mem_id and (grid := grid_of(table, one_line)):
            tables.append("\n".join(filter(str.strip, table_lines(grid))))
            caption = table.css_first("caption")
            table.insert_before(f"{one_line(caption) if caption else ''}{_BREAK}{_TABLE_GOES_HERE}")
            table.remove(recursive=False)
    written = iter(tables)
    lines = (" ".join(line.split()) for line in root.text().replace("\xad", "").split(_BREAK))
    return "\n".join(next(written, "") if line == _TABLE_GOES_HERE else line for line in lines if line)


def one_line(node: LexborNode) -> str:
    return " ".join(node.text().replace("\xad", "").split())


def grid_of(table: LexborNode, cell_text: Callable[[LexborNode], str]) -> Grid | None:
    """Give each cell its column. Return None for a table that only lays out a page.

    A cell that spans rows is repeated in each, and so is a header that spans columns.
    """
    if table.attributes.get("role") == "presentation" or len(table.css(_LAYOUT_SIGNS)) > 1:
        # The table itself is one of the matches.
        return None
    cells = [[cell for cell in row.iter() if cell.tag in ("td", "th")] for row in table.css("tr")]
    room, header_rows = _MAX_SLOTS_FOR_A_CELL * sum(map(len, cells)) + _MAX_SPAN, _header_rows(cells)
    slots: list[dict[int, str]] = [{} for _ in cells]
    for number, row in enumerate(cells):
        column = 0
        for cell in row:
            while column in slots[number]:
                column += 1
            text, width, height = cell_text(cell), _span(cell, "colspan"), _span(cell, "rowspan")
            if (room := room - width * min(height, len(cells) - number)) < 0:
                return None
            for covered in slots[number : number + height]:
                covered |= dict.fromkeys(range(column, column + width), text if number < header_rows else "")
                covered[column] = text
    rows = [[row.get(column, "") for column in range(max(row, default=-1) + 1)] for row in slots]
    if len(rows) < 2 or max(map(len, rows)) < 2 or not any(map(any, rows)):
        return None
    if not header_rows and len(rows[0]) > 2 and all(rows[0][1:]) and looks_like_header(rows[0]):
        header_rows = 1
    return Grid(rows, header_rows)


def _header_rows(rows: list[list[LexborNode]]) -> int:
    def is_header(row: list[LexborNode]) -> bool:
        section = row[0].parent.parent if row and row[0].parent else None
        named = [cell for cell in row if cell.text().strip()]
        is_in_head = section is not None and section.tag == "thead"
        return bool(named) and (is_in_head or (len(row) > 1 and all(cell.tag == "th" for cell in named)))

    return next((number for number, row in enumerate(rows) if not is_header(row)), min(len(rows), 1))


def _span(cell: LexborNode, name: str) -> int:
    written = (cell.attributes.get(name) or "").strip()
    return min(max(int(written[:5]), 1), _MAX_SPAN) if written.isascii() and written.isdigit() else 1
