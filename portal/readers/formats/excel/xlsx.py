"""The cells of a workbook in Open XML."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse

from portal.readers.formats.excel.cells import Cells, Formatter, Sheet
from portal.readers.formats.office.ooxml import Package, attribute, local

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
        relation = relations.get(attribute(sheet, "id"))
        rows = _each(package, relation.part, "row") if relation else ()
        sheets.append(Sheet(sheet.get("name", ""), [list(filter(None, map(shown, row))) for row in rows]))
    return formatter.cells(sheets)


def _each(package: Package, part: str, name: str) -> Iterator[Element]:
    """Yield the elements called `name` one at a time, since a large sheet's tree would not fit in memory."""
    for _, node in iterparse(io.BytesIO(package.bytes_of(part))):
        if local(node.tag) == name:
            yield node
            node.clear()


def _string(item: Element) -> str:
    """Return a string item's text, without the phonetic guide above East Asian words."""
    runs = (node for child in item if local(child.tag) != "rPh" for node in child.iter())
    return _unescaped("".join(node.text or "" for node in runs if local(node.tag) == "t"))


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
