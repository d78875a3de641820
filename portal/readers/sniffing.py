"""Detects a file's kind from its bytes, and checks that it is safe to unpack."""

import io
import re
from contextlib import suppress
from zipfile import BadZipFile, ZipFile, ZipInfo

from portal.readers.compound import Compound
from portal.readers.job import Job
from portal.readers.refusals import Damaged, Encrypted

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_PICTURE = re.compile(rb"\x89PNG\r\n|\xff\xd8\xff|II\*\0|MM\0\*|GIF8[79]a|RIFF....WEBP", re.DOTALL)
# Excel 2 to 4 wrote their records bare, and some programs still do.
_BARE_WORKBOOK = re.compile(
    rb"\x09(?:\0\x04|[\x02\x04]\x06|\x08[\x06\x08\x10])\0..(?:[\x05\x10]\0|\0\x01)", re.DOTALL
)
_WORD_2 = b"\xdb\xa5\x2d\x00"
_TNEF = b"\x78\x9f\x3e\x22"
# This matches the start of a PKCS #7 structure, up to the number of its type.
_PKCS_7 = re.compile(rb"\x30.{1,5}\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07", re.DOTALL)
_OFFICE_FOLDERS = {"word": "docx", "ppt": "pptx", "xl": "xlsx"}
_OPENDOCUMENT_TYPES = {b"opendocument.spreadsheet": "ods", b"opendocument.presentation": "odp"}
_STREAMS = {
    "worddocument": "doc",
    "powerpoint document": "ppt",
    "workbook": "xls",
    "book": "xls",
    "__properties_version1.0": "msg",
}
_EXCELS_OWN_PASSWORD = "VelvetSweatshop"
_MAIL_HEADERS = re.compile(rb"(?:from .*\n)?(?:[\w-]+:.*\n(?:[ \t].*\n)*){2,}")


def binary_kind(data: bytes, job: Job) -> str | None:
    """Return the kind that the bytes show, or None. Refuse containers that cannot or must not be read."""
    start = data[:1024].lstrip(b"\xef\xbb\xbf \t\r\n")
    if start.startswith((b"%PDF-", b"{\\rtf")):
        return "pdf" if start.startswith(b"%") else "rtf"
    if data.startswith(COMPOUND_FILE):
        return _compound_kind(job.compound(data))
    if data.startswith(_ZIP):
        return _zipped_kind(data, job)
    if data.startswith(_WORD_2):
        return "doc"
    if data.startswith(_TNEF):
        return "tnef"
    if _PKCS_7.match(data):
        return "signed"
    if _BARE_WORKBOOK.match(data):
        return "xls"
    if start.startswith(b"<?xml") and b"<?mso-application" in start[:200]:
        return "xml"
    return "image" if _PICTURE.match(data) else None


def unlocked(data: bytes) -> bytes:
    """Decrypt a workbook that has Excel's fixed password, which Excel uses when the structure is protected."""
    if data.startswith(COMPOUND_FILE) and "EncryptedPackage".encode("utf-16-le") in data:
        from msoffcrypto.format.ooxml import OOXMLFile

        with suppress(Exception):
            locked, opened = OOXMLFile(io.BytesIO(data)), io.BytesIO()
            locked.load_key(password=_EXCELS_OWN_PASSWORD, verify_password=True)
            locked.decrypt(opened)
            return opened.getvalue()
    return data


def looks_like_mail(data: bytes) -> bool:
    headers = _MAIL_HEADERS.match(data[:50_000].lower())
    block = b"\n" + headers[0] if headers else b""
    return (b"\nfrom:" in block and b"\ndate:" in block) or b"\nmime-version:" in block


def unpacked(package: ZipFile, member: str | ZipInfo) -> bytes:
    """Return a member's bytes, up to its stated size, which `binary_kind` has counted against the limit."""
    info = package.getinfo(member) if isinstance(member, str) else member
    if info.flag_bits & 1:
        raise Encrypted
    try:
        with package.open(info) as stream:
            return stream.read(info.file_size + 1)
    except NotImplementedError:
        raise Damaged("It is compressed by a method that Portal lacks. Zip it again with Deflate.") from None


def _compound_kind(compound: Compound) -> str:
    names = {entry.name.lower() for entry in compound.root.kids}
    if names & {"encryptedpackage", "encryptedsummary"}:
        raise Encrypted
    if kind := next((kind for stream, kind in _STREAMS.items() if stream in names), None):
        return kind
    raise Damaged(
        "It is not a Word, Excel, PowerPoint or Outlook file. Save it as one of those, or as a PDF."
    )


def _zipped_kind(data: bytes, job: Job) -> str:
    try:
        package = ZipFile(io.BytesIO(data))
    except BadZipFile:
        raise Damaged("It is damaged or incomplete. Save or copy it again.") from None
    job.unpack(sum(member.file_size for member in package.infolist()))
    names = [name.lower().replace("\\", "/") for name in package.namelist()]
    if "[content_types].xml" in names:
        folders = (_OFFICE_FOLDERS.get(name.partition("/")[0]) for name in names)
        return next(filter(None, folders), "zip")
    if "meta-inf/container.xml" in names:
        return "epub"
    if "content.xml" in names and {"mimetype", "meta-inf/manifest.xml"} & set(names):
        return next((kind for stated, kind in _OPENDOCUMENT_TYPES.items() if stated in data[:200]), "odt")
    return "zip"
