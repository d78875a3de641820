"""A document as a sanitised HTML page with the query's words marked."""

import html
import re

import nh3

from portal.content.document import Document
from portal.readers.content import MARGINS_START, PAGE_END
from portal.search.field_text import field_lines
from portal.search.highlighting import Finder

MAX_PREVIEW_CHARACTERS = 1_000_000

# No images, styles or forms: a preview loads nothing and so cannot tell anyone that it was opened.
_TAGS = nh3.ALLOWED_TAGS - {"img", "map", "area"} | {"section", "tfoot"}
_ATTRIBUTES = {"a": {"href"}, "td": {"colspan", "rowspan"}, "th": {"colspan", "rowspan"}, "*": set()}
# Safe only on the sanitiser's output, in which every attribute is in double quotes.
_TAG = re.compile(r'(<(?:[^>"]|"[^"]*")*>)')
_BREAKS = re.compile(f"[{PAGE_END}{MARGINS_START}]")
_MAX_DEPTH = 200
_ELEMENT = re.compile(r'<!--.*?(?:-->|$)|<(/?)([a-zA-Z][^\s/>]*+)(?:[^>"]++|"[^"]*+"?)*+', re.DOTALL)
_NEVER_CLOSED = frozenset(
    {"area", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "wbr"}
)


def render_preview(document: Document, finder: Finder) -> str:
    if document.html and not _is_too_deep(document.html[:MAX_PREVIEW_CHARACTERS]):
        cleaned = nh3.clean(
            document.html[:MAX_PREVIEW_CHARACTERS],
            tags=_TAGS,
            attributes=_ATTRIBUTES,
            url_schemes={"http", "https", "mailto"},
            url_relative="deny",
        )
        pieces = _TAG.split(cleaned)
        pieces[::2] = [_marked(html.unescape(text), finder) for text in pieces[::2]]
        body = "".join(pieces)
    else:
        plain = _BREAKS.sub("\n\n", document.text) or "\n".join(field_lines(document.fields))
        paragraphs = re.split(r"\n\s*\n", plain[:MAX_PREVIEW_CHARACTERS].strip())
        body = "".join(f"<p>{_marked(text, finder)}</p>" for text in paragraphs).replace("\n", "<br>")
    if len(document.html or document.text) > MAX_PREVIEW_CHARACTERS:
        body += "<p><em>The preview ends here. The document goes on.</em></p>"
    return (
        f'<!DOCTYPE html>\n<html><head><meta charset="utf-8"><title>{html.escape(document.title)}</title></head>'
        f"<body><h1>{_marked(document.title, finder)}</h1>{body}</body></html>"
    )


def _is_too_deep(markup: str) -> bool:
    """Sanitising takes time by the square of the depth, so such a page is shown as plain text."""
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
