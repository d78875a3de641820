"""Text that a file holds where a plain reading misses it: in scans, ligatures, winmail.dat and signatures."""

import io
import shutil
import struct
from email import message_from_bytes
from email.message import EmailMessage

import pypdfium2 as pdfium
import pypdfium2.raw as raw
import pytest
from asn1crypto.cms import ContentInfo
from PIL import Image, ImageDraw, ImageFont

from portal.ingest.files import read_file
from portal.readers.content import Options
from portal.readers.processes.pool import read_safely
from portal.readers.refusals import Damaged, Encrypted
from tests.support import files
from tests.support.folders import DATA

DRIVE = DATA / "drive"
needs_tesseract = pytest.mark.skipif(not shutil.which("tesseract"), reason="Needs Tesseract.")


def test_a_scan_with_a_footer_is_a_scan_unless_it_was_recognised_already():
    data = (DRIVE / "scan-with-footer.pdf").read_bytes()
    result = read_safely("pdf", data)
    assert result.findings.has_scans and result.content.text.endswith("number and the date.\f")

    document = pdfium.PdfDocument(data)
    page = document[0]
    for each in page.get_objects(filter=[raw.FPDF_PAGEOBJ_TEXT]):
        raw.FPDFTextObj_SetTextRenderMode(each, raw.FPDF_TEXTRENDERMODE_INVISIBLE)
    page.gen_content()
    document.save(recognised := io.BytesIO())
    assert not read_safely("pdf", recognised.getvalue()).findings.has_scans


@needs_tesseract
def test_every_cell_of_a_shaded_and_crooked_table_is_recognised():
    words = ["Supplier", "Contact", "Larkfield", "Okafor", "Pennywell", "Moreau", "Ashgrove", "Haddad"]
    draw = ImageDraw.Draw(picture := Image.new("L", (1200, 700), 255))
    for number, word in enumerate(words):
        left, top = 50 + 550 * (number % 2), 50 + 150 * (number // 2)
        draw.rectangle((left, top, left + 550, top + 150), 160 if number < 2 else 255, 0, 3)
        draw.text((left + 20, top + 20), word, font=ImageFont.load_default(40))
    picture.rotate(0.6, Image.Resampling.BICUBIC, fillcolor=255).save(stream := io.BytesIO(), "PNG")

    assert set(words) <= set(
        read_safely("png", stream.getvalue(), Options(languages="eng")).content.text.split()
    )


@pytest.mark.parametrize(
    ("glyph", "word"), [(b"<06440627>", "المشكلات"), (b"<fefb>    ", "المشكلات"), (b"<06440645>", "المشكلمت")]
)
def test_the_letters_of_a_right_to_left_ligature_keep_their_order(glyph, word):
    data = (DRIVE / "arabic-lam-alef.pdf").read_bytes().replace(b"<06440627>", glyph)
    assert word in read_safely("pdf", data).content.text


def test_right_to_left_words_that_a_browser_printed_are_read_from_the_right():
    data = DRIVE.with_name("arabic-from-chromium.pdf").read_bytes()
    assert read_safely("pdf", data).content.text.strip() == "حل المشكلات خلال الأسبوع الله שלום"


def attribute(level, name, value):
    return struct.pack("<BHHI", level, name, 6, len(value)) + value + struct.pack("<H", sum(value) % 65536)


def properties(*values):
    sized = (struct.pack("<III", tag, 1, len(data)) + data + bytes(-len(data) % 4) for tag, data in values)
    # A date comes first, which the reader must step over.
    return struct.pack("<II8x", len(values) + 1, 0x00390040) + b"".join(sized)


def winmail(*attributes):
    return b"\x78\x9f\x3e\x22\x01\x00" + b"".join(attributes)


def test_winmail_dat_gives_its_body_its_files_and_the_mail_that_it_forwards():
    forwarded = winmail(attribute(1, 0x800C, b"About herons.\0"))
    data = winmail(
        attribute(1, 0x9003, properties((0x10130102, b"<p>About otters."))),
        attribute(2, 0x9002, bytes(14)),
        attribute(2, 0x8010, b"URLAUB~1.DOC\0"),
        attribute(2, 0x800F, files.word()),
        attribute(2, 0x9005, properties((0x3707001F, "Urlaubsanträge.docx\0".encode("utf-16-le")))),
        attribute(2, 0x9002, bytes(14)),
        attribute(2, 0x9005, properties((0x3701000D, bytes(16) + forwarded))),
    )

    content = read_safely("dat", data).content

    assert all(words in content.text for words in ("About otters.", "28 days", "About herons."))
    assert content.metadata["attachments"] == ["Urlaubsanträge.docx"]
    with pytest.raises(Damaged):
        read_safely("dat", data[:30])


def signed(data):
    """The signature no longer fits, which a reader does not check."""
    wrapper = ContentInfo.load(
        message_from_bytes((DRIVE / "signed-opaque.eml").read_bytes()).get_payload(decode=True)
    )
    wrapper["content"]["encap_content_info"] = {"content_type": "data", "content": data}
    return wrapper.dump(force=True)


def mail(data, maintype, subtype, **options):
    message = EmailMessage()
    message["Subject"] = "Order"
    message.set_content(data, maintype, subtype, **options)
    return bytes(message)


def test_a_signature_gives_up_the_mail_or_the_file_inside_it():
    inner = mail(files.word(), "application", "octet-stream", filename="leave.docx")
    content = read_safely("eml", mail(signed(inner), "application", "pkcs7-mime")).content

    assert ("28 days" in content.text, content.metadata["attachments"]) == (True, ["leave.docx"])
    assert "A quince." in read_safely("p7m", signed(files.pdf(["One.", "A quince."]))).content.text


def test_encrypted_mail_is_reported_as_such():
    sealed = signed(b"").replace(b"\xf7\x0d\x01\x07\x02", b"\xf7\x0d\x01\x07\x03", 1)
    with pytest.raises(Encrypted):
        read_safely("eml", mail(sealed, "application", "pkcs7-mime"))


@needs_tesseract
def test_a_better_reader_reads_its_own_kind_again_but_repeats_no_ocr(write, index, portal, monkeypatch):
    write("a.md", "Old {{ tag }}")
    write("b.txt")
    write("c.pdf", files.scan("Recognised words"))
    write("d.eml", mail(files.scan("Attached quince"), "application", "pdf"))
    with monkeypatch.context() as older:
        older.setattr("portal.ingest.folders.stamps._EDITIONS", {})
        index("--public")

    read_again = set()

    def without_ocr(extension, data, options):
        read_again.add((extension, options.reading.languages))
        return read_file(extension, data, options)

    monkeypatch.setattr("portal.ingest.folders.reading.read_file", without_ocr)
    index("--public")
    assert read_again == {("md", ""), ("eml", "")}
    assert len(portal.titles(q="recognised")) == len(portal.titles(q="quince")) == 1
    monkeypatch.setattr("portal.ingest.folders.reading.read_file", None)
    assert index("--public").stdout == "docs: 4 unchanged.\n"
