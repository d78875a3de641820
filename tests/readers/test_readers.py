import io
import zipfile

import pytest

from portal.errors import InvalidInput, TooLarge
from portal.ingest.tables.delimited import read_delimited
from portal.ingest.tables.options import TableOptions
from portal.readers.encoding import decode_text
from portal.readers.processes import pool
from tests.support import files

MAIL = b"""From: Ann Lee <ann@example.com>
Date: Tue, 05 Mar 2024 12:00:00 +0000
Subject: =?utf-8?q?Caf=C3=A9_plans?=
Content-Type: text/html; charset=iso-8859-1
Content-Transfer-Encoding: quoted-printable

<p>Cr=E8me at noon</p>
"""
PAGE = b"""<!doctype html><title>Guide - Site</title><meta name=author content="Ann Lee">
<meta name=date content="2024-03-05T12:00:00+00:00"><nav>Menu</nav><h1>Guide</h1><p>Words</p>"""
REPORT = files.pdf(["Sales rose."], info="/Title(Report)/Author(Ann Lee)/CreationDate(D:20240305120000Z)")
LOCKED = files.pdf(
    ["Secret"], trailer=f"/Encrypt<</Filter/Standard/V 1/R 2/P -4/O({'o' * 32})/U({'u' * 32})>>"
)


def read_safely(extension, data):
    return pool.read_safely(extension, data).content


def zipped(name, data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as package:
        package.writestr(name, data)
    return stream.getvalue()


def short(value):
    return "" if isinstance(value, bytes) else None


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    ("extension", "data", "title", "text"),
    [
        ("pdf", REPORT, "Report", "Sales rose.\f"),
        ("docx", files.word(), "Leave policy", "You get 28 days.\nIn a cell"),
        ("pptx", files.slides(), "Road map", "Ship it\nGrouped\nSpeak slowly\f"),
        ("xlsx", files.workbook(), "Budget", "Sheet1\nRent · 1200 · – · 0.5\nTravel\n– · Train"),
        ("eml", MAIL, "Café plans", "Crème at noon"),
        ("html", PAGE, "Guide", "Words"),
    ],
    ids=short,
)
def test_each_format_gives_title_text_author_and_date(extension, data, title, text, named):
    content = read_safely(extension if named else "", data)

    assert (content.title, files.plain(content)) == (title, text.strip())
    assert content.metadata == {"author": "Ann Lee", "date": files.WRITTEN.isoformat()}


@pytest.mark.parametrize("text", ['a,b\n"c, d",e', "a;b\nc, d;e", "sep=|\na|b\nc, d|e", "a\tb\n\nc, d\te"])
def test_a_table_is_one_document_whatever_its_delimiter(text):
    assert files.plain(read_safely("csv", text.encode("utf-16"))) == "a · b\na: c, d · b: e"


@pytest.mark.parametrize("junk", ["", "Untitled", "Microsoft Word - plan.doc", "plan.dvi", "Document1"])
def test_a_junk_title_gives_way_to_the_largest_print(junk):
    content = read_safely("pdf", files.pdf(["Draft", "#A plan", "Some words."], info=f"/Title({junk})"))
    assert content.title == "A plan"


def test_a_pdf_loses_running_heads_page_numbers_and_contents():
    words = ["Alpha", "Beta", "Gamma", "Delta"]
    contents = ["Welcome", *(f"{word} . . . . . . {number}" for number, word in enumerate(words, 2))]
    pages = [
        ["Acme handbook", f"{word} text.", f"Page {number} of 5"] for number, word in enumerate(words, 2)
    ]

    text = read_safely("pdf", files.pdf(contents, *pages, info="/Title(Book)")).text

    assert text == "Welcome\fAlpha text.\fBeta text.\fGamma text.\fDelta text.\f"


def test_a_price_list_is_not_taken_for_contents():
    prices = ["Soup ...... 1", "Tea ...... 1", "Bun ...... 1"]
    assert read_safely("pdf", files.pdf(prices)).text.splitlines() == prices


def test_words_broken_at_a_line_end_are_mended_and_compounds_keep_their_hyphen():
    data = files.pdf(["A third-party docu-", "ment by a third-", "party firm."])
    assert read_safely("pdf", data).text == "A third-party document by a third-party firm.\f"


@pytest.mark.parametrize(
    ("extension", "data", "cause"),
    [
        ("pdf", b"%PDF-1.4 nonsense", "damaged"),
        ("pdf", LOCKED, "encrypted"),
        ("docx", files.word()[:2000], "damaged"),
        ("docx", b"plain words", "damaged"),
        ("docx", zipped("word/document.xml", "<"), "damaged"),
        ("xlsx", files.with_password(files.workbook(), "secret"), "encrypted"),
        ("eml", b"just words", "not an email"),
        ("txt", b"\x89PNG\0\0\0\rIHDR\0\0\1\0", "not text"),
    ],
    ids=short,
)
def test_an_unreadable_file_is_refused_with_its_cause(extension, data, cause):
    with pytest.raises(InvalidInput, match=cause):
        read_safely(extension, data)


def test_a_zip_bomb_is_refused():
    with pytest.raises(TooLarge, match="after decompression"):
        read_safely("docx", zipped("word/document.xml", bytes(101 * 2**20)))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("A crème brûlée, déjà vu.", "cp1252"),
        ("Größe: 5 € – “naïve” señor", "cp1252"),
        ("Отчёт о продажах за первый квартал этого года готов и отправлен.", "cp1251"),
        ("今年の第一四半期の売上報告書ができましたので、お送りします。", "shift_jis"),
    ],
)
def test_text_in_a_code_page_is_recognised(text, encoding):
    assert decode_text(text.encode(encoding)) == text


def test_a_stray_byte_does_not_garble_utf8():
    assert decode_text("Crème brûlée, ".encode() + b"Zo\xeb") == "Crème brûlée, Zoë"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_mail_with_unencoded_headers_is_read(encoding):
    content = read_safely("eml", "From: Zoë <z@example.com>\nSubject: Café\n\nAt noon".encode(encoding))
    assert (content.title, content.metadata) == ("Café", {"author": "Zoë"})


def test_a_log_loses_its_colour_codes():
    assert read_safely("log", b"\x1b[1;31mfailed\x1b[0m").text == "failed"


@pytest.mark.parametrize("first_line", ["sep=;\n", "SEP=;\n", '"sep=;";\n', ""])
def test_a_table_is_cut_alike_in_a_folder_and_as_an_import(first_line):
    data = f"{first_line}title;price\nTea, green;1,5\n".encode()
    [grid] = read_delimited("prices.csv", data, TableOptions())
    assert [row.cells for row in grid.rows] == [["title", "price"], ["Tea, green", "1,5"]]
    assert files.plain(read_safely("csv", data)) == "title · price\ntitle: Tea, green · price: 1,5"
