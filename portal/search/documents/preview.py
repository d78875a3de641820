"""A document as sanitised HTML, with the query's words marked and an anchor at the passage that matched."""

import html
import re
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

import nh3

from portal.content.document import Document
from portal.readers.content import MARGINS_START, PAGE_END
from portal.search.excerpts.field_text import field_lines
from portal.search.excerpts.highlighting import Finder
from portal.search.results.links import linked_id

MAX_PREVIEW_CHARACTERS = 1_000_000

# A preview has no images, styles or forms, so it loads nothing and cannot tell anyone that it was opened.
_TAGS = nh3.ALLOWED_TAGS - {"img", "map", "area"} | {"section", "tfoot"}
_ATTRIBUTES = {"a": {"href"}, "td": {"colspan", "rowspan"}, "th": {"colspan", "rowspan"}, "*": set()}
# This pattern is safe only on the sanitiser's output, in which every attribute is in double quotes.
_TAG = re.compile(r'(<(?:[^>"]|"[^"]*")*>)')
_BREAKS = re.compile(f"[{PAGE_END}{MARGINS_START}]")
_HEADING = re.compile("<h[1-6]>")
_ANCHOR = '<span id="passage"></span>'
_MAX_DEPTH = 200
_ELEMENT = re.compile(r'<!--.*?(?:-->|$)|<(/?)([a-zA-Z][^\s/>]*+)(?:[^>"]++|"[^"]*+"?)*+', re.DOTALL)
_NEVER_CLOSED = frozenset(
    {"area", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "wbr"}
)


@dataclass(frozen=True, slots=True)
class Rendered:
    """A document's title and body, both as HTML."""

    title: str
    body: str
    outline: list[tuple[int, str, str]]
    """Each heading's level, id and text."""


def render(
    document: Document, finder: Finder, page_url: Callable[[str], str], passage: tuple[int, str] | None
) -> Rendered:
    """Render a document. `page_url` maps an id to its URL; `passage` is the anchor's text offset and words."""
    pieces = _TAG.split(_sanitised(document, page_url))
    pieces[::2] = texts = list(map(html.unescape, pieces[::2]))
    outline, (place, offset) = (
        _name_headings(pieces),
        _locate(texts, document.text, *passage) if passage else (-1, 0),
    )
    marked = [_marked(text, finder) for text in texts]
    # No anchor is needed at the very start, where the page opens anyway.
    if place >= 0 and ("".join(texts[:place]).strip() or texts[place][:offset].strip()):
        marked[place] = (
            _marked(texts[place][:offset], finder) + _ANCHOR + _marked(texts[place][offset:], finder)
        )
    pieces[::2] = marked
    if len(document.html or document.text) > MAX_PREVIEW_CHARACTERS:
        pieces.append("<p><em>The preview ends here. The document goes on.</em></p>")
    return Rendered(_marked(document.title, finder), "".join(pieces), outline)


def as_page(title: str, rendered: Rendered) -> str:
    return (
        f'<!DOCTYPE html>\n<html><head><meta charset="utf-8"><title>{html.escape(title)}</title></head>'
        f"<body><h1>{rendered.title}</h1>{rendered.body}</body></html>"
    )


def _sanitised(document: Document, page_url: Callable[[str], str]) -> str:
    def rewritten(_tag: str, name: str, value: str) -> str | None:
        try:
            if name != "href" or (parts := urlsplit(value.strip())).scheme:
                return value
            fragment = f"#{_heading_id(unquote(parts.fragment))}" if parts.fragment else ""
            return None if parts.netloc else page_url(linked_id(document, value.strip())) + fragment
        except ValueError:
            return None

    if document.html and not _is_too_deep(markup := document.html[:MAX_PREVIEW_CHARACTERS]):
        return nh3.clean(
            markup,
            tags=_TAGS,
            attributes=_ATTRIBUTES,
            attribute_filter=rewritten,
            url_schemes={"http", "https", "mailto"},
        )
    plain = _BREAKS.sub("\n\n", document.text[:MAX_PREVIEW_CHARACTERS]) or "\n".join(
        field_lines(document.fields)
    )
    return "".join(f"<p>{html.escape(text)}</p>" for text in re.split(r"\n\s*\n", plain.strip())).replace(
        "\n", "<br>"
    )


def _name_headings(pieces: list[str]) -> list[tuple[int, str, str]]:
    """Gives each heading an id. `pieces` are texts and tags in turn."""
    outline: dict[str, tuple[int, str, str]] = {}
    opened = 0
    for place in range(1, len(pieces), 2):
        if _HEADING.fullmatch(pieces[place]):
            opened = place
        elif (
            opened
            and pieces[place].startswith("</h")
            and (text := " ".join("".join(pieces[opened + 1 : place : 2]).split()))
        ):
            name = _heading_id(text) + (f"-{len(outline)}" if _heading_id(text) in outline else "")
            outline[name] = (int(pieces[opened][2]), name, text[:200])
            pieces[opened], opened = f'{pieces[opened][:-1]} id="{name}">', 0
    return list(outline.values())


def _heading_id(text: str) -> str:
    """Return an id that is the same for a heading and its URL fragment. The prefix avoids the page's own ids."""
    return "h-" + re.sub(r"[\W_]+", "", text.lower())[:100]


def _locate(texts: list[str], whole: str, offset: int, words: str) -> tuple[int, int]:
    """Return the index in `texts` and the offset where `words` start, ignoring whitespace, which markup changes."""
    squeezed = ["".join(text.split()) for text in texts]
    joined, wanted, expected = (
        "".join(squeezed),
        "".join(words.split())[:40],
        len("".join(whole[:offset].split())),
    )
    found = [
        at
        for at in (joined.rfind(wanted, 0, expected + len(wanted)), joined.find(wanted, expected))
        if at >= 0
    ]
    at = min(found, key=lambda each: abs(each - expected), default=expected)
    for place, each in enumerate(squeezed):
        if at < len(each):
            return place, [letter.start() for letter in re.finditer(r"\S", texts[place])][at]
        at -= len(each)
    return -1, 0


def _is_too_deep(markup: str) -> bool:
    """Return whether the markup is nested too deeply to sanitise, which takes time quadratic in the depth."""
    depth = 0
    for closing, name in _ELEMENT.findall(markup):
        if name and name not in _NEVER_CLOSED:
            depth = max(depth - 1, 0) if closing else depth + 1
            if depth > _MAX_DEPTH:
                return True
    return False


def _marked(text: str, finder: Finder) -> str:
    pieces, done = [], 0
    for match in finder.matches(text) if text.strip() else ():
        start, end = match.start, match.end
        pieces += [html.escape(text[done:start]), "<mark>", html.escape(text[start:end]), "</mark>"]
        done = end
    return "".join(pieces) + html.escape(text[done:])
