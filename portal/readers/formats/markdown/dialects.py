"""Renders Markdown with what site generators and note apps add: footnotes, admonitions, wiki links and ids."""

import re
from collections.abc import Sequence
from functools import cache
from html import escape
from urllib.parse import quote

from markdown_it import MarkdownIt
from markdown_it.rules_core import StateCore
from markdown_it.rules_inline import StateInline
from markdown_it.token import Token
from mdit_py_plugins.admon import admon_plugin
from mdit_py_plugins.container import container_plugin
from mdit_py_plugins.footnote import footnote_plugin

from portal.readers.file_types import is_picture

_WIKI_LINK = re.compile(
    r"(!?)\[\[([^\[\]|#\n]{0,300})(#[^\[\]|\n]{0,300})?(?:\|([^\[\]\n]{0,300}))?\]\](?![(\[])"
)
# As in `## Leave {#leave}`, or kramdown's `{: .note #leave}`.
_ATTRIBUTES = re.compile(r"\{(?::|(?= ?(?:#+\d*|\.)[^\W\d]))[^{}\n]{1,200}\}")
_ID = re.compile(r'#([^\s}"]+)')
_CALLOUT = re.compile(r"<blockquote>\n<p>\[!([A-Za-z-]{1,30})\][+-]? ?([^\n]*?)(?:\n|(?=</p>))")


def render(markdown: str) -> str:
    return _CALLOUT.sub(_callout, _renderer().render(markdown))


@cache
def _renderer() -> MarkdownIt:
    renderer = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    renderer.use(footnote_plugin, inline=False).use(admon_plugin)
    renderer.use(container_plugin, "admonition", validate=lambda *_: True, render=_container)
    renderer.inline.ruler.before("link", "wiki_link", _wiki_link)
    renderer.core.ruler.push("attributes", _attributes)
    return renderer


def _wiki_link(state: StateInline, is_silent: bool) -> bool:
    found = _WIKI_LINK.match(state.src, state.pos, state.posMax)
    if not found or not (found[2].strip() or found[3]):
        return False
    if not is_silent:
        is_embedded, name, section, label = (each.strip() for each in found.groups(""))
        href = (quote(f"[[{name}]]") if name else "") + quote(section, safe="#")
        if is_embedded and is_picture(name):
            markup = f'<img src="{href}" alt="{escape(name)}">'
        else:
            markup = f'<a href="{href}">{escape(label or " ".join(filter(None, (name, section[1:]))))}</a>'
        state.push("html_inline", "", 0).content = markup
    state.pos = found.end()
    return True


def _attributes(state: StateCore) -> None:
    """Turn a list of attributes into an anchor if it has an id, and otherwise into nothing."""

    def anchor(attributes: re.Match[str]) -> str:
        return f'<a id="{found[1]}"></a>' if (found := _ID.search(attributes[0])) else ""

    for token in (child for block in state.tokens for child in block.children or ()):
        if token.type == "text" and "{" in token.content and _ATTRIBUTES.search(token.content):
            token.type, token.content = (
                "html_inline",
                _ATTRIBUTES.sub(anchor, escape(token.content, quote=False)),
            )


def _container(_renderer: object, tokens: Sequence[Token], place: int, *_: object) -> str:
    """Render `:::tip Title` and `:::tip[Title]`."""
    if tokens[place].nesting < 0:
        return "</div>"
    kind, title = re.findall(r"[\s{.]*([\w-]*)\}?[\s\[]*(.*?)\]?$", tokens[place].info)[0]
    return f'<div class="admonition"><p class="admonition-title">{escape(title or kind.capitalize())}</p>'


def _callout(found: re.Match[str]) -> str:
    """Render the first line of `> [!NOTE] Title`."""
    return f'<blockquote class="admonition"><p class="admonition-title">{found[2] or found[1].capitalize()}</p><p>'
