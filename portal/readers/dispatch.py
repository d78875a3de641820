"""Chooses a reader by a file's bytes and its extension."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module

from msgspec.structs import replace

from portal.common.text_cost import affordable_length, describe_cut
from portal.errors import InvalidInput, TooLarge
from portal.readers.content import Content, Options, Result
from portal.readers.file_types import KINDS, MAY_BE_TEXT
from portal.readers.formats.delimited import read_delimited
from portal.readers.formats.html.page import declared_encoding, read_html
from portal.readers.formats.markdown.document import read_markdown
from portal.readers.formats.plain import read_plain
from portal.readers.job import MAX_NESTING, Job
from portal.readers.private_keys import holds_private_key, without_private_keys
from portal.readers.refusals import Damaged, Encrypted, PrivateKey
from portal.readers.sniffing import binary_kind, looks_like_mail, unlocked
from portal.shape.marks import MARGINS_START

# Each kind's module and function. They are imported late, so that only reader processes load their libraries.
_READERS = {
    "pdf": ("pdf.document", "read_pdf"),
    "docx": ("office.word", "read_docx"),
    "xml": ("office.word", "read_office_xml"),
    "pptx": ("office.slides", "read_pptx"),
    "xlsx": ("excel.workbook", "read_xlsx"),
    "xls": ("excel.workbook", "read_xls"),
    "doc": ("office.doc_ppt", "read_doc"),
    "ppt": ("office.doc_ppt", "read_ppt"),
    **dict.fromkeys(("odt", "ods", "odp"), ("office.opendocument", "read_opendocument")),
    "rtf": ("rtf_epub", "read_rtf"),
    "epub": ("rtf_epub", "read_epub"),
    "zip": ("archive", "read_zip"),
    "msg": ("mail.outlook", "read_msg"),
    "eml": ("mail.mime", "read_mail"),
    "mht": ("mail.mime", "read_saved_page"),
    "mbox": ("mail.mime", "read_mailbox"),
    "tnef": ("mail.tnef", "read_tnef"),
    "signed": ("mail.signed", "read_signed"),
    "image": ("pictures", "read_picture"),
}
_STARTS_AS_HTML = re.compile(r"\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype html|html)\b", re.IGNORECASE)
_META_NAME = re.compile(r"""<meta\s[^<>]{0,500}?\bname=["']?([\w -]{1,40})["']""", re.IGNORECASE)
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_SAYS_ENCRYPTED = re.compile("encrypt|password", re.IGNORECASE)


def read_bytes_as(
    extension: str,
    data: bytes,
    options: Options,
    off_the_clock: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> Result:
    """Parse a file in this process. Only the reader process should call this; other code calls `read_safely`."""
    job = Job(_read, options, off_the_clock)
    content = _read(extension, data, job)
    content = replace(content, text=content.text.replace(MARGINS_START, " "))
    if holds_private_key(content.searchable):
        job.findings.has_private_key = True
        text, margins = without_private_keys(content.text), without_private_keys(content.margins)
        content = replace(content, text=text, margins=margins, html="")
    # Truncate only now, because a private key or a denial counts anywhere in the file.
    whole = len(content.searchable)
    if not options.keeps_all_text and (kept := affordable_length(content.searchable)) < whole:
        job.findings.left_out = describe_cut(kept, whole)
        margins = content.margins[: max(kept - len(content.text) - 1, 0)]
        content = replace(content, text=content.text[:kept], margins=margins, html="")
    job.findings.columns = [(path, list(values)) for path, values in job.columns.values.items()]
    return Result(content, job.findings)


def read_text_as(extension: str, text: str) -> Content:
    markup = markup_in(extension, text)
    return Content(text) if markup is None else read_html(text) if markup == "html" else read_markdown(text)


def markup_in(extension: str, text: str) -> str | None:
    kind = KINDS.get(extension)
    if kind == "html" or (not extension and _STARTS_AS_HTML.match(text)):
        return "html"
    return "md" if kind == "md" else None


def _read(extension: str, data: bytes, job: Job) -> Content:
    try:
        return _read_kind(extension, data, job) if data else Content("")
    except (InvalidInput, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except RecursionError:
        raise TooLarge(f"Its parts are nested far more than {MAX_NESTING} deep. Unpack it.") from None
    # Parsers raise all sorts on damaged input, and a panic in Rust is no Exception.
    except BaseException as error:
        raise (Encrypted if _SAYS_ENCRYPTED.search(str(error)) else Damaged)() from None


def _read_kind(extension: str, data: bytes, job: Job) -> Content:
    named = KINDS.get(extension)
    data = unlocked(data)
    kind = binary_kind(data, job)
    if kind == "zip" and named not in (None, "zip"):
        raise Damaged
    if kind is None and (named is None or named in MAY_BE_TEXT):
        kind = ("mbox" if data.startswith(b"From ") else "mht") if looks_like_mail(data) else None
    else:
        kind = kind or named
    if kind in _READERS:
        job.note_kind("eml" if kind == "mht" else kind)
        module, function = _READERS[kind]
        content: Content = getattr(import_module(f"portal.readers.formats.{module}"), function)(data, job)
        return content
    return _read_text(extension, data, job)


def _read_text(extension: str, data: bytes, job: Job) -> Content:
    named = KINDS.get(extension)
    try:
        text = job.text_of(data, declared_encoding(data) if named not in ("md", "csv") else None)
    except InvalidInput:
        if named in MAY_BE_TEXT:
            raise Damaged from None
        raise
    text = _COLOUR_CODE.sub("", text)
    # Programs export web pages and tables under the names of Office files.
    is_exported = named in MAY_BE_TEXT
    markup = "html" if is_exported and text.lstrip().startswith("<") else markup_in(extension, text)
    job.note_kind(markup or "txt")
    if markup:
        content = read_html(text, job.columns.add_table) if markup == "html" else read_markdown(text)
        job.findings.keys += [*content.metadata, *_META_NAME.findall(text)]
        job.columns.add_tree((), content.metadata)
        job.findings.has_private_key |= holds_private_key(text)
        return content
    if holds_private_key(text):
        raise PrivateKey
    return read_delimited(text, job) if named in ("csv", "xls") else read_plain(extension, text, job)
