"""The cells of a workbook in Open XML."""

import io
import re
from collections.abc import Iterator
from functools import cache, reduce
from xml.etree.ElementTree import Element, iterparse

from portal.readers.formats.excel.cells import Cells, Formatter, Sheet
from portal.readers.formats.office.ooxml import Package, attribute, lines_in, local
from portal.shape.tables import Merge, Row, put

_RANGE = re.compile(r"([A-Z]{1,3})([0-9]{1,7}):([A-Z]{1,3})([0-9]{1,7})")
_ESCAPE = re.compile(r"_x(?![dD][89a-fA-F])([0-9a-fA-F]{4})_")


def xlsx_cells(package: Package) -> Cells:
    main = package.main
    book, relations = package.xml(main), package.relations(main)
    styles = [package.xml(part) for part in package.related(main, "styles")]
    formatter = Formatter(
        [int(each.get("numFmtId", 0)) for root in styles for each in root.iterfind("{*}cellXfs/{*}xf")],
        {
            int(each.get("numFmtId", 0)): each.get("formatCode", "")
            for root in styles
            for each in root.iterfind("{*}numFmts/{*}numFmt")
        },
        attribute(book.find("{*}workbookPr"), "date1904") in ("1", "true"),
    )
    strings = [
        _string(each)
        for part in package.related(main, "sharedStrings")
        for each in _each(package, part, "si")
    ]

    def shown(cell: Element) -> str:
        kind, style = cell.get("t", "n"), int(cell.get("s") or 0)
        for node in cell:
            if (name := local(node.tag)) == "is":
                return _string(node)
            if name == "v" and (value := node.text):
                if kind == "n":
                    return formatter.number(float(value), style)
                if kind == "s":
                    return strings[int(value)]
                if kind == "b":
                    return "TRUE" if value in ("1", "true") else "FALSE"
                return formatter.date(value, style) if kind == "d" else _unescaped(value)
        return ""

    sheets = []
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        rows: list[Row] = []
        merges, comments, number = [], [], 0
        if relation := relations.get(attribute(sheet, "id")):
            for node in _each(package, relation.part, "row", "mergeCell"):
                if corners := _RANGE.fullmatch(node.get("ref", "")):
                    merges.append(
                        Merge(int(corners[2]), _column(corners[1]), int(corners[4]), _column(corners[3]))
                    )
                    continue
                number, cells, column = int(node.get("r") or number + 1), list[str](), -1
                for cell in node:
                    column = (
                        _column(letters)
                        if (letters := cell.get("r", "").rstrip("0123456789"))
                        else column + 1
                    )
                    put(cells, column, shown(cell))
                rows.append((number, cells))
            # A threaded comment has a plain copy for older programs, which starts with a notice.
            threads = package.related(relation.part, "threadedComment")
            parts = threads + package.related(relation.part, "comments")
            texts = [text for part in parts for text in lines_in(package.xml(part))]
            comments = [text for text in texts if not (threads and text.startswith("["))]
        sheets.append(Sheet(sheet.get("name", ""), rows, merges, comments))
    return formatter.cells(sheets)


@cache
def _column(letters: str) -> int:
    """Return 0 for column A."""
    return reduce(lambda number, letter: 26 * number + ord(letter) - 64, letters.upper()[:3], 0) - 1


def _each(package: Package, part: str, *names: str) -> Iterator[Element]:
    """Yield the elements called `name` one at a time, since a large sheet's tree would not fit in memory."""
    for _, node in iterparse(io.BytesIO(package.bytes_of(part))):
        if local(node.tag) in names:
            yield node
            node.clear()


def _string(item: Element) -> str:
    """Return a string item's text, without the phonetic guide above East Asian words."""
    runs = (node for child in item if local(child.tag) != "rPh" for node in child.iter())
    return _unescaped("".join(node.text or "" for node in runs if local(node.tag) == "t"))


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
