"""Makes small files of each format."""

import io
import struct
import zipfile
from datetime import UTC, datetime

import docx
import pptx
import xlsxwriter
from msoffcrypto.format.ooxml import OOXMLFile
from PIL import Image, ImageDraw, ImageFont

from portal.shape.marks import readable

WRITTEN = datetime(2024, 3, 5, 12, tzinfo=UTC)


def pdf(*pages, info="", trailer=""):
    """A page is its drawing commands, or a list of lines. A line that starts with # is in large print."""
    kids = " ".join(f"{5 + 2 * number} 0 R" for number in range(len(pages)))
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        f"<</Type/Pages/Count {len(pages)}/Kids[{kids}]>>",
        "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>",
        f"<<{info}>>",
    ]
    for lines in pages:
        shown = "".join(
            f"/F {24 if '#' in line else 10} Tf ({line.lstrip('#')}) Tj 0 -30 Td " for line in lines
        )
        stream = lines if isinstance(lines, str) else f"BT 50 750 Td {shown}ET"
        objects += [
            "<</Type/Page/Parent 2 0 R/MediaBox[0 0 600 800]/Resources<</Font<</F 3 0 R>>>>"
            f"/Contents {len(objects) + 2} 0 R>>",
            f"<</Length {len(stream)}>>stream\n{stream}\nendstream",
        ]
    body = "".join(f"{number} 0 obj\n{each}\nendobj\n" for number, each in enumerate(objects, 1))
    return f"%PDF-1.4\n{body}trailer<</Root 1 0 R/Info 4 0 R{trailer}>>\n%%EOF".encode()


def word():
    document = docx.Document()
    document.core_properties.title = "Left over from the template"
    document.sections[0].header.paragraphs[0].text = "Running head"
    document.add_heading("Leave policy", 0)
    document.add_paragraph("You get 28 ").add_run("days.").bold = True
    document.add_table(1, 1).cell(0, 0).text = "In a cell"
    return _saved(document)


def slides():
    deck = pptx.Presentation()
    slide = deck.slides.add_slide(deck.slide_layouts[1])
    slide.shapes.title.text = "Road map"
    slide.placeholders[1].text = "Ship it"
    slide.shapes.add_group_shape().shapes.add_textbox(0, 0, 9, 9).text = "Grouped"
    slide.notes_slide.notes_text_frame.text = "Speak slowly"
    return _saved(deck)


def workbook():
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        book.set_properties({"title": "Budget", "author": "Ann Lee", "created": WRITTEN})
        book.add_worksheet().write_row(0, 0, ["Rent", 1200, None, 0.5])
        book.add_worksheet("Travel").write_row(2, 1, ["Train"])
    return stream.getvalue()


def _saved(document):
    document.core_properties.author = "Ann Lee"
    document.core_properties.modified = WRITTEN
    stream = io.BytesIO()
    document.save(stream)
    return stream.getvalue()


def with_password(data, password):
    stream = io.BytesIO()
    OOXMLFile(io.BytesIO(data)).encrypt(password, stream)
    return stream.getvalue()


def archive(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as package:
        for name, data in members.items():
            package.writestr(name, data)
    return stream.getvalue()


def members_of(data):
    package = zipfile.ZipFile(io.BytesIO(data))
    return {name: package.read(name) for name in package.namelist()}


def changed(data, member, old, new):
    members = members_of(data)
    assert old in members[member]
    return archive(members | {member: members[member].replace(old, new)})


def compound(streams):
    """An OLE compound file. Streams are padded to 4,096 bytes, which keeps them out of the mini stream."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF
    folder_sectors = len(streams) // 4 + 1
    chain, body = [0xFFFFFFFD, *range(2, folder_sectors + 1), end], b""

    def entry(name, kind, sibling, child, start, size):
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBBIII36xIQ", name, len(name), kind, 1, free, sibling, child, start, size)

    folder = entry("Root Entry", 5, free, 1, end, 0)
    for number, (name, data) in enumerate(streams.items(), 1):
        data = data.ljust(max(4096, -(-len(data) // 512) * 512), b"\0")
        folder += entry(name, 2, number + 1 if number < len(streams) else free, free, len(chain), len(data))
        chain += [*range(len(chain) + 1, len(chain) + len(data) // 512), end]
        body += data
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x10I", 0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, end, 0, end, 0, 0
    )
    table = struct.pack(f"<{len(chain)}I", *chain)
    return (
        header.ljust(512, b"\xff")
        + table.ljust(512, b"\xff")
        + folder.ljust(512 * folder_sectors, b"\0")
        + body
    )


def scan(*pages, kind="PDF", turned=0):
    """A picture of each page's words."""
    pictures = []
    for words in pages:
        picture = Image.new("L", (1200, 600), 255)
        ImageDraw.Draw(picture).multiline_text((60, 60), words, font=ImageFont.load_default(44), spacing=20)
        pictures.append(picture.rotate(turned, expand=True))
    stream = io.BytesIO()
    pictures[0].save(stream, kind, save_all=len(pictures) > 1, append_images=pictures[1:], resolution=200)
    return stream.getvalue()


def sheets(*tables):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        for rows in tables:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return stream.getvalue()


def plain(content):
    """A reader's text as an excerpt words it."""
    return readable(content.text, 0, len(content.text))
