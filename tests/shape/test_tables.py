"""Every value of a table stays under its own header."""

import csv
import io
import random
import re

import docx
import pptx
import pytest
import xlsxwriter

from portal.readers.content import Options
from portal.readers.dispatch import read_bytes_as
from portal.search.documents import sanitising
from portal.shape.marks import place_at, readable
from portal.shape.tables import Merge, sheet_text
from tests.support import files


def random_table(chance):
    """Returns rows with gaps, and merged ranges as (top, left, bottom, right) below the header."""
    width, height = chance.randint(2, 6), chance.randint(2, 9)
    rows = [[f"Head{'abcdef'[column]}" for column in range(width)]]
    rows += [
        [f"r{row}c{column}|v" * (chance.random() < 0.6) for column in range(width)] for row in range(height)
    ]
    rows[1][chance.randrange(width)], merges, taken = "walnut", [], {(1, column) for column in range(width)}
    for _ in range(3):
        top, left = chance.randint(1, height), chance.randrange(width)
        bottom, right = min(top + chance.randint(0, 2), height), min(left + chance.randint(0, 2), width - 1)
        cells = {(row, column) for row in range(top, bottom + 1) for column in range(left, right + 1)}
        if len(cells) > 1 and not cells & taken:
            taken |= cells
            merges.append((top, left, bottom, right))
            for row, column in cells - {(top, left)}:
                rows[row][column] = ""
    return rows, merges


def as_xlsx(rows, merges, down=2, across=1):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet("Stock")
        for top, left, bottom, right in merges:
            sheet.merge_range(top + down, left + across, bottom + down, right + across, "")
        for number, row in enumerate(rows):
            sheet.write_row(number + down, across, row)
    return stream.getvalue()


def filled(document, table, rows, merges):
    for top, left, bottom, right in merges:
        table.cell(top, left).merge(table.cell(bottom, right))
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            if value:
                table.cell(number, column).text = value
    document.save(stream := io.BytesIO())
    return stream.getvalue()


def as_docx(rows, merges):
    document = docx.Document()
    return filled(document, document.add_table(len(rows), len(rows[0])), rows, merges)


def as_pptx(rows, merges):
    deck = pptx.Presentation()
    shapes = deck.slides.add_slide(deck.slide_layouts[6]).shapes
    return filled(deck, shapes.add_table(len(rows), len(rows[0]), 0, 0, 9000, 9000).table, rows, merges)


def as_csv(rows, _merges):
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue()


def laid_out(table):
    """Places each cell as a browser does."""
    rows, covered = [], set()
    for number, row in enumerate(table.css("tr")):
        rows.append(placed := {})
        column = 0
        for cell in row.css("th, td"):
            while (number, column) in covered:
                column += 1
            height, width = (int(cell.attributes.get(name, 1)) for name in ("rowspan", "colspan"))
            covered |= {(number + down, column + across) for down in range(height) for across in range(width)}
            placed[column] = cell.text().strip()
    return rows


def under_headers(rows):
    header, *body = (row if isinstance(row, dict) else dict(enumerate(row)) for row in rows)
    return {(header[column], value) for row in body for column, value in row.items() if value}


@pytest.mark.parametrize("writer", [as_xlsx, as_docx, as_pptx, as_csv])
def test_each_value_is_under_its_own_header(write, index, ann, writer):
    tables = [random_table(random.Random(f"{writer.__name__}{seed}")) for seed in range(20)]
    for number, table in enumerate(tables):
        write(f"case{number:02}x.{writer.__name__[3:]}", writer(*table))
    index("--public")

    for number, (rows, _) in enumerate(tables):
        q, expected = f"@filename==case{number:02}x.{writer.__name__[3:]}", under_headers(rows)
        assert under_headers(laid_out(ann.page(q).css_first("table"))) == expected
        lines = [line for line in ann.fetched(q).splitlines() if line.startswith("|") and "---" not in line]
        cells = [
            [each.strip().replace("\\|", "|") for each in re.split(r"(?<!\\)\|", line)] for line in lines
        ]
        assert under_headers(cells) == expected


def test_a_result_names_the_sheet_and_row_and_labels_each_value(write, index, ann):
    rows = [
        ["Supplier", "Paid", "Owed"],
        *([f"Firm {n}", n, ""] for n in range(224)),
        ["Quince Ltd", "", 4200],
    ]
    write("Accounts.xlsx", as_xlsx(rows, []))
    index("--public")

    result, [found] = ann.first("quince"), ann.tool("search", query="quince")["results"]

    assert (result["excerptSheet"], result["excerptRow"]) == ("Stock", 228)
    assert result["excerpt"] == "Supplier: Quince Ltd · Owed: 4200"
    assert result["excerpt"] in found["passages"][0]["text"]
    assert found["passages"][0]["heading"].startswith("Stock, from row 2")
    assert ann.page("quince").css_first("tr[data-row='228'] #passage")


@pytest.mark.parametrize("is_past_excerpts", [False, True])
def test_a_long_sheet_opens_at_the_matching_rows_under_its_header(
    write, index, ann, monkeypatch, is_past_excerpts
):
    monkeypatch.setattr(sanitising, "MAX_CHARACTERS_IN_TABLES", 2000)
    filler = "x" * (1000 if is_past_excerpts else 10)
    rows = [["Part", "Note"], *([f"p{n}", filler] for n in range(1200)), ["quince", "last"], ["end", ""]]
    write("Parts.csv", as_csv(rows, []))
    index("--public")

    page = ann.page("quince")

    assert [each.text() for each in page.css("th")] == ["Part", "Note"]
    assert page.css_first("tr[data-row='1202'] mark").text() == "quince"
    assert "only the part around the match" in page.text() and not page.css("tr[data-row='2']")


def test_a_match_in_a_comment_says_so(write, index, ann):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        book.add_worksheet("Rota").write_row(0, 0, ["Ann", "on call"])
        book.worksheets()[0].write_comment("A1", "Swap with quince")
    write("a.xlsx", stream.getvalue())
    document = docx.Document()
    document.add_comment(document.add_paragraph("Pay is monthly.").runs, "Ask medlar first")
    document.save(write("b.docx"))
    index("--public")

    for word, text in (("quince", "Swap with quince"), ("medlar", "Ask medlar first")):
        assert (ann.first(word)["excerpt"], ann.first(word)["excerptIsComment"]) == (text, True)
        assert ann.page(word).css_first("aside.comment").text() == text
    assert "excerptIsComment" not in ann.first("monthly")


SHEETS = {
    "a title above the header": (["Stock list", "", "Item|Count|Place", "pin|4|"], "Item: pin · Count: 4"),
    "no header": (["Ann|4200|", "Bob||300"], "Bob · – · 300"),
    "a date in the first row": (["Ann|2024-01-05", "Bob|2024-02-07"], "Bob · 2024-02-07"),
    "years as headers": (["Region|2023|2024", "North||7"], "Region: North · 2024: 7"),
    "a second table": (["Item|Count", "pin|4", "", "Staff", "Name|Age", "Ann|31"], "Name: Ann · Age: 31"),
    "a blank row within a table": (["Name|Role", "Ann|Chair", "", "Bob|Clerk"], "Name: Bob · Role: Clerk"),
    "a note below": (["Item|Count", "pin|4", "", "We counted in May."], "We counted in May."),
    "a caption within a table": (["Item|Count", "pin|4", "", "Spares", "nut|9"], "Item: nut · Count: 9"),
    "a form": (["Name:|Ann Lee", "Role:|Chair"], "Role: · Chair"),
    "a long gap": (["Item|Count", "pin|4", *[""] * 2500, "nut|9"], "Item: nut · Count: 9"),
}


@pytest.mark.parametrize("name", SHEETS)
def test_a_sheets_last_row_gets_the_right_labels(name):
    rows, labelled = SHEETS[name]
    text = sheet_text("Sheet1", enumerate((row.split("|") for row in rows), 1))
    start = text.rindex("\n") + 1
    assert (readable(text, start, len(text)), place_at(text, start).row) == (labelled, len(rows))


def test_merged_headers_and_merged_rows_label_every_value():
    rows = [
        ["Team", "Q1", "", "Q2"],
        ["", "Paid", "Owed", "Paid", "Owed"],
        ["Ops", "1"],
        ["", "", "", "", "9"],
    ]
    merges = [Merge(1, 0, 2, 0), Merge(1, 1, 1, 2), Merge(1, 3, 1, 4), Merge(3, 0, 4, 0)]
    text = sheet_text("", enumerate(rows, 1), merges)
    assert readable(text, text.rindex("\n") + 1, len(text)) == "Team: Ops · Q2 Owed: 9"


def test_a_long_merged_caption_is_no_header():
    rows = [["A long caption " * 5, "", "Another one " * 6], ["Item", "Count", "Name", "Age"], ["pin", "4"]]
    text = sheet_text("", enumerate(rows, 1), [Merge(1, 0, 1, 1), Merge(1, 2, 1, 3)])
    assert readable(text, text.rindex("\n") + 1, len(text)) == "Item: pin · Count: 4"


def test_a_word_table_with_labels_in_its_first_column_has_no_header():
    data = as_docx([["Name:", "Ann Lee"], ["Role:", "Chair"]], [])
    assert files.plain(read_bytes_as("docx", data, Options()).content) == "Name: · Ann Lee\nRole: · Chair"


def test_a_very_large_workbook_keeps_its_columns_and_row_numbers(monkeypatch):
    monkeypatch.setattr("portal.readers.formats.excel.workbook._MAX_BYTES_FORMATTED", 0)
    data = as_xlsx([["Item", "Note", "Count"], ["pin", "two\nlines", 4], ["nut", "", 9]], [])
    text = read_bytes_as("xlsx", data, Options()).content.text
    start = text.rindex("\n") + 1
    assert (readable(text, start, len(text)), place_at(text, start).row) == ("Item: nut · Count: 9", 5)
