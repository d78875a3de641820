"""Reads RTF and EPUB."""

import io
import re
from xml.etree.ElementTree import fromstring
from zipfile import ZipFile

from portal.readers.content import Content
from portal.readers.formats.office.embedded import objects_in_rtf, with_embedded
from portal.readers.formats.office.ooxml import local
from portal.readers.formats.office.structure import structured, structured_if_possible
from portal.readers.job import Job
from portal.readers.properties import described
from portal.readers.refusals import Encrypted
from portal.readers.sniffing import unpacked

# A second reading of a larger file would take more memory than it is worth.
_MAX_BYTES_READ_TWICE = 3_000_000
_RTF_MARGIN = re.compile(rb"(?<=\{)\\(?:(?:header|footer)[lrf]?|\*\\annotation)(?![a-z])")
# `\*` marks something to skip only at a group's start. OpenOffice also wrote it before a character style.
_RTF_STRAY_STAR = re.compile(rb"(?<![{\s\\])\\\*(?=\\cs\d)")
_RTF_DELETED = re.compile(
    rb"(?<!\\)\{(?:\\[a-z]+-?\d* ?){0,40}?\\deleted(?![a-z0])(?:[^{}\\]|\\.)*+\}", re.DOTALL
)
_RTF_PROPERTY = re.compile(rb"\{\\(title|subject|author|keywords) ([^{}]*)\}")
_RTF_CODE_PAGE = re.compile(rb"\\ansicpg\d+")


def read_rtf(data: bytes, job: Job) -> Content:
    data = _RTF_DELETED.sub(b"", _RTF_STRAY_STAR.sub(b"", data))
    code_page = b"".join(_RTF_CODE_PAGE.findall(data[:200]))
    stated = {
        name.decode().replace("author", "creator"): structured(
            b"{\\rtf1\\ansi%s %s}" % (code_page, value), "rtf"
        ).text
        for name, value in _RTF_PROPERTY.findall(data[:1_000_000])
    }
    content = with_embedded(described(structured(data, "rtf"), stated), objects_in_rtf(data), job)
    # Headers, footers and comments are read as ordinary text once their control words are removed.
    unmarked, count = _RTF_MARGIN.subn(rb"\\par", data)
    return content.with_margins(second_reading(unmarked, largest=len(unmarked))) if count else content


def read_epub(data: bytes, job: Job) -> Content:
    book = ZipFile(io.BytesIO(data))
    if "META-INF/rights.xml" in book.namelist():
        raise Encrypted("It is protected against copying. Index a copy without that protection.")
    listing = next((name for name in book.namelist() if name.endswith(".opf")), None)
    about = fromstring(unpacked(book, listing)).iterfind("{*}metadata/*") if listing else ()
    stated = {local(node.tag): node.text for node in reversed(list(about)) if node.text}
    return described(structured(data, "epub"), stated | {"created": stated.get("date", "")})


def second_reading(data: bytes, largest: int = _MAX_BYTES_READ_TWICE) -> str:
    content = structured_if_possible(data) if len(data) <= largest else None
    return content.searchable if content else ""
