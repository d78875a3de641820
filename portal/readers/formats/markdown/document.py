"""Reads Markdown, whose front matter gives its title and fields."""

import re
from html import unescape

from markdown_it.common.html_blocks import block_names
from msgspec.structs import replace

from portal.readers.content import Content
from portal.readers.formats.html.page import read_fragment
from portal.readers.formats.markdown.dialects import render
from portal.readers.formats.markdown.front_matter import split_front_matter
from portal.readers.formats.markdown.site_tags import render_site_tags, without_tags

# Markdown takes <Customer Name> and List<Item> for HTML, and shows nothing.
_BRACKETED = re.compile(r"(?<!\{\{)<(([A-Za-z][\w-]*+)[^<>=\n]{0,200})>")
_ELEMENT = re.compile(r"</?([A-Za-z]\w*)(?: [^<>]{0,200})?/?>")
_FOOTNOTE = re.compile(r"^\[\^[^\]\n]{1,100}\]:([^\[\n]*)", re.MULTILINE)
_INLINE_ELEMENTS = "a abbr b br cite code del em i img ins kbd pre s small span strong sub sup tt u"
_ELEMENTS = frozenset((*block_names, *_INLINE_ELEMENTS.split()))


def read_markdown(markdown: str) -> Content:
    metadata, markdown = split_front_matter(markdown)
    bracketed = (each[1] for each in _BRACKETED.finditer(markdown) if each[2].lower() not in _ELEMENTS)
    markup, quoted = render_site_tags(markdown, render, metadata)
    # A title that is no text stays, since it may hold a denial that was indented by mistake.
    title = _plain(metadata.pop("title")) if isinstance(metadata.get("title"), str) else ""
    content = read_fragment(markup, has_title=True)
    # The renderer drops a footnote that nothing refers to.
    content = content.with_margins(*bracketed, *quoted, *_FOOTNOTE.findall(markdown))
    return replace(content, title=title or content.title, metadata=metadata).with_margins(content.title)


def _plain(title: str) -> str:
    """Return a title without tags and entities. Angle brackets around anything else, as in List<Item>, stay."""
    return unescape(
        _ELEMENT.sub(lambda tag: "" if tag[1].lower() in _ELEMENTS else tag[0], without_tags(title))
    )
