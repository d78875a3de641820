"""Writes a document as Markdown, for an assistant. Text is not escaped, since a model reads it and no renderer."""

import re
from collections.abc import Iterable, Iterator
from itertools import count, groupby

from selectolax.lexbor import LexborNode

from portal.shape.blocks import Line, Table
from portal.shape.from_markup import BLOCKS, grid_of, parsed
from portal.shape.marks import column_labels

_BLOCK_TAGS = frozenset(BLOCKS.split(", ")) - {"br"} | {"tbody", "thead", "tfoot"}
_EMPHASIS = {"strong": "**", "b": "**", "em": "*", "i": "*", "code": "`", "s": "~~", "del": "~~"}
_LINES = {"paragraph": "{}", "attachment": "## Attachment: {}", "sheet": "## {}", "comment": "> Comment: {}"}
_SPACES = re.compile(r"\s+")
_ROMAN = {"m": 1000, "cm": 900, "d": 500, "cd": 400, "c": 100, "xc": 90, "l": 50, "xl": 40}
_ROMAN |= {"x": 10, "ix": 9, "v": 5, "iv": 4, "i": 1}


def markdown_of_blocks(blocks: Iterable[Line | Table], page_unit: str | None) -> str:
    written, pages = [], count(1)
    for block in blocks:
        if isinstance(block, Table):
            written.append(_table(block.header, [cells for _, cells in block.rows]))
        elif block.kind != "page":
            written.append(_LINES[block.kind].format(block.text))
        elif page_unit:
            written.append(f"[{page_unit} {next(pages)}]")
    return "\n\n".join(written)


def markdown_of_markup(markup: str) -> str:
    """The markup must be sanitised, and of limited depth."""
    body = parsed(markup).body
    return _inside(body) if body else ""


def _inside(parent: LexborNode, gap: str = "\n\n") -> str:
    blocks: list[str] = []
    for is_block, nodes in groupby(parent.iter(include_text=True), _is_block):
        if is_block:
            blocks += map(_block, nodes)
        else:
            lines = "".join(map(_inline, nodes)).split("\n")
            blocks.append("\n".join(filter(None, (" ".join(line.split()) for line in lines))))
    return gap.join(filter(None, blocks))


def _is_block(node: LexborNode) -> bool:
    return node.tag in _BLOCK_TAGS or (node.is_element_node and node.css_first("table, p, li") is not None)


def _block(node: LexborNode) -> str:
    tag, kind = node.tag or "", node.attributes.get("class")
    if tag == "table" and (grid := grid_of(node, _one_line)):
        caption = node.css_first("caption")
        table = _table(column_labels(grid.rows[: grid.header_rows]), grid.rows[grid.header_rows :])
        return f"{_one_line(caption)}\n\n{table}" if caption else table
    if tag in ("ul", "ol"):
        return "\n".join(_items(node))
    if tag == "pre":
        fence = "````" if "```" in node.text() else "```"
        return f"{fence}\n{node.text().rstrip()}\n{fence}"
    if kind in _LINES:
        return _LINES[kind].format(_one_line(node))
    if kind == "page-label":
        return f"[{_one_line(node)}]"
    if re.fullmatch("h[1-6]", tag):
        return f"{'#' * int(tag[1])} {text}" if (text := _one_line(node)) else ""
    if tag == "blockquote" or kind == "admonition":
        return "\n".join(f"> {line}".rstrip() for line in _inside(node).splitlines())
    return _inside(node)


def _items(listed: LexborNode) -> Iterator[str]:
    number = _integer(listed.attributes.get("start"), 1)
    for item in listed.iter(include_text=True):
        if item.tag != "li":
            if text := _block(item) if item.is_element_node else item.text().strip():
                yield text
            continue
        number = _integer(item.attributes.get("value"), number)
        label = _label(number, listed.attributes.get("type") or "1") if listed.tag == "ol" else "-"
        yield f"{label} " + _inside(item, "\n").replace("\n", "\n" + " " * (len(label) + 1))
        number += 1


def _label(number: int, style: str) -> str:
    written = str(number)
    if style in ("a", "A") and 0 < number <= 26:
        written = chr(ord(style) + number - 1)
    elif style in ("i", "I") and 0 < number < 4000:
        written = ""
        for letters, value in _ROMAN.items():
            times, number = divmod(number, value)
            written += (letters.upper() if style == "I" else letters) * times
    return f"{written}."


def _inline(node: LexborNode) -> str:
    if node.is_text_node:
        return _SPACES.sub(" ", node.text())
    if node.tag == "br":
        return "\n"
    if node.tag == "img":
        return f"[Picture: {alt}]" if (alt := node.attributes.get("alt")) else "[Picture]"
    text = "".join(map(_inline, node.iter(include_text=True)))
    if not (words := text.strip()):
        return text
    if node.tag == "a" and (href := node.attributes.get("href") or "#")[0] != "#":
        return text.replace(words, f"[{words}]({href.replace(' ', '%20').replace(')', '%29')})", 1)
    if sign := _EMPHASIS.get(node.tag or ""):
        return text.replace(words, f"{sign}{words}{sign}", 1)
    return f" {text} " if node.tag in _BLOCK_TAGS else text


def _one_line(node: LexborNode) -> str:
    return " ".join(_inside(node).split())


def _table(header: list[str], rows: list[list[str]]) -> str:
    width = max(map(len, [header, *rows]))

    def line(cells: list[str]) -> str:
        return (
            "| "
            + " | ".join([*(cell.replace("|", "\\|") for cell in cells), *[""] * (width - len(cells))])
            + " |"
        )

    return "\n".join(map(line, [header, ["---"] * width, *rows]))


def _integer(written: str | None, default: int) -> int:
    return int(written) if written and re.fullmatch(r"-?[0-9]{1,9}", written) else default
