"""Tells a page's own content and title from its site's, by looking at that one page."""

import re
from collections.abc import Iterator

from selectolax.lexbor import LexborNode

from portal.shape.from_markup import one_line

_STATED = "nav, [role=navigation], [role=search], [class*=breadcrumb i], [id*=breadcrumb i]"
_BANNER = "body > header, [role=banner]"
_HEADINGS = "h1, h2, h3, h4, h5, h6"
_CONTAINERS = {"div", "p", "header", "footer", "aside", "section", "center"}
_CONTAINERS |= {"ul", "ol", "dl", "table", "tbody", "tr", "td"}
# A breadcrumb ends in the page's own name, which is no link.
_LINK_SHARE_OF_A_MENU = 0.5
_PROSE_SHARE_OF_THE_CONTENT = 0.7
_SHORTEST_PROSE = 80
_MAX_DEPTH = 8
# Each ancestor's text is measured, which would take long in a page that is nested more deeply.
_MAX_ANCESTORS = 60
_HOME = re.compile(r"(https?://[^/]+)?[./]*(index\.\w+)?")
_BETWEEN_PARTS = re.compile(r" (?:[|:·•»«>/–—-]|::) ")


def menus_in(body: LexborNode, main: LexborNode, title_heading: LexborNode | None) -> list[LexborNode]:
    """Return the blocks that consist mostly of links, and stand before the page's heading or outside its content."""
    opening = title_heading or next(_own_headings(body, main, "h1"), None)
    opening = opening or next(_own_headings(body, main, _HEADINGS), None)
    opening = opening or next((each for each in main.css("p") if _prose(each) >= _SHORTEST_PROSE), None)
    opening = opening or max(main.css("p"), key=_prose, default=None)
    path = [opening, *_ancestors(opening)] if opening else []
    if len(path) > _MAX_ANCESTORS:
        path = []
    kept = {each.mem_id for each in path}
    menus = [each for each in body.css(_STATED) if each.mem_id not in kept or each.tag == "nav"]
    whole = _prose(body)
    has_more_than_links = opening is not None and (opening.tag == "p" or whole > 2 * _prose(opening))
    is_past_content = False
    for node in path:
        if node.mem_id == body.mem_id:
            break
        menus += (menu for each in _siblings(node, "prev") for menu in _menus(each))
        is_past_content = is_past_content or (
            node is not opening
            and (node.mem_id == main.mem_id or _prose(node) >= _PROSE_SHARE_OF_THE_CONTENT * whole)
        )
        if is_past_content and has_more_than_links:
            menus += (menu for each in _siblings(node, "next") for menu in _menus(each))
    return menus


def own_title(
    stated: str, body: LexborNode, main: LexborNode, site_name: str
) -> tuple[str, LexborNode | None]:
    """Return the page's title without its site's name, and the heading that shows that title, if one does."""
    parts = _BETWEEN_PARTS.split(stated)
    top = list(_own_headings(body, main, "h1"))
    named = (each for each in _own_headings(body, main, "h1, h2") if one_line(each) in (stated, *parts))
    heading = next(named, None)
    if top and (heading is None or heading.tag != "h1"):
        is_title = len(top) == 1 or not stated or stated.startswith(one_line(top[0]))
        heading = top[0] if is_title and not (heading and one_line(top[0]) in parts) else heading
    title = one_line(heading) if heading else stated
    between = _BETWEEN_PARTS.pattern
    homes = (one_line(link) for link in body.css("a[href]")[:50] if _leads_home(link))
    for name in filter(None, {site_name, *homes, *map(one_line, body.css(_BANNER))}):
        title = re.sub(rf"^{re.escape(name)}{between}|{between}{re.escape(name)}$", "", title)
    return title, heading


def _own_headings(body: LexborNode, main: LexborNode, selector: str) -> Iterator[LexborNode]:
    """Yield the headings that are neither the site's logo nor in its menus. One in the banner is a last resort."""
    foreign = {each.mem_id for part in body.css("nav, [role=navigation]") for each in part.css(selector)}
    in_banner = {each.mem_id for part in body.css(_BANNER) for each in part.css(selector)}
    everywhere = [each for each in body.css(selector)[:200] if each.mem_id not in foreign and one_line(each)]
    own = [
        each for each in everywhere if not any(map(_leads_home, [*each.css("a[href]"), each.parent or each]))
    ]
    in_main = {each.mem_id for each in main.css(selector)} - in_banner
    return iter([each for each in own if each.mem_id in in_main] or own)


def _menus(node: LexborNode, depth: int = 0) -> Iterator[LexborNode]:
    if node.tag not in _CONTAINERS or depth > _MAX_DEPTH or not (linked := _linked(node)):
        return
    if linked >= _LINK_SHARE_OF_A_MENU * _length(node) and _prose(node) < 2 * _SHORTEST_PROSE:
        yield node
    else:
        yield from (menu for child in node.iter() for menu in _menus(child, depth + 1))


def _leads_home(link: LexborNode) -> bool:
    href = link.attributes.get("href") if link.tag == "a" else None
    return bool(href and _HOME.fullmatch(href))


def _siblings(node: LexborNode, direction: str) -> Iterator[LexborNode]:
    while (node := getattr(node, direction)) is not None:
        yield node


def _ancestors(node: LexborNode) -> list[LexborNode]:
    found: list[LexborNode] = []
    while (parent := node.parent) is not None:
        found.append(node := parent)
    return found


def _prose(node: LexborNode) -> int:
    return _length(node) - _linked(node)


def _linked(node: LexborNode) -> int:
    return sum(map(_length, node.css("a[href]")))


def _length(node: LexborNode) -> int:
    return sum(map(len, node.text().split()))
