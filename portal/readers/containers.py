"""Looks at a file's outside: what kind it is, and whether it is safe to unpack."""

import io
import re
from zipfile import BadZipFile, ZipFile

from portal.content.document import MAX_DOCUMENT_BYTES
from portal.errors import InvalidInput, TooLarge

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_OFFICE_FOLDERS = {"word": "docx", "ppt": "pptx", "xl": "xlsx"}
_MAIL_HEADERS = re.compile(rb"(?:[\w-]+:.*\n(?:[ \t].*\n)*){2,}")


def binary_format(data: bytes) -> str | None:
    """pdf, docx, pptx or xlsx, if the bytes say so. Refuses containers that cannot or must not be read."""
    if data[:1024].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"%PDF-"):
        return "pdf"
    if data.startswith(_COMPOUND_FILE):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise InvalidInput("It is encrypted. Save a copy without the password.")
        raise InvalidInput("It is in an old Office format. Save it as DOCX, PPTX or XLSX.")
    return _office_format(data) if data.startswith(_ZIP) else None


def looks_like_mail(data: bytes) -> bool:
    headers = _MAIL_HEADERS.match(data[:20_000].lower())
    return headers is not None and all(name in b"\n" + headers[0] for name in (b"\nfrom:", b"\ndate:"))


def _office_format(data: bytes) -> str:
    try:
        with ZipFile(io.BytesIO(data)) as package:
            members = package.infolist()
    except BadZipFile:
        raise InvalidInput("It is damaged or incomplete. Save or copy it again.") from None
    # A member that lies about its size meets the reader's memory limit.
    if sum(member.file_size for member in members) > MAX_DOCUMENT_BYTES:
        raise TooLarge("It passes the limit of 100 MB after decompression. Split it.")
    if any(member.flag_bits & 1 for member in members):
        raise InvalidInput("It is encrypted. Save a copy without the password.")
    for member in members:
        if kind := _OFFICE_FOLDERS.get(member.filename.partition("/")[0]):
            return kind
    raise InvalidInput(
        "It is an archive, not a DOCX, PPTX or XLSX file. Unpack it, or save it as one of those."
    )
