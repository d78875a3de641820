"""Gives a document as HTML that can neither run nor load anything, with its links pointing into Portal."""

import html
import re
from collections.abc import Callable
from itertools import count
from typing import NamedTuple
from urllib.parse import unquote, urlencode, urlsplit

import nh3

from portal.content.document import Document
from portal.readers.file_types import is_picture
from portal.search.documents.link_targets import Link
from portal.search.excerpts.field_text import field_lines
from portal.search.results.writer import page_unit
from portal.shape.blocks import blocks_in
from portal.shape.marks import CELL, MARGINS_START, PAGE_END, line_at
from portal.shape.to_markup import PAGE_START, markup_of

MAX_CHARACTERS = 1_000_000
# A browser takes seconds to lay out more cells than this many characters hold.
MAX_CHARACTERS_IN_TABLES = 200_000

_TAGS = nh3.ALLOWED_TAGS - {"map", "area"} | {"section", "tfoot"}
_SPANS = {"colspan", "rowspan"}
_ATTRIBUTES = {"a": {"href", "name"}, "img": {"src", "alt"}, "ol": {"start", "type"}, "li": {"value"}}
_ATTRIBUTES |= {"td": _SPANS, "th": _SPANS, "tr": {"data-row"}, "*": {"id"}}
_CLASSES = {"h2": {"attachment", "sheet"}, "aside": {"comment"}, "hr": {"page"}, "blockquote": {"admonition"}}
_CLASSES |= {"p": {"message-header", "admonition-title"}, "div": {"admonition", "clauses"}}
_EMBEDDED_BYTES = re.compile(r"""(?<=["'(])data:[^"')]{200,}+""")
# This is safe only on the sanitiser's output, in which every attribute is in double quotes.
_PICTURE = re.compile(r'<img((?:[^>"]|"[^"]*")*)>')
_ATTRIBUTE = re.compile(r' ([\w-]+)="([^"]*)"')
_MAX_DEPTH = 200
_ELEMENT = re.compile(r'<!--.*?(?:-->|$)|<(/?)([a-zA-Z][^\s/>]*+)(?:[^>"]++|"[^"]*+"?)*+', re.DOTALL)
_NEVER_CLOSED = frozenset(
    {"area", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "wbr"}
)

PageUrl = Callable[[str], str]
"""A function that returns the address of a document's page, given its id."""


class Sanitised(NamedTuple):
    markup: str
    """A picture of the same source has its link in `data-link`, and no `src`."""
    start: int = 0
    """Where in the document's text the markup starts."""
    is_cut: bool = False
    """Whether the document goes on after the markup."""


def own_text(document: Document) -> str:
    """Return the text without its margins. A document without text, such as a table's row, gives its fields."""
    return document.text.partition(MARGINS_START)[0] or "\n".join(field_lines(document.fields))


def has_usable_markup(document: Document) -> bool:
    markup = _EMBEDDED_BYTES.sub("", document.html)
    return 0 < len(markup) <= MAX_CHARACTERS and not _is_too_deep(markup)


def sanitised(document: Document, page_url: PageUrl, around: int = 0) -> Sanitised:
    """Return the whole document or, if it is too long, the part around this offset in its text."""
    text = own_text(document)
    markup = _EMBEDDED_BYTES.sub("", document.html)
    is_cut = len(markup) > MAX_CHARACTERS
    # The start of the markup holds about the same share of the text.
    is_in_reach = not is_cut or 2 * around * len(markup) < MAX_CHARACTERS * len(text)
    if markup and is_in_reach and not _is_too_deep(markup := markup[:MAX_CHARACTERS]):
        return Sanitised(_labelled(_cleaned(markup, document, page_url), document, 1), 0, is_cut)
    size = MAX_CHARACTERS_IN_TABLES if CELL in text else MAX_CHARACTERS
    start = 0
    if len(text) > size and around > size // 2:
        earliest = around - size // 2
        line_starts = (line_at(text, offset)[0] for offset in (around - size // 20, around))
        start = next((each for each in line_starts if each >= earliest), earliest)
    end = min(line_at(text, start + size)[1], start + size + size // 10)
    markup = markup_of(blocks_in(text, start, end))
    return Sanitised(_labelled(markup, document, text.count(PAGE_END, 0, start) + 1), start, end < len(text))


def anchor_id(name: str) -> str:
    """Return one id for a heading and for the fragments that sites make of it. None is an id of Portal's page."""
    return "h-" + re.sub(r"[\W_]+", "", name.lower())[:100]


def _cleaned(markup: str, document: Document, page_url: PageUrl) -> str:
    def rewritten(_tag: str, name: str, value: str) -> str | None:
        try:
            if name in ("id", "name"):
                return anchor_id(value)
            if name == "src":
                link = Link(document, value).written
                return link if is_picture(unquote(link).partition("?")[0].removesuffix("]]")) else None
            return _address(document, value, page_url) if name == "href" else value
        except ValueError:
            return None

    cleaned = nh3.clean(
        markup,
        tags=_TAGS,
        attributes=_ATTRIBUTES,
        allowed_classes=_CLASSES,
        attribute_filter=rewritten,
        url_schemes={"http", "https", "mailto"},
    )
    return _PICTURE.sub(_picture, cleaned)


def _address(document: Document, href: str, page_url: PageUrl) -> str:
    """Nothing is looked up here, so a link reveals nothing about its target."""
    if urlsplit(href.strip()).scheme:
        return href
    link = Link(document, href)
    fragment = f"#{anchor_id(link.fragment)}" if link.fragment else ""
    if not link.written or link.literal_id == document.id:
        return fragment or "#"
    if link.is_literal:
        return page_url(link.literal_id) + fragment
    return f"{page_url(document.id)}?{urlencode({'link': link.written})}{fragment}"


def _picture(tag: re.Match[str]) -> str:
    attributes = dict(_ATTRIBUTE.findall(tag[1]))
    alt = html.escape(html.unescape(attributes.get("alt", "")))
    if link := html.escape(html.unescape(attributes.get("src", ""))):
        return f'<img alt="{alt or "Picture"}" data-link="{link}">'
    return f'<span class="picture">[Picture{alt and ": "}{alt}]</span>'


def _labelled(markup: str, document: Document, first_page: int) -> str:
    unit, numbers = page_unit(document.fields), count(first_page)
    return re.sub(
        PAGE_START, lambda _: f'<p class="page-label">{unit} {next(numbers)}</p>' if unit else "", markup
    )


def _is_too_deep(markup: str) -> bool:
    """Sanitising takes time by the square of the depth, so such a page is shown from its text."""
    depth = 0
    for closing, name in _ELEMENT.findall(markup):
        if name and name not in _NEVER_CLOSED:
            depth = max(depth - 1, 0) if closing else depth + 1
            if depth > _MAX_DEPTH:
                return True
    return False
