"""A document as sanitised HTML, with the query's words marked and an anchor at the passage that matched."""

import html
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from portal.content.document import Document
from portal.search.documents.sanitising import PageUrl, anchor_id, own_text, sanitised
from portal.search.excerpts.highlighting import Finder
from portal.search.results.writer import Anchor

# These are safe only on sanitised markup, in which every attribute is in double quotes.
_TAG = re.compile(r'(<(?:[^>"]|"[^"]*")*>)')
_HEADING = re.compile(r'<h[1-6](?: (?:id|class)="[^"]*")*>')
_ID = re.compile(r' (?:id|name)="([^"]*)"')
_LINK_WITHIN = re.compile(r'(?<=^<a) href="#([^"]*)"')
_PICTURE_LINK = re.compile(r'(?<=" )data-link="([^"]*)"(?=>$)')
_ADDED_WORDS = ('<p class="page-label">', '<span class="picture">')
_ANCHOR = '<span id="passage" tabindex="-1"></span>'
_TABLE = '<div class="table-scroll" tabindex="0" role="group" aria-label="Table">'
_STARTS_LATER = "<p><em>This document is long, so only the part around the match is shown.</em></p>"
_CHARACTERS_AT_ONCE = 20_000
_ENDS_SOONER = "<p><em>The preview ends here. The document goes on.</em></p>"


@dataclass(frozen=True, slots=True)
class Rendered:
    """A document's title and body, both as HTML."""

    title: str
    body: str
    outline: list[tuple[int, str, str]]
    """Each heading's level, id and text."""


def render(
    document: Document,
    finder: Finder,
    page_url: PageUrl,
    anchor: Anchor | None,
    picture_url: Callable[[str], str] | None = None,
) -> Rendered:
    """`picture_url` gives the address for a picture's link. Without it, the HTML loads nothing at all."""
    markup, start, is_cut = sanitised(document, page_url, anchor.offset if anchor else 0)
    pieces = _TAG.split(markup)
    pieces[::2] = texts = list(map(html.unescape, pieces[::2]))
    own_texts = [
        text if tag not in _ADDED_WORDS else "" for tag, text in zip(["", *pieces[1::2]], texts, strict=True)
    ]
    outline = _name_headings(pieces)
    marked = [
        _marked(text, finder) if own else html.escape(text)
        for text, own in zip(texts, own_texts, strict=True)
    ]
    place, offset = (
        _locate(own_texts, own_text(document)[start : anchor.offset], anchor.words) if anchor else (-1, 0)
    )
    # A page opens at its start anyway.
    if place >= 0 and ("".join(own_texts[:place]).strip() or texts[place][:offset].strip()):
        marked[place] = (
            _marked(texts[place][:offset], finder) + _ANCHOR + _marked(texts[place][offset:], finder)
        )
    pieces[::2], pieces[1::2] = marked, _finished(pieces[1::2], picture_url)
    body = (_STARTS_LATER if start else "") + "".join(pieces) + (_ENDS_SOONER if is_cut else "")
    return Rendered(_marked(document.title, finder), body, outline)


def anchor_after(read: int, document: Document, finder: Finder) -> Anchor | None:
    """Find a match beyond the first `read` characters, which are all that an excerpt is chosen from."""
    text = own_text(document)
    for start in range(read, len(text), _CHARACTERS_AT_ONCE) if finder.keyword_count else ():
        piece = text[start : start + _CHARACTERS_AT_ONCE + 200]
        if len(finder.likely_keywords(piece)) == finder.keyword_count and (matches := finder.matches(piece)):
            times = Counter(match.keyword for match in matches)
            rarest = min(matches, key=lambda match: times[match.keyword])
            return Anchor(start + rarest.start, piece[rarest.start : rarest.start + 200])
    return None


def as_page(title: str, rendered: Rendered) -> str:
    return (
        f'<!DOCTYPE html>\n<html><head><meta charset="utf-8"><title>{html.escape(title)}</title></head>'
        f"<body><h1>{rendered.title}</h1>{rendered.body}</body></html>"
    )


def _finished(tags: list[str], picture_url: Callable[[str], str] | None) -> list[str]:
    """Let each table scroll by itself, give pictures their addresses, and unlink what leads nowhere on this page."""
    ids = {"", *_ID.findall("".join(tags))}

    def finished(tag: str) -> str:
        if tag.startswith("<table"):
            return _TABLE + tag
        if tag.startswith("<a "):
            return _LINK_WITHIN.sub(lambda link: link[0] if link[1] in ids else "", tag)
        if tag.startswith("<img ") and picture_url and (link := _PICTURE_LINK.search(tag)):
            return f'{tag[:-1]} loading="lazy" src="{html.escape(picture_url(html.unescape(link[1])))}">'
        return "</table></div>" if tag == "</table>" else tag

    return list(map(finished, tags))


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
            name = f"{anchor_id(text)}-{len(outline)}" if anchor_id(text) in outline else anchor_id(text)
            outline[name] = (int(pieces[opened][2]), name, text[:200])
            # Links may name the id that the heading came with.
            former = "".join(
                f'<span id="{each}"></span>' for each in _ID.findall(pieces[opened]) if each != name
            )
            pieces[opened], opened = f'{_ID.sub("", pieces[opened])[:-1]} id="{name}">{former}', 0
    return list(outline.values())


def _locate(texts: list[str], before: str, words: str) -> tuple[int, int]:
    """Return the index in `texts` and the offset where `words` start, ignoring whitespace, which markup changes."""
    squeezed = ["".join(text.split()) for text in texts]
    joined, wanted, expected = (
        "".join(squeezed),
        "".join(words.split())[:40],
        len("".join(before.split())),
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


def _marked(text: str, finder: Finder) -> str:
    pieces, done = [], 0
    for match in finder.matches(text) if text.strip() else ():
        start, end = match.start, match.end
        pieces += [html.escape(text[done:start]), "<mark>", html.escape(text[start:end]), "</mark>"]
        done = end
    return "".join(pieces) + html.escape(text[done:])
