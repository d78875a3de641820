"""Word and PowerPoint from before 2007, and the pictures in which Office keeps what was pasted."""

import io
import struct
import zlib

import docx
import olefile
import pytest

from portal.readers.compound import Compound
from portal.readers.formats.office.binary_records import deck_texts, drawing_texts, words_with_readings
from portal.readers.formats.office.metafiles import drawn_text, packed_metafiles
from portal.readers.processes.pool import read_safely
from tests.support import files
from tests.support.folders import DATA

OFFICE = DATA / "office"
# Each letter is 10 wide, so only the first two touch.
RUNS = [("Turn", 0, 0), ("over", 40, 0), ("by", 90, 0), ("région", 0, 20)]


def emf(runs, options=0):
    def record(text, x, y):
        start, count = 76, len(text)
        body = struct.pack("<28xiiIII16xI", x, y, count, start, options, start + 2 * count)
        body += text.encode("utf-16-le") + struct.pack("<i", 10) * count
        return struct.pack("<II", 84, 8 + len(body)) + body

    return struct.pack("<II32x4s44x", 1, 88, b" EMF") + b"".join(record(*run) for run in runs)


def wmf(runs, charset=0, encoding="cp1252"):
    def record(kind, body):
        return struct.pack("<IH", 3 + len(body) // 2, kind) + body

    def text(words, x, y):
        padded = words.encode(encoding) + bytes(len(words) % 2)
        return record(0x0A32, struct.pack("<hhHH", y, x, len(words), 0) + padded + b"\x0a\0" * len(words))

    return bytes(18) + record(0x02FB, struct.pack("<13xB4x", charset)) + b"".join(text(*run) for run in runs)


def packed(picture):
    data = zlib.compress(picture)
    return struct.pack("<HHI44xIBB", 0x3D40, 0xF01A, 50 + len(data), len(data), 0, 0xFE) + data


def summary(code_page):
    section = struct.pack("<IIIIIHH", 24, 1, 1, 16, 2, code_page, 0)
    return struct.pack("<HH20xI16xI", 0xFFFE, 0, 1, 48) + section


@pytest.mark.parametrize("draw", [emf, wmf])
def test_pieces_that_touch_are_one_word_and_damage_costs_only_the_rest(draw):
    assert drawn_text(draw(RUNS)) == "Turnover by\nrégion"
    assert drawn_text(draw(RUNS[:3]) + b"\x54\0") == "Turnover by"


def test_a_fonts_character_set_is_followed_and_glyph_numbers_are_no_text():
    assert drawn_text(wmf([("Выручка", 0, 0)], 204, "cp1251")) == "Выручка"
    assert drawn_text(emf(RUNS, options=0x10)) == ""


def test_packed_pictures_are_unpacked_only_up_to_a_limit():
    assert [len(each) for each in packed_metafiles(packed(bytes(30_000_000)) * 4)] == [30_000_000, 20_000_000]


def test_a_pasted_chart_is_found_in_open_xml():
    data = files.archive(files.members_of(files.word()) | {"word/media/image1.emf": emf(RUNS)})
    assert "Turnover by\nrégion" in read_safely("docx", data).content.margins


def test_a_pasted_chart_is_found_in_an_older_file():
    with olefile.OleFileIO(io.BytesIO((OFFICE / "memo.doc").read_bytes())) as memo:
        streams = {name: memo.openstream(name).read() for name in ("WordDocument", "1Table")}
    content = read_safely("doc", files.compound(streams | {"Data": packed(emf(RUNS))})).content

    assert (content.text, content.margins) == ("A fictional memo.", "Turnover by\nrégion")


def test_word_2_is_read_without_its_field_codes():
    text = b"Dear Ann,\r\x13DATE\x145 March\x15\x07cell"
    data = struct.pack("<4s20xII", b"\xdb\xa5\x2d\0", 32, 32 + len(text)) + text + b"\xff\x01styles"
    assert read_safely("doc", data).content.text == "Dear Ann,\n5 March cell"


def test_word_95_is_read_in_its_own_code_page():
    text = "Прайс-лист на вина\r".encode("cp1251")
    header = struct.pack("<4H16xII20xI", 0xA5DC, 104, 0, 0x409, 768, 768 + len(text), len(text))
    data = files.compound(
        {"WordDocument": header.ljust(768, b"\0") + text, "\x05SummaryInformation": summary(1251)}
    )
    assert read_safely("doc", data).content.text == "Прайс-лист на вина"


def test_powerpoint_95_is_read():
    data = files.compound({"PowerPoint Document": b"", "Text_Content": b"Agenda\r\rCaf\xe9 plans\r"})
    assert read_safely("ppt", data).content.text == "Agenda\nCafé plans"


def test_a_slides_own_footer_and_a_word_under_its_reading_are_kept():
    footer = struct.pack("<HHIHHI", 0xF, 0x0FD9, 18, 0x20, 0x0FBA, 10) + "Draft".encode("utf-16-le")
    field = "\x13EQ \\* jc2 \\o\\ad(\\s\\up 10(おおさか),大阪)\x15".encode("utf-16-le")

    assert list(deck_texts(Compound(files.compound({"PowerPoint Document": footer})))) == ["Draft"]
    assert list(words_with_readings(Compound(files.compound({"WordDocument": field})))) == ["大阪 おおさか"]


def test_wordart_and_a_pictures_description_are_kept():
    values = {0x80C0: "Grand opening\0", 0x80C5: "Arial Black\0", 0x8381: "The new depot\0"}
    body = struct.pack("<HI", 0x007F, 4) + b"".join(
        struct.pack("<HI", name, 2 * len(text)) for name, text in values.items()
    )
    body += "".join(values.values()).encode("utf-16-le")
    data = files.compound({"1Table": struct.pack("<HHI", 0x43, 0xF00B, len(body)) + body})

    assert list(drawing_texts(Compound(data))) == ["Grand opening", "The new depot"]


def test_a_comment_is_found_by_its_author():
    document = docx.Document()
    document.add_comment(document.add_paragraph("Terms").runs, "Too vague", author="Bea Ortiz")
    document.save(stream := io.BytesIO())
    assert "Bea Ortiz" in read_safely("docx", stream.getvalue()).content.margins


def test_documents_embedded_in_rtf_are_read():
    def embedded(kind, data):
        fields = b"".join(struct.pack("<I", len(each)) + each for each in (kind + b"\0", b"", b"", data))
        return b"{\\object{\\*\\objdata %s}}" % (bytes(8) + fields).hex("\n", 39).encode()

    note = b"\2\0note.txt\0C:\\note.txt\0" + bytes(8) + b"C:\\note.txt\0" + struct.pack("<I", 6) + b"quince"
    objects = embedded(b"Package", note) + embedded(b"Word.Document.8", (OFFICE / "memo.doc").read_bytes())
    text = read_safely(
        "rtf", b"{\\rtf1\\ansi Cover %s%s}" % (objects, embedded(b"Equation.3", b"x"))
    ).content.text
    assert text.split("\n\n") == ["Cover", "quince", "A fictional memo."]


@pytest.mark.parametrize(
    ("locale", "encoding", "subject"), [(1031, "cp1252", "öäü"), (1049, "cp1251", "цдь")]
)
def test_a_message_that_came_as_utf8_is_read_in_outlooks_language(locale, encoding, subject):
    numbers = b"".join(struct.pack("<HH4xQ", 3, *each) for each in ((0x3FDE, 65001), (0x3FF1, locale)))
    streams = {
        "__properties_version1.0": bytes(32) + numbers,
        "__substg1.0_0037001E": subject.encode(encoding),
    }
    result = read_safely("msg", files.compound(streams))
    assert (result.content.title, result.findings.notes) == (subject, [])
