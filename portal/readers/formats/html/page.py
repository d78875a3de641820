"""Reads a web page's own text, without its navigation."""

import re
from collections.abc import Callable, Iterable

from msgspec.structs import replace
from selectolax.lexbor import LexborHTMLParser, LexborNode

from portal.readers.content import Content
from portal.readers.encoding import as_labelled
from portal.readers.formats.html.navigation import menus_in, own_title
from portal.readers.properties import real_title
from portal.shape.from_markup import one_line, parsed, text_of

_DECLARED = re.compile(rb"""(?:<meta[^>]+charset|<\?xml[^>]+encoding)\s*=\s*["']?([\w-]+)""", re.IGNORECASE)
_NEVER_TEXT = "script, style, iframe"
_LINK_SIGNS = ("¶", "#", "§", "🔗")
_MARGINS = (
    "noscript, template, svg, select, [hidden], body > header, body > footer, [role=banner], [role=contentinfo], "
    "div.toc, div[class^=list-of-], #toc, #footer, #sidebar"
)
_DESCRIPTIONS = {
    "img[alt]": "alt",
    "meta[name=description i], meta[name=keywords i]": "content",
    "input[value]:not([type]), input[value][type=text i]": "value",
}
_METADATA = {
    "author": "meta[name=author i]",
    "date": "meta[name=date i], meta[property='article:published_time']",
}


def declared_encoding(data: bytes) -> str | None:
    declared = _DECLARED.search(data[:2048])
    return as_labelled(declared[1].decode()) if declared else None


def read_html(html: str, note_table: Callable[[Iterable[list[str]]], None] | None = None) -> Content:
    """Read a whole page of a site."""
    page = parsed(html)
    metadata = {
        name: node.attributes.get("content")
        for name, selector in _METADATA.items()
        if (node := page.css_first(selector))
    }
    head_title = page.css_first("head > title")
    stated = (head_title and real_title(head_title.text())) or ""
    if (body := page.body) is None:
        return Content("", stated)
    if note_table:
        for table in page.css("table")[:100]:
            note_table([one_line(cell) for cell in row.css("td, th")] for row in table.css("tr")[:1000])
    _take_out_noise(page)
    main = page.css_first("main, [role=main]") or body
    site = page.css_first("meta[property='og:site_name']")
    title, heading = own_title(stated, body, main, (site and site.attributes.get("content")) or "")
    menus = _take_out(menus_in(body, main, heading), but=main)
    content = _content(page, main, title, heading)
    if main.mem_id != body.mem_id:
        main.remove(recursive=False)
        content = content.with_margins(text_of(body))
    content = replace(content, metadata=metadata)
    return content.with_margins(stated, *(() if content.text else map(text_of, menus)))


def read_fragment(html: str, *, has_title: bool = False) -> Content:
    """Read HTML that has no site around it, such as a message's body or rendered Markdown.

    With `has_title`, a top heading that opens it is its title, unless it is one of several.
    """
    page = parsed(html)
    if (body := page.body) is None:
        return Content("")
    _take_out_noise(page)
    headings = body.css("h1") if has_title else []
    opening = one_line(headings[0]) if headings and one_line(body).startswith(one_line(headings[0])) else None
    if opening and len(headings) == 1:
        return _content(page, body, opening, headings[0])
    return replace(_content(page, body, None, None), first_heading=opening)


def _content(
    page: LexborHTMLParser, main: LexborNode, title: str | None, title_heading: LexborNode | None
) -> Content:
    margins = [
        node.attributes.get(name) for selector, name in _DESCRIPTIONS.items() for node in page.css(selector)
    ]
    if title_heading and one_line(main) != one_line(title_heading):
        margins.append(one_line(title_heading))
        title_heading.remove(recursive=False)
    margins += map(text_of, _take_out(page.css(_MARGINS), but=main))
    markup = main.html or ""
    return Content(text_of(main), title, html=markup).with_margins(*margins)


def _take_out_noise(page: LexborHTMLParser) -> None:
    """Remove what has no words: scripts, the sign that links to a heading, and the bytes of embedded pictures."""
    _take_out(page.css(_NEVER_TEXT))
    _take_out([link for link in page.css("a[href^='#']") if link.text().strip() in _LINK_SIGNS])
    for picture in page.css("img[src^='data:' i]"):
        del picture.attrs["src"]


def _take_out(nodes: list[LexborNode], but: LexborNode | None = None) -> list[LexborNode]:
    distinct = {node.mem_id: node for node in nodes if node.tag not in ("body", "html")}
    taken = [node for key, node in distinct.items() if not (but and key == but.mem_id)]
    for node in reversed(taken):
        node.remove(recursive=False)
    return taken
