"""Leaves out a site generator's tags: Liquid's and Jinja's {% %} and {{ }}, and Hugo's shortcodes."""

import html
import re
from collections.abc import Callable

# A tag holds no backtick and no blank line, so a stray {{ cannot swallow the text after it.
_INSIDE = r"(?:(?!\{[{%]|\n\s*\n)[^`]){0,2000}?"
_COMMENT = r"\{%-?\s*comment\s*-?%\}(?:(?!\{%-?\s*comment).){0,20000}?\{%-?\s*endcomment\s*-?%\}"
_TAG = re.compile(rf"{_COMMENT}|\{{%{_INSIDE}%\}}|\{{\{{(?!\d){_INSIDE}\}}\}}+", re.DOTALL)
_IS_COMMENT = re.compile(r"\{%-?\s*comment").match
_QUOTED = re.compile(r""""([^"]*)"|'([^']*)'""")
_PATH = re.compile(r"\S*[\w/]/\S*|/\S*|\S+\.[a-z]{2,5}(?:#\S*)?")
_CODE_OR_ELEMENT = re.compile(r"(<(code|pre)\b[^<>]*>.*?(?:</\2>|\Z))|(<[a-zA-Z][^<>]*>)|[^<]+", re.DOTALL)


def render_without_tags(markdown: str, render: Callable[[str], str]) -> tuple[str, list[str]]:
    """Return the HTML and the strings that the tags quote. A tag stays in code, and becomes its path in a link.

    Only the renderer knows what is code, so each tag passes through it as a plain word.
    """
    if not _TAG.search(markdown):
        return render(markdown), []
    mark = "sitetag"
    while mark in markdown:
        mark += mark
    tags: list[str] = []
    quoted: list[str] = []

    def hide(tag: re.Match[str]) -> str:
        tags.append(tag[0])
        return f"{mark}{len(tags) - 1}x"

    def drop(tag: str) -> str:
        quoted.extend(each for each in _quoted_in(tag) if not _PATH.fullmatch(each) and not _TAG.search(each))
        return ""

    def settle(piece: re.Match[str]) -> str:
        shown = (lambda tag: tag) if piece[1] else _path_in if piece[3] else drop
        return re.sub(rf"{mark}(\d+)x", lambda each: html.escape(shown(tags[int(each[1])])), piece[0])

    return _CODE_OR_ELEMENT.sub(settle, render(_TAG.sub(hide, markdown))), quoted


def without_tags(text: str) -> str:
    return _TAG.sub("", text).strip()


def _quoted_in(tag: str) -> list[str]:
    return [] if _IS_COMMENT(tag) else list(map("".join, _QUOTED.findall(tag)))


def _path_in(tag: str) -> str:
    """Return the path in a tag such as {% link docs/a.md %} or {{< ref "a.md" >}}, or "" for a variable."""
    after_its_name = tag.strip("{}%<>- ").split()[1:2]
    return next(iter(_quoted_in(tag) or filter(_PATH.fullmatch, after_its_name)), "")
