"""A cell is found by what it shows, and by what it holds."""

import io
import struct
from datetime import date

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from portal.errors import TooLarge
from portal.readers.compound import Compound
from portal.readers.formats.excel.cells import Formatter
from portal.readers.formats.office.binary_records import workbook_texts
from portal.readers.processes.pool import read_safely
from tests.support import files
from tests.support.folders import DATA

OFFICE = DATA / "office"
RELATION = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def shown(value, code, from_1904=False):
    return Formatter([164], {164: code}, from_1904).number(value, 0)


def workbook(*cells, **options):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, options) as book:
        sheet = book.add_worksheet()
        for row, (value, code) in enumerate(cells):
            sheet.write(row, 0, value, book.add_format({"num_format": code}))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("value", "code", "text"),
    [
        (42, '"INV-"0000', "INV-0042"),
        (5551234567, "[<=9999999]###-####;(###) ###-####", "(555) 123-4567"),
        (1234567, "[<=9999999]###-####;(###) ###-####", "123-4567"),
        (1234.5, "#,##0.00 [$€-407]", "1,234.50 €"),
        (-1234.5, "#,##0_);[Red](#,##0)", "(1,235)"),
        (-2.675, "0.00", "-2.68"),
        (0, '0.0;-0.0;"nil";@', "nil"),
        (2_500_000, '0.0,, "m"', "2.5 m"),
        (0.075, "0.0%", "7.5%"),
        (0.5, "#.##", ".5"),
        (2.75, "# ?/?", "2 3/4"),
        (0.3, "?/8", "2/8"),
        (12345, "0.00E+00", "1.23E+04"),
        (12, "0 days", "12 days"),
        (12, 'General" kg"', "12 kg"),
        (4006381333931000, "General", "4006381333931000"),
        (731, "@", "731"),
        (45356, "dd.mm.yyyy", "05.03.2024"),
        (45356, "[$-409]dddd, mmmm d, yy;@", "Tuesday, March 5, 24"),
        (45356.6, "d mmm h:mm AM/PM", "5 Mar 2:24 PM"),
        (0.375, "hh:mm", "09:00"),
        (0.99999999, "h:mm:ss", "0:00:00"),
        (1.5, "[h]:mm", "36:00"),
        (61.25 / 86400, "mm:ss.00", "01:01.25"),
        (1, "yyyy-mm-dd", "1900-01-01"),
        (1e300, "yyyy", "1e+300"),
    ],
)
def test_a_number_is_shown_by_its_format(value, code, text):
    assert shown(value, code) == text


@given(
    st.floats() | st.integers(-(10**6), 10**6),
    st.lists(st.sampled_from([*'0#?.,%/;@"\\_*[]ymdhseg 8²', "[h]", "[<5]", "E+", "AM/PM", "General"])).map(
        "".join
    ),
)
def test_no_format_costs_the_workbook(value, code):
    assert isinstance(shown(value, code), str)


@pytest.mark.parametrize("from_1904", [False, True])
def test_a_cell_is_found_as_shown_and_as_stored(write, index, portal, from_1904):
    cells = (date(2024, 3, 5), "d mmmm yyyy"), (0.625, 18), (731, "00000"), (1234.5, 4), (98765, ";;;")
    write("a.xlsx", workbook(*cells, date_1904=from_1904))
    index("--public")

    for q in (
        '"5 March 2024"',
        "2024-03-05",
        '"3:00 PM"',
        '"15:00"',
        "00731",
        "731",
        "1,234.50",
        "1234.5",
        "98765",
    ):
        assert portal.titles(q) == ["a"], q
    assert portal.titles("0.625") == []


def test_one_long_text_in_many_cells_counts_towards_the_limit():
    with pytest.raises(TooLarge, match="100 MB"):
        read_safely("xlsx", workbook(*[("word " * 6000, "@")] * 4000))


def test_a_very_large_workbook_says_that_it_loses_formats():
    padding = b" " * 40_000_001 + b"<sheetData>"
    data = files.changed(workbook(("quince", "@")), "xl/worksheets/sheet1.xml", b"<sheetData>", padding)
    result = read_safely("xlsx", data)
    assert "quince" in result.content.text and "very large" in result.findings.notes[0]


def test_a_workbook_that_breaks_the_rules_is_still_read():
    data = files.changed(
        workbook(("quince", "@"), (5, "0")), "xl/styles.xml", b'numFmtId="0"', b'numFmtId=""'
    )
    assert read_safely("xlsx", data).content.text.endswith("quince\n5")


def test_a_workbook_from_before_2007_is_shown_by_its_formats():
    content = read_safely("xls", (OFFICE / "rota.xls").read_bytes()).content
    assert files.plain(content) == "Rota\nFictional shift · INV-0042 · 05.03.2024 · 9:00 AM"


def test_an_opendocument_cell_is_found_as_stored_too():
    cells = {
        'value="731"': "00731",
        'date-value="2024-03-05"': "5 March",
        'time-value="PT14H35M00S"': "2:35 PM",
    }
    row = "".join(f"<table-cell {stored}><p>{shown}</p></table-cell>" for stored, shown in cells.items())
    sheet = f"<document><body><spreadsheet><table><table-row>{row}</table-row></table></spreadsheet></body></document>"
    content = read_safely("ods", files.archive({"mimetype": "", "content.xml": sheet})).content
    assert (files.plain(content), content.margins) == (
        "00731 · 5 March · 2:35 PM",
        "731 · 2024-03-05 · 14:35",
    )


def test_an_older_workbook_gives_its_charts_titles_and_its_notes_authors():
    records = (
        (0x100D, b"\0\0\x08\0Turnover"),
        (0x1C, bytes(8) + b"\x03\0\x01" + "Zoë".encode("utf-16-le") + b"\x7f"),
    )
    stream = b"".join(struct.pack("<HH", kind, len(body)) + body for kind, body in records)
    assert list(workbook_texts(Compound(files.compound({"Workbook": stream})))) == ["Turnover", "Zoë"]


def test_excel_2_is_read():
    label = struct.pack("<HH3xB", 0, 0, 6) + b"quince"
    records = (0x09, b"\x02\0\x10\0"), (0x04, label), (0x0A, b"")
    data = b"".join(struct.pack("<HH", kind, len(body)) + body for kind, body in records)
    assert files.plain(read_safely("xls", data).content) == "Sheet 1\nquince"


def test_a_binary_workbook_gives_its_cells_notes_and_headers():
    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def part(*records):
        return b"".join(bytes([kind % 128 + 128, kind // 128, len(body)]) + body for kind, body in records)

    def relations(**targets):
        each = (f'<R Id="{kind}" Type="{RELATION}/{kind}" Target="{to}"/>' for kind, to in targets.items())
        return f"<Rs>{''.join(each)}</Rs>"

    cells = [(7, struct.pack("<III", 0, 0, 0)), (2, struct.pack("<IIi", 1, 1, 42 << 2 | 2))]
    cells += [(5, struct.pack("<IId", 2, 2, 0.375)), (8, struct.pack("<II", 3, 0) + text("medlar"))]
    styles = [(47, struct.pack("<HH", 0, number)) for number in (0, 164, 20)]
    members = {
        "[Content_Types].xml": "<Types/>",
        "_rels/.rels": relations(officeDocument="xl/workbook.bin"),
        "xl/_rels/workbook.bin.rels": relations(
            worksheet="worksheets/sheet1.bin", styles="styles.bin", sharedStrings="strings.bin"
        ),
        "xl/workbook.bin": part((156, bytes(8) + text("worksheet") + text("Rota"))),
        "xl/styles.bin": part((44, b"\xa4\0" + text("00000")), styles[0], (617, b""), *styles),
        "xl/strings.bin": part((19, b"\0" + text("quince"))),
        "xl/worksheets/sheet1.bin": part((0, b""), *cells, (479, b"\0\0" + text("&CLoquat"))),
        "xl/worksheets/_rels/sheet1.bin.rels": relations(comments="../comments1.bin"),
        "xl/comments1.bin": part((637, b"\0" + text("Damson"))),
    }
    content = read_safely("xlsb", files.archive(members)).content

    assert files.plain(content) == "Rota\nquince · 00042 · 9:00 · medlar\nDamson"
    assert content.margins.split() == ["42", "·", "09:00", "Loquat"]
