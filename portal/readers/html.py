"""Reads a web page's own text, without its navigation."""

import re

from selectolax.lexbor import LexborHTMLParser, LexborNode

from portal.readers.content import Content
from portal.readers.properties import real_title

_DECLARED = re.compile(rb"""(?:<meta[^>]+charset|<\?xml[^>]+encoding)\s*=\s*["']?([\w-]+)""", re.IGNORECASE)
_NEVER_TEXT = "script, style, noscript, template, svg, iframe, select, button, [hidden]"
_NAVIGATION = (
    "nav, body > header, body > footer, [role=navigation], [role=banner], [role=contentinfo], [role=search], "
    ".headerlink, .navheader, .navfooter, .nav-panel, .sphinxsidebar, .breadcrumb, .breadcrumbs, .navbar, "
    "div.toc, .toctree-wrapper, div[class^=list-of-], #toc, #footer, #sidebar, #navigation"
)
_BLOCKS = (
    "p, div, br, li, dt, dd, tr, td, th, pre, blockquote, section, article, aside, header, footer, table, "
    "ul, ol, dl, hr, caption, figcaption, summary, address, h1, h2, h3, h4, h5, h6"
)
_METADATA = {
    "author": "meta[name=author i]",
    "date": "meta[name=date i], meta[property='article:published_time']",
}


def declared_encoding(data: bytes) -> str | None:
    declared = _DECLARED.search(data[:2048])
    name = declared[1].decode().lower() if declared else None
    # Browsers read these labels as Windows-1252.
    return "cp1252" if name in ("iso-8859-1", "latin1", "us-ascii") else name


def read_html(html: str) -> Content:
    page = LexborHTMLParser(html)
    metadata = {
        name: node.attributes.get("content")
        for name, selector in _METADATA.items()
        if (node := page.css_first(selector))
    }
    head_title = page.css_first("head > title")
    stated = (head_title and real_title(head_title.text())) or ""
    for node in reversed(page.css(f"{_NEVER_TEXT}, {_NAVIGATION}")):
        node.remove(recursive=False)
    main = page.css_first("main, [role=main]") or page.body
    if main is None:
        return Content("", stated)
    heading = main.css_first("h1")
    title = _one_line(heading) if heading else ""
    # A page's title often repeats its heading and adds the site's name.
    if heading and title and (not stated or stated.startswith(title)):
        if _one_line(main) != title:
            heading.remove(recursive=False)
    else:
        title = stated
    markup = main.html or ""
    return Content(visible_text(main), title, metadata, markup)


def visible_text(root: LexborNode) -> str:
    """One line for each block. Changes the tree."""
    for block in root.css(_BLOCKS):
        if block.mem_id != root.mem_id:
            block.insert_before("\u2029")
            block.insert_after("\u2029")
    lines = (" ".join(line.split()) for line in root.text().split("\u2029"))
    return "\n".join(filter(None, lines))


def _one_line(node: LexborNode) -> str:
    return " ".join(node.text().split())
