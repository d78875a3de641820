"""Chooses a reader by file extension."""

import re
from pathlib import Path

from portal.content.readers.content import Content
from portal.content.readers.encoding import decode_text
from portal.content.readers.html import declared_encoding, read_html
from portal.content.readers.markdown import read_markdown

_HTML = frozenset({"html", "htm", "xhtml"})
_MARKDOWN = frozenset({"md", "markdown"})
EXTENSIONS = _HTML | _MARKDOWN | {"txt", "text", "rst"}

_STARTS_AS_HTML = re.compile(r"\s*<(?:!doctype html|html)\b", re.IGNORECASE)


def read_bytes_as(extension: str, data: bytes) -> Content:
    return read_text_as(extension, decode_text(data, declared_encoding(data) if extension in _HTML else None))


def read_text_as(extension: str, text: str) -> Content:
    markup = markup_in(extension, text)
    return Content(text) if markup is None else read_html(text) if markup == "html" else read_markdown(text)


def markup_in(extension: str, text: str) -> str | None:
    if extension in _HTML or (not extension and _STARTS_AS_HTML.match(text)):
        return "html"
    return "md" if extension in _MARKDOWN else None


def extension_of(path: Path) -> str:
    return path.suffix.lower().lstrip(".")
