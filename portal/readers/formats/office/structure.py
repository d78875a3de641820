"""Turns what anydoc reads into HTML. Only its local conversion is called, never its hosted recognition."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from html import escape

import anydoc

from portal.readers.content import Content

SLIDE_MARK = "PortalStartsASlideHere"
"""anydoc does not say where a slide starts, so a paragraph with this word is put there for it to read."""
MAX_XML_BYTES = 20_000_000
"""A larger document is read as plain lines, since its structure would take too much memory."""

_LIST_STYLES = {
    "decimal": "1",
    "lower_alpha": "a",
    "upper_alpha": "A",
    "lower_roman": "i",
    "upper_roman": "I",
}


def structured(data: bytes, kind: "anydoc.Format | None" = None, contents: Collection[str] = ()) -> Content:
    """`contents` are the lines of a table of contents, without their spaces."""
    document = anydoc.to_document(data, kind)
    writer = _Writer(document, contents)
    return Content.of_markup(writer.blocks(document.blocks) + writer.notes())


def structured_if_possible(
    data: bytes, kind: "anydoc.Format | None" = None, contents: Collection[str] = ()
) -> Content | None:
    with suppress(anydoc.ConvertError, RecursionError):
        content = structured(data, kind, contents)
        return content if content.text else None
    return None


def structured_slides(marked: bytes, kind: "anydoc.Format", count: int) -> list[Content] | None:
    """Return None unless all `count` slides were read."""
    with suppress(anydoc.ConvertError, RecursionError):
        document = anydoc.to_document(marked, kind)
        slides = _Writer(document).blocks(document.blocks).split(f"<p>{SLIDE_MARK}</p>")
        if len(slides) == count + 1 and not slides[0]:
            return list(map(Content.of_markup, slides[1:]))
    return None


class _Writer:
    def __init__(self, document: anydoc.Document, contents: Collection[str] = ()) -> None:
        self._notes, self._contents = document.notes, contents
        self._note_numbers = {note.id: number for number, note in enumerate(self._notes, 1)}

    def blocks(self, blocks: Iterable[anydoc.Block]) -> str:
        return "".join([self._block(each) for each in blocks])

    def notes(self) -> str:
        items = (f'<li id="note{n}">{self.blocks(note.blocks)}</li>' for n, note in enumerate(self._notes, 1))
        return f"<hr><ol>{''.join(items)}</ol>" if self._notes else ""

    def _block(self, block: anydoc.Block) -> str:
        match block.kind:
            case "paragraph" | "heading":
                content = block.content or []
                if self._contents and "".join(_plain(content).split()) in self._contents:
                    return f"<nav>{self._inline(content)}</nav>"
                if block.kind == "paragraph":
                    return f"<p>{self._inline(content)}</p>"
                anchor = f'<a id="{escape(block.anchor)}"></a>' if block.anchor else ""
                # The page's title is its only h1.
                level = min((block.level or 1) + 1, 6)
                return f"<h{level}>{anchor}{self._inline(content)}</h{level}>"
            case "list" if block.list:
                return self._list(block.list)
            case "table" if block.table:
                return self._table(block.table)
            case "block_quote":
                return f"<blockquote>{self.blocks(block.blocks or ())}</blockquote>"
            case "rule":
                return "<hr>"
        return f"<pre>{escape(block.text or '')}</pre>"

    def _list(self, listed: anydoc.List) -> str:
        items = listed.items
        if all(item.blocks and item.blocks[0].kind == "list" for item in items):
            # A list that starts below its top level has parents that show nothing.
            return f'<div class="clauses">{"".join(self.blocks(item.blocks) for item in items)}</div>'
        if any(item.marker_label for item in items):
            # HTML cannot number an item 3.2 or (a), so such a label is written out.
            written = (self._labelled(item.marker_label or "", item.blocks) for item in items)
            return f'<div class="clauses">{"".join(written)}</div>'
        inside = "".join([f"<li>{self.blocks(item.blocks)}</li>" for item in items])
        if style := _LIST_STYLES.get(listed.marker):
            return f'<ol type="{style}" start="{listed.start}">{inside}</ol>'
        return f"<ul>{inside}</ul>"

    def _labelled(self, label: str, blocks: list[anydoc.Block]) -> str:
        inside = self.blocks(blocks)
        return (
            f"<p>{escape(label)} {inside[3:]}"
            if inside.startswith("<p>")
            else f"<p>{escape(label)}</p>{inside}"
        )

    def _table(self, table: anydoc.Table) -> str:
        rows = [[slot.cell for slot in row if slot.cell] for row in table.grid]
        if table.kind == "layout":
            return "".join(self.blocks(cell.blocks) for row in rows for cell in row)
        written, header_rows = [], 0 if _is_form(rows) else table.header_rows
        if header_rows == 1 and len(rows) > 2 and any(cell.row_span == 2 for cell in rows[0]):
            # Beside a header cell that is two rows high, the second row names the single columns.
            header_rows += any(cell.col_span > 1 for cell in rows[0])
        for number, row in enumerate(rows):
            tag = "th" if number < header_rows else "td"
            written.append(
                "".join([f"<{tag}{_spans(cell)}>{self.blocks(cell.blocks)}</{tag}>" for cell in row])
            )
        return f"<table><tr>{'</tr><tr>'.join(written)}</tr></table>"

    def _inline(self, pieces: Iterable[anydoc.Inline]) -> str:
        return "".join([self._piece(each) for each in pieces])

    def _piece(self, piece: anydoc.Inline) -> str:
        match piece.kind:
            case "text":
                text = escape(piece.text or "", quote=False)
                if style := piece.style:
                    text = f"<b>{text}</b>" if style.bold else text
                    text = f"<i>{text}</i>" if style.italic else text
                    text = f"<s>{text}</s>" if style.strike else text
                return text
            case "link" if target := piece.target:
                href = f"#{target.value}" if target.kind == "anchor" else target.value
                return f'<a href="{escape(href)}">{self._inline(piece.content or ())}</a>'
            case "image":
                return f'<img alt="{escape(piece.alt or "")}">'
            case "anchor":
                return f'<a id="{escape(piece.anchor or "")}"></a>'
            case "note_ref":
                number = self._note_numbers.get(piece.note_id or "")
                return f'<sup><a href="#note{number}">[{number}]</a></sup>' if number else ""
            case "line_break":
                return "<br>"
            case "checkbox":
                return "☑ " if piece.checked else "☐ "
        return f"<code>{escape(piece.text or '')}</code>"


def _plain(pieces: Iterable[anydoc.Inline]) -> str:
    return "".join([each.text or _plain(each.content or ()) for each in pieces])


def _is_form(rows: list[list[anydoc.Cell]]) -> bool:
    """Return whether the labels stand in the first column, and not in the first row."""
    return all(len(row) > 1 and _is_label(row[0]) and not _is_label(row[1]) for row in rows[:2])


def _is_label(cell: anydoc.Cell) -> bool:
    pieces = [piece for block in cell.blocks for piece in block.content or ()]
    is_bold = bool(pieces) and all(piece.style and piece.style.bold for piece in pieces)
    return is_bold or _plain(pieces).rstrip().endswith(":")


def _spans(cell: anydoc.Cell) -> str:
    if cell.col_span == cell.row_span == 1:
        return ""
    return f' colspan="{cell.col_span}" rowspan="{cell.row_span}"'
