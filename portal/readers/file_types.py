"""Which files are worth reading, by their names and first bytes."""

import re
from collections.abc import Callable

from portal.readers.encoding import is_text

SAMPLE_BYTES = 4096

_EXTENSIONS = {
    "pdf": "pdf",
    "docx": "docx docm dotx dotm",
    "pptx": "pptx pptm potx potm ppsx ppsm",
    "xlsx": "xlsx xlsm xltx xltm xlsb",
    "doc": "doc dot",
    "ppt": "ppt pot pps",
    "xls": "xls xlt",
    "odt": "odt ott odg",
    "ods": "ods ots",
    "odp": "odp otp",
    "rtf": "rtf",
    "epub": "epub",
    "zip": "zip",
    "msg": "msg oft",
    "eml": "eml",
    "mht": "mht mhtml",
    "signed": "p7m",
    "image": "png jpg jpeg tif tiff bmp gif webp",
    "html": "html htm xhtml",
    "md": "md markdown",
    "csv": "csv tsv",
    "txt": "txt text rst json jsonl ndjson xml yaml yml",
}
KINDS = {extension: kind for kind, extensions in _EXTENSIONS.items() for extension in extensions.split()}
# Programs also give these extensions to plain text, such as Graphviz's .dot and gettext's .pot.
MAY_BE_TEXT = frozenset({"doc", "ppt", "xls", "msg"})
# Written in letters, but not for people to read.
_NOT_PROSE = frozenset({"ps", "eps", "ai", "p7s", "dxf", "stl"})

# Other programs' files are zips and compound files too, so those need a sign of Office near their start.
_STARTS_AS_DOCUMENT = re.compile(
    rb"%PDF-|\{\\rtf|\x78\x9f\x3e\x22|PK\x03\x04.{26}mimetypeapplication/vnd\.oasis\.opendocument\.(?:text|spread|pres)"
    rb"|(?=PK\x03\x04).*PK\x03\x04.{26}(?:word|xl|ppt)/"
    rb"|\xd0\xcf\x11\xe0(?:.{508}|.{1020}|.{1532}|.{2044})(?:\xec\xa5|\x09\x08\x10\0)",
    re.DOTALL,
)
_READ_AS_TEXT = frozenset({"", "txt", "html", "xml", "eml", "mbox"})
# What follows the last dot of "Offer v1.2", "README.Debian" or "Dr. Lee" is none. The last form is a split archive's.
_EXTENSION = re.compile(
    r"(?<=.\.)(?:[a-z][a-z\d+]{0,11}|[A-Z][A-Z\d]{0,4}|7z|3[dgm][a-z\d]|(?<=\.zip\.)\d{3})\Z", re.DOTALL
)
# Log rotation, downloads and editors add these after the extension, as in app.log.1 or notes.txt~.
_MARK_OF_A_COPY = re.compile(r"(?:[.-][\d._-]{0,30}|[~\s]{1,5})\Z")

# A name with a sign in front is a NAS's own. Without one, only names that no person gives to a folder count.
_DISCARDED = re.compile(
    r"[#@$~_]+ ?(recycled?([ ._-]?bin)?|(recently[ _-]|share)?snap(shots?|sht)?|trash(es|can|box)?|sharebin)"
    r"([ _-]?\d+)?"
    r"|recycle[rd]|recycle[ ._-]?bin|trash(box|can)|filehistory|backups\.backupdb"
    r"|(network )?trash folder|@gmt-[\d.-]+|files_(trashbin|versions)"
    r"|system volume information|dfsrprivate|lost\+found|found\.\d{3}|temporary items|__macosx"
    r"|@(eadir|tmp|transcode|__thumb|synology\w*)",
    re.IGNORECASE,
)


def extension_of(name: str) -> str:
    name = name.rpartition("/")[2]
    if found := _EXTENSION.search(name):
        return found[0].lower()
    stem, _, ending = _MARK_OF_A_COPY.sub("", name).lower().rpartition(".")
    return ending if stem and (ending in KINDS or ending == "log") else ""


def title_of(name: str) -> str:
    """Only a document's extension is dropped. Any other ending tells files apart, as in main.c and main.h."""
    stem, _, ending = name.rpartition(".")
    return stem if stem.strip() and ending.lower() in KINDS else name


def file_type(extension: str, read_as: str) -> str:
    """What the file is called where its name says what it is, and otherwise what it turned out to be."""
    is_telling = extension in KINDS or (extension and read_as in _READ_AS_TEXT)
    return extension if is_telling else read_as


def may_be_readable(extension: str) -> bool:
    return extension in KINDS or extension not in _NOT_PROSE


def is_readable(extension: str, first_bytes: Callable[[], bytes]) -> bool:
    if extension in KINDS or extension in _NOT_PROSE:
        return extension in KINDS
    start = first_bytes()[:SAMPLE_BYTES]
    if _STARTS_AS_DOCUMENT.match(start):
        return True
    is_packed = start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    return not extension if is_packed else bool(start) and is_text(start)


def is_discarded(name: str) -> bool:
    """A recycle bin, a snapshot, or another folder in which a system keeps copies of files."""
    return bool(_DISCARDED.fullmatch(name))
