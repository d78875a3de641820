"""Decides from a file's name and first bytes whether it is worth reading."""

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
# These formats are text, but not meant for people to read.
_NOT_PROSE = frozenset({"ps", "eps", "ai", "p7s", "dxf", "stl"})

# Other programs' files are zips and compound files too, so those need a sign of Office near their start.
_STARTS_AS_DOCUMENT = re.compile(
    rb"%PDF-|\{\\rtf|\x78\x9f\x3e\x22|PK\x03\x04.{26}mimetypeapplication/vnd\.oasis\.opendocument\.(?:text|spread|pres)"
    rb"|(?=PK\x03\x04).*PK\x03\x04.{26}(?:word|xl|ppt)/"
    rb"|\xd0\xcf\x11\xe0(?:.{508}|.{1020}|.{1532}|.{2044})(?:\xec\xa5|\x09\x08\x10\0)",
    re.DOTALL,
)
_READ_AS_TEXT = frozenset({"", "txt", "html", "xml", "eml", "mbox"})
# "Offer v1.2", "README.Debian" and "Dr. Lee" have no extension. The last alternative matches a split archive.
_EXTENSION = re.compile(
    r"(?<=.\.)(?:[a-z][a-z\d+]{0,11}|[A-Z][A-Z\d]{0,4}|7z|3[dgm][a-z\d]|(?<=\.zip\.)\d{3})\Z", re.DOTALL
)
# Log rotation, downloads and editors add these after the extension, as in app.log.1 or notes.txt~.
_MARK_OF_A_COPY = re.compile(r"(?:[.-][\d._-]{0,30}|[~\s]{1,5})\Z")

# A NAS puts a symbol before its own folder names. Other names match only if no person would choose them.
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
    """Drop a known document extension. Any other ending stays, since it tells main.c from main.h."""
    stem, _, ending = name.rpartition(".")
    return stem if stem.strip() and ending.lower() in KINDS else name


def file_type(extension: str, read_as: str) -> str:
    """Return the extension if it describes the file, and otherwise the detected kind."""
    is_telling = extension in KINDS or (extension and read_as in _READ_AS_TEXT)
    return extension if is_telling else read_as


def is_picture(name: str) -> bool:
    return KINDS.get(extension_of(name)) == "image"


def is_readable(extension: str, first_bytes: Callable[[], bytes]) -> bool:
    if extension in KINDS or extension in _NOT_PROSE:
        return extension in KINDS
    start = first_bytes()[:SAMPLE_BYTES]
    if _STARTS_AS_DOCUMENT.match(start):
        return True
    is_packed = start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    return not extension if is_packed else bool(start) and is_text(start)


def is_discarded(name: str) -> bool:
    """Return whether a folder is a recycle bin, a snapshot or another place where a system keeps copies."""
    return bool(_DISCARDED.fullmatch(name))
