"""Reads a web page's own text, without its navigation."""

import re
from collections.abc import Callable, Iterable

from selectolax.lexbor import LexborHTMLParser, LexborNode, SelectolaxError

from portal.readers.content import Content
from portal.readers.encoding import as_labelled
from portal.readers.properties import real_title

_DECLARED = re.compile(rb"""(?:<meta[^>]+charset|<\?xml[^>]+encoding)\s*=\s*["']?([\w-]+)""", re.IGNORECASE)
_NEVER_TEXT = "script, style, iframe"
# These elements describe other pages.
_NAVIGATION = (
    "nav, [role=navigation], [role=search], .headerlink, .navheader, .navfooter, .nav-panel, .sphinxsidebar, "
    ".breadcrumb, .breadcrumbs, .navbar, .toctree-wrapper, #navigation"
)
_MARGINS = (
    "noscript, template, svg, select, [hidden], body > header, body > footer, [role=banner], [role=contentinfo], "
    "div.toc, div[class^=list-of-], #toc, #footer, #sidebar"
)
_DESCRIPTIONS = {
    "img[alt]": "alt",
    "meta[name=description i], meta[name=keywords i]": "content",
    "input[value]:not([type]), input[value][type=text i]": "value",
}
_BLOCKS = (
    "p, div, br, li, dt, dd, tr, td, th, pre, blockquote, section, article, aside, header, footer, table, "
    "ul, ol, dl, hr, caption, figcaption, summary, address, h1, h2, h3, h4, h5, h6, "
    "button, option, label, legend, text, details, figure, center, main, nav"
)
_METADATA = {
    "author": "meta[name=author i]",
    "date": "meta[name=date i], meta[property='article:published_time']",
}


def declared_encoding(data: bytes) -> str | None:
    declared = _DECLARED.search(data[:2048])
    return as_labelled(declared[1].decode()) if declared else None


def read_html(html: str, note_table: Callable[[Iterable[list[str]]], None] | None = None) -> Content:
    try:
        page = LexborHTMLParser(html)
    except SelectolaxError:
        # Any text parses as HTML, so only memory can have run out.
        raise MemoryError from None
    metadata = {
        name: node.attributes.get("content")
        for name, selector in _METADATA.items()
        if (node := page.css_first(selector))
    }
    head_title = page.css_first("head > title")
    stated = (head_title and real_title(head_title.text())) or ""
    if page.body is None:
        return Content("", stated)
    if note_table:
        for table in page.css("table")[:100]:
            note_table([_one_line(cell) for cell in row.css("td, th")] for row in table.css("tr")[:1000])
    _take_out(page.css(_NEVER_TEXT))
    navigation = _take_out(page.css(_NAVIGATION))
    margins = [
        node.attributes.get(name) for selector, name in _DESCRIPTIONS.items() for node in page.css(selector)
    ]
    main = page.css_first("main, [role=main]") or page.body
    heading = main.css_first("h1") or page.css_first("h1")
    title = _one_line(heading) if heading else ""
    # A page's title often repeats its heading and adds the site's name.
    if heading and title and (not stated or stated.startswith(title)):
        if _one_line(main) != title:
            heading.remove(recursive=False)
    else:
        title = stated
    margins += map(visible_text, _take_out(page.css(_MARGINS), but=main))
    markup, text = main.html or "", visible_text(main)
    if main.mem_id != page.body.mem_id:
        main.remove(recursive=False)
        margins.append(visible_text(page.body))
    if not text:
        margins += map(visible_text, navigation)
    return Content(text, title, metadata, markup).with_margins(*margins, stated)


def _take_out(nodes: list[LexborNode], but: LexborNode | None = None) -> list[LexborNode]:
    taken = [
        node for node in nodes if node.tag not in ("body", "html") and not (but and node.mem_id == but.mem_id)
    ]
    for node in reversed(taken):
        node.remove(recursive=False)
    return taken


def visible_text(root: LexborNode) -> str:
    """Return the text with one line for each block element. This modifies the tree."""
    for block in root.css(_BLOCKS):
        if block.mem_id != root.mem_id:
            block.insert_before("\u2029")
            block.insert_after("\u2029")
    lines = (" ".join(line.split()) for line in root.text().replace("\xad", "").split("\u2029"))
    return "\n".join(filter(None, lines))


def _one_line(node: LexborNode) -> str:
    return " ".join(node.text().split())
