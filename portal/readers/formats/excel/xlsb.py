"""The cells and notes of a binary workbook. The record numbers are from Microsoft's [MS-XLSB]."""

import struct
from collections.abc import Iterator

from portal.readers.formats.excel.cells import Cells, Formatter, Sheet
from portal.readers.formats.office.ooxml import Package
from portal.shape.tables import Merge, Row, put

_ROW, _PACKED_NUMBER, _SHARED_CELL, _RICH_CELL = 0, 2, 7, 62
_TRUTHS, _NUMBERS, _TEXTS = (4, 10), (5, 9), (6, 8)
# Other programs write these short cell records, which omit the column.
_SHORT_CELLS, _SHORT_OFFSET = range(13, 19), 11
_SHARED_STRING, _FORMAT, _STYLE, _CELL_STYLES = 19, 44, 47, 617
_PROPERTIES, _SHEET, _PRINTED_HEADERS, _NOTE = 153, 156, 479, 637
_MERGE = 176
_NO_STRING = 0xFFFFFFFF


def xlsb_cells(package: Package) -> Cells:
    main = package.main
    book, relations = list(_records(package, [main])), package.relations(main)
    styles: list[int] = []
    codes = {}
    for kind, body in _records(package, package.related(main, "styles")):
        if kind == _FORMAT:
            codes[_integer(body[:2])] = next(_strings(body[2:]))
        elif kind == _CELL_STYLES:
            # The styles before this record are named styles, which cells do not refer to.
            styles.clear()
        elif kind == _STYLE:
            styles.append(_integer(body[2:4]))
    formatter = Formatter(styles, codes, any(kind == _PROPERTIES and body[0] & 1 for kind, body in book))
    shared = _records(package, package.related(main, "sharedStrings"))
    strings = [next(_strings(body[1:])) for kind, body in shared if kind == _SHARED_STRING]
    sheets = []
    for relation, name, *_ in (_strings(body[8:]) for kind, body in book if kind == _SHEET):
        rows: list[Row] = [(0, [])]
        merges, column = [], -1
        parts = [relations[relation].part] if relation in relations else []
        for kind, body in _records(package, parts):
            if kind == _ROW:
                rows.append((_integer(body[:4]) + 1, []))
                column = -1
            elif kind == _MERGE:
                top, bottom, left, right = struct.unpack_from("<4I", body)
                merges.append(Merge(top + 1, left, bottom + 1, right))
            elif kind <= _SHORT_CELLS[-1] or kind == _RICH_CELL:
                # A short cell does not state its column, and follows the previous one.
                column = column + 1 if kind > _SHORT_OFFSET and kind != _RICH_CELL else _integer(body[:4])
                put(rows[-1][1], column, _shown(kind, body, strings, formatter))
        notes = _records(package, [each for part in parts for each in package.related(part, "comments")])
        sheets.append(
            Sheet(name, rows, merges, [next(_strings(body[1:])) for kind, body in notes if kind == _NOTE])
        )
    return formatter.cells(sheets)


def xlsb_headers(package: Package, part: str) -> Iterator[str]:
    found = (body[2:] for kind, body in _records(package, [part]) if kind == _PRINTED_HEADERS)
    return (text for body in found for text in _strings(body))


def _shown(kind: int, body: bytes, strings: list[str], formatter: Formatter) -> str:
    kind, body = (kind - _SHORT_OFFSET, body) if kind in _SHORT_CELLS else (kind, body[4:])
    style, value = _integer(body[:3]), body[4:]
    if kind == _SHARED_CELL:
        return strings[_integer(value[:4])]
    if kind == _PACKED_NUMBER:
        return formatter.number(_unpacked_number(value[:4]), style)
    if kind in _NUMBERS:
        return formatter.number(struct.unpack_from("<d", value)[0], style)
    if kind in _TRUTHS:
        return "TRUE" if value[0] else "FALSE"
    return next(_strings(value[kind == _RICH_CELL :])) if kind in (*_TEXTS, _RICH_CELL) else ""


def _unpacked_number(packed: bytes) -> float:
    """Decode an RK number: two flag bits, then an integer or the upper bits of a double."""
    bits = int.from_bytes(packed, "little", signed=True)
    number: float = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<4xi", bits & ~3))[0]
    return number / 100 if bits & 1 else number


def _records(package: Package, parts: list[str]) -> Iterator[tuple[int, bytes]]:
    for part in parts:
        data, place = package.bytes_of(part), 0
        while place < len(data):
            kind, place = _read_varint(data, place)
            length, place = _read_varint(data, place)
            yield kind, data[place : place + length]
            place += length


def _read_varint(data: bytes, place: int) -> tuple[int, int]:
    value = 0
    for count, byte in enumerate(data[place : place + 4]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, place + count + 1
    raise ValueError("A record's number does not end.")


def _strings(body: bytes) -> Iterator[str]:
    place = 0
    while place + 4 <= len(body):
        length = _integer(body[place : place + 4])
        start, place = place + 4, place + 4 + (0 if length == _NO_STRING else 2 * length)
        yield body[start:place].decode("utf-16-le", errors="replace")


def _integer(data: bytes) -> int:
    return int.from_bytes(data, "little")
