"""Reads XLSX. Calamine gives the values; it shows errors and unsaved results as blanks, so we find those."""

import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree
from xml.parsers import expat

from portal.common.spool import Spool
from portal.content.document import MAX_DOCUMENT_BYTES
from portal.content.metadata import MAX_FIELDS
from portal.errors import InvalidInput, TooLarge
from portal.ingest.tables.grid import Computed, Grid, Row, filled, tidy
from portal.ingest.tables.header import check_size
from portal.ingest.tables.options import TableOptions

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_REFERENCE = re.compile(r"([A-Z]{1,3})(\d{1,7})")
_DAMAGE = (zipfile.BadZipFile, zlib.error, expat.ExpatError, ElementTree.ParseError, EOFError)


def read_workbook(name: str, data: bytes, options: TableOptions) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with _unpacked(name, data) as archive:
            with zipfile.ZipFile(archive) as parts:
                chosen, notes = _chosen_sheets(name, parts, options)
                layouts = {sheet: _Layout.of(name, parts.read(part)) for sheet, part in chosen.items()}
                _check_growth(name, parts, list(layouts.values()))
            archive.seek(0)
            book = CalamineWorkbook.from_filelike(archive)
        grids = [
            Grid(
                f"{name}, sheet {sheet!r}",
                Spool(_rows(book.get_sheet_by_name(sheet), layout)),
                unit="row",
            )
            for sheet, layout in layouts.items()
            if layout.height
        ]
    except (CalamineError, KeyError, ValueError, RuntimeError, *_DAMAGE):
        raise InvalidInput(
            f"{name} is damaged, has a password or is not XLSX. Save it again as .xlsx without a password."
        ) from None
    grids = [grid for grid in grids if grid.rows] or [Grid(name)]
    grids[0].notes += notes
    return grids


def _unpacked(name: str, data: bytes) -> io.BytesIO:
    """Return an uncompressed copy of the archive, so that no part can grow past the size it declares."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as packed, zipfile.ZipFile(copy, "w") as plain:
        if sum(part.file_size for part in packed.infolist()) > MAX_DOCUMENT_BYTES:
            raise TooLarge(f"{name} passes the limit of 100 MB once unpacked. Split it, or save it as CSV.")
        for part in packed.infolist():
            with packed.open(part) as content:
                plain.writestr(part.filename, content.read(part.file_size))
    return copy


def _chosen_sheets(
    name: str, parts: zipfile.ZipFile, options: TableOptions
) -> tuple[dict[str, str], list[str]]:
    """Return the archive part of each sheet to read, and notes on the sheets left out."""
    links = ElementTree.fromstring(parts.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    sheets = ElementTree.fromstring(parts.read("xl/workbook.xml")).findall("{*}sheets/{*}sheet")
    names = [sheet.attrib["name"] for sheet in sheets]
    wanted = {sheet.casefold() for sheet in options.sheets}
    if unknown := wanted - {each.casefold() for each in names}:
        raise InvalidInput(f"{name} has no sheet {min(unknown)!r}. Give --sheet one of {names}.")
    chosen, notes = {}, []
    for title, sheet in zip(names, sheets, strict=True):
        target = targets[next((value for key, value in sheet.items() if key.endswith("}id")), "")]
        if not wanted and sheet.get("state", "visible") != "visible":
            notes.append(f"The hidden sheet {title!r} was left out. Name it with --sheet to read it.")
        elif not wanted or title.casefold() in wanted:
            chosen[title] = target[1:] if target.startswith("/") else f"xl/{target}"
    return chosen, notes


@dataclass(slots=True)
class _Layout:
    """A sheet's extent, computed cells and merged ranges. Positions count from 0."""

    height: int = 0
    width: int = 0
    computed: Counter[int] = field(default_factory=Counter)
    """A bit mask of the computed columns in each row."""
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    shared: Counter[str] = field(default_factory=Counter)
    """How many cells repeat each shared text, by its number."""
    _is_shared: bool = False
    _row: int = -1
    _column: int = -1

    @classmethod
    def of(cls, name: str, xml: bytes) -> "_Layout":
        layout = cls()
        parser = expat.ParserCreate()
        parser.StartElementHandler = layout._note
        parser.CharacterDataHandler = layout._note_text
        parser.buffer_text = True
        parser.Parse(xml, True)
        # Calamine fills the whole rectangle, so one far-off cell could take all memory.
        check_size(name, layout.height, layout.width)
        check_size(name, sum(bottom - top + 1 for top, _, bottom, _ in layout.merged), 1)
        return layout

    def _note_computed(self) -> None:
        self.computed[self._row] |= 1 << min(self._column, MAX_FIELDS)

    def _note_text(self, text: str) -> None:
        if self._is_shared and text.isdigit():
            self.shared[text] += 1

    def _note(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
        elif tag == "c":
            following = (self._row, self._column + 1)
            self._row, self._column = _position(attributes["r"]) if "r" in attributes else following
            self._is_shared = attributes.get("t") == "s"
            if attributes.get("t") == "e":
                self._note_computed()
        elif tag in ("v", "is", "f") and self._column >= 0:
            self.height, self.width = max(self.height, self._row + 1), max(self.width, self._column + 1)
            if tag == "f":
                self._note_computed()
        elif tag == "sheetData" or tag == "extLst":
            self._column = -1
        elif tag == "mergeCell":
            first, _, last = attributes["ref"].partition(":")
            self.merged.append((*_position(first), *_position(last or first)))


def _check_growth(name: str, parts: zipfile.ZipFile, layouts: list[_Layout]) -> None:
    """Refuse a workbook that is too large once its shared strings, which are stored only once, are expanded."""
    check_size(
        name, sum(layout.height for layout in layouts), max((each.width for each in layouts), default=0)
    )
    lengths: dict[int, int] = {}
    for part in (each for each in parts.namelist() if each.lower().endswith("sharedstrings.xml")):
        with parts.open(part) as xml:
            for _, element in ElementTree.iterparse(xml):
                if element.tag.rpartition("}")[2] == "si":
                    lengths[len(lengths)] = sum(map(len, element.itertext()))
                    element.clear()
    uses = (use for layout in layouts for use in layout.shared.items())
    if sum(lengths.get(int(number), 0) * count for number, count in uses) > MAX_DOCUMENT_BYTES:
        raise TooLarge(f"{name} passes the limit of 100 MB once unpacked. Split it.")


def _position(reference: str) -> tuple[int, int]:
    if not (parts := _REFERENCE.fullmatch(reference.upper())):
        raise ValueError(reference)
    column = 0
    for letter in parts[1]:
        column = column * 26 + ord(letter) - 64
    return int(parts[2]) - 1, column - 1


def _rows(sheet: "CalamineSheet", layout: _Layout) -> Iterator[Row]:
    # Calamine gives the blank rows above its first value, but not the blank columns to its left.
    indent = [None] * sheet.start[1] if sheet.start else []
    written = sheet.iter_rows() if sheet.start else iter(())
    waiting = sorted((each for each in layout.merged if each[1] < layout.width), reverse=True)
    merging: dict[int, tuple[int, Any]] = {}
    for number in range(max(layout.height, sheet.end[0] + 1 if sheet.end else 0)):
        cells = indent + [_cell(value) for value in next(written, [])]
        cells += [None] * (layout.width - len(cells))
        if bits := layout.computed[number]:
            for column in (each for each in range(layout.width) if bits >> each & 1):
                cells[column] = Computed(cells[column])
        is_filled = filled(cells)
        # A cell merged downwards applies to each of its rows, and it may be a denial.
        merging = {left: merge for left, merge in merging.items() if merge[0] >= number}
        for left, (_, cell) in merging.items():
            cells[left] = cell
        while waiting and waiting[-1][0] <= number:
            _, left, bottom, _ = waiting.pop()
            merging[left] = (max(bottom, merging.get(left, (0,))[0]), cells[left])
        if is_filled:
            yield Row(number + 1, cells)


def _cell(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.replace(tzinfo=UTC)
    if isinstance(value, date):
        return datetime.combine(value, time(), UTC)
    return str(value) if isinstance(value, time | timedelta) else tidy(value)
