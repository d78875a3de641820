"""Reads Markdown, with simple `key: value` front matter."""

import re
from functools import cache

from markdown_it import MarkdownIt
from markdown_it.common.html_blocks import block_names
from msgspec.structs import replace

from portal.readers.content import Content
from portal.readers.html import read_html

_FRONT_MATTER = re.compile(r"\A---[ \t]*\n(\w[^\n]*:.*?)\n---[ \t]*(?:\n|\Z)", re.DOTALL)
_ENTRY = re.compile(r"^(\w[\w -]*):[ \t]*(.*(?:\n[ \t]*- .*)*)", re.MULTILINE)
# Markdown takes <Customer Name> and List<Item> for HTML, and shows nothing.
_BRACKETED = re.compile(r"<(([A-Za-z][\w-]*+)[^<>=\n]{0,200})>")
_INLINE_ELEMENTS = "a abbr b br cite code del em i img ins kbd pre s small span strong sub sup tt u"
_ELEMENTS = frozenset((*block_names, *_INLINE_ELEMENTS.split()))


def read_markdown(markdown: str) -> Content:
    metadata: dict[str, str | list[str]] = {}
    if front := _FRONT_MATTER.match(markdown):
        markdown = markdown[front.end() :]
        metadata = {key.lower(): _value(text.strip()) for key, text in _ENTRY.findall(front[1])}
    bracketed = (each[1] for each in _BRACKETED.finditer(markdown) if each[2].lower() not in _ELEMENTS)
    content = render_markdown(markdown).with_margins(*bracketed)
    title = metadata.pop("title", None)
    shown = title if isinstance(title, str) and title else content.title
    return replace(content, title=shown, metadata=metadata).with_margins(content.title)


def toml_keys(markdown: str) -> list[str]:
    """Of front matter between lines of +++, which stays part of the text."""
    front = re.match(r"\+\+\+\n(.*?)\n\+\+\+", markdown, re.DOTALL)
    return re.findall(r"^([\w-]+) *=", front[1], re.MULTILINE) if front else []


def render_markdown(markdown: str) -> Content:
    return read_html(_renderer().render(markdown))


def _value(text: str) -> str | list[str]:
    if text.startswith("- "):
        return [line.strip().removeprefix("- ").strip("\"' ") for line in text.splitlines()]
    if text.startswith("[") and text.endswith("]"):
        return [item.strip("\"' ") for item in text[1:-1].split(",")]
    return text.strip("\"'")


@cache
def _renderer() -> MarkdownIt:
    return MarkdownIt("commonmark").enable(["table", "strikethrough"])
