"""Chooses a reader by a file's bytes and its extension."""

import re
from pathlib import Path

from portal.errors import InvalidInput
from portal.readers.containers import binary_format, looks_like_mail
from portal.readers.content import Content
from portal.readers.delimited import read_delimited
from portal.readers.encoding import decode_text
from portal.readers.html import declared_encoding, read_html
from portal.readers.mail import read_mail
from portal.readers.markdown import read_markdown

_HTML = frozenset({"html", "htm", "xhtml"})
_MARKDOWN = frozenset({"md", "markdown"})
_DELIMITED = frozenset({"csv", "tsv"})
_BINARY = frozenset({"pdf", "docx", "pptx", "xlsx"})
EXTENSIONS = _HTML | _MARKDOWN | _DELIMITED | _BINARY | {"eml", "txt", "text", "rst"}

_STARTS_AS_HTML = re.compile(r"\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype html|html)\b", re.IGNORECASE)


def extension_of(path: Path) -> str:
    return path.suffix.lower().lstrip(".")


def read_bytes_as(extension: str, data: bytes) -> Content:
    """Runs parsers in this process. Everything but the reader process calls `read_safely`."""
    content = _read(extension, data) if data else Content("")
    if not content.text.strip():
        raise InvalidInput("It has no text. Add some, or leave the file out.")
    return content


def read_text_as(extension: str, text: str) -> Content:
    markup = markup_in(extension, text)
    return Content(text) if markup is None else read_html(text) if markup == "html" else read_markdown(text)


def markup_in(extension: str, text: str) -> str | None:
    if extension in _HTML or (not extension and _STARTS_AS_HTML.match(text)):
        return "html"
    return "md" if extension in _MARKDOWN else None


def _read(extension: str, data: bytes) -> Content:
    # These libraries are imported late, so that only reader processes load them.
    kind = binary_format(data) or extension
    if kind == "pdf":
        from portal.readers.pdf import read_pdf

        return read_pdf(data)
    if kind in _BINARY:
        from portal.readers import office

        return {"docx": office.read_docx, "pptx": office.read_pptx, "xlsx": office.read_xlsx}[kind](data)
    if kind == "eml" or (not kind and looks_like_mail(data)):
        return read_mail(data)
    text = decode_text(data, declared_encoding(data) if not kind or kind in _HTML else None)
    return read_delimited(text) if kind in _DELIMITED else read_text_as(kind, text)
