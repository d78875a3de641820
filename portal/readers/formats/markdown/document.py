"""Reads Markdown, whose front matter gives its title and fields."""

import re
from functools import cache

from markdown_it import MarkdownIt
from markdown_it.common.html_blocks import block_names
from msgspec.structs import replace

from portal.readers.content import Content
from portal.readers.formats.html import read_html
from portal.readers.formats.markdown.front_matter import split_front_matter
from portal.readers.formats.markdown.site_tags import render_without_tags, without_tags

# Markdown takes <Customer Name> and List<Item> for HTML, and shows nothing.
_BRACKETED = re.compile(r"(?<!\{\{)<(([A-Za-z][\w-]*+)[^<>=\n]{0,200})>")
_INLINE_ELEMENTS = "a abbr b br cite code del em i img ins kbd pre s small span strong sub sup tt u"
_ELEMENTS = frozenset((*block_names, *_INLINE_ELEMENTS.split()))


def read_markdown(markdown: str) -> Content:
    metadata, markdown = split_front_matter(markdown)
    bracketed = (each[1] for each in _BRACKETED.finditer(markdown) if each[2].lower() not in _ELEMENTS)
    markup, quoted = render_without_tags(markdown, _renderer().render)
    content = read_html(markup).with_margins(*bracketed, *quoted)
    # A title that is not a string stays in the metadata, since it may hold a denial indented by mistake.
    title = without_tags(metadata.pop("title")) if isinstance(metadata.get("title"), str) else ""
    return replace(content, title=title or content.title, metadata=metadata).with_margins(content.title)


@cache
def _renderer() -> MarkdownIt:
    return MarkdownIt("commonmark").enable(["table", "strikethrough"])
