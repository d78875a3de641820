"""Replaces a site generator's tags with the words that they stand for: Liquid, Jinja and Hugo's shortcodes."""

import html
import re
from collections.abc import Callable, Mapping

from portal.readers.file_types import is_picture

# A tag holds no backtick and no blank line, so a stray {{ cannot swallow the text after it.
_INSIDE = r"(?:(?!\{[{%]|\n\s*\n)[^`]){0,2000}?"
_COMMENT = r"\{%-?\s*comment\s*-?%\}(?:(?!\{%-?\s*comment).){0,20000}?\{%-?\s*endcomment\s*-?%\}"
_TAG = re.compile(rf"{_COMMENT}|\{{%{_INSIDE}%\}}|\{{\{{(?!\d){_INSIDE}\}}\}}+", re.DOTALL)
_IS_COMMENT = re.compile(r"\{%-?\s*comment").match
_QUOTED = re.compile(r""""([^"]*)"|'([^']*)'""")
_ARGUMENT = re.compile(r"""(?:[\w-]++ ?[=:] ?)?(?:"([^"]*)"|'([^']*)'|([^\s"'=|<>]++))""")
_ARGUMENTS = re.compile(rf"(?:(?![\w-]+ = ){_ARGUMENT.pattern},? ?)*+")
_CLOSED_BLOCK = re.compile(r"\{[{%][-<% ]*(?:end|/)([\w-]+)")
_PATH = re.compile(r"\S*[\w/]/\S*|/\S*|\S+\.[a-z]{2,5}(?:#\S*)?")
_CODE_OR_ELEMENT = re.compile(r"(<(code|pre)\b[^<>]*>.*?(?:</\2>|\Z))|(<[a-zA-Z][^<>]*>)|[^<]+", re.DOTALL)


def render_site_tags(
    markdown: str, render: Callable[[str], str], variables: Mapping[str, object]
) -> tuple[str, list[str]]:
    """Return the HTML, and all that the tags quote. In code a tag stays, and in a link it becomes its path.

    Only the renderer knows what is code, so each tag passes through it as a plain word.
    """
    if not _TAG.search(markdown):
        return render(markdown), []
    mark = "sitetag"
    while mark in markdown:
        mark += mark
    tags: list[str] = []
    quoted: list[str] = []
    blocks = set(_CLOSED_BLOCK.findall(markdown))

    def hide(tag: re.Match[str]) -> str:
        tags.append(tag[0])
        return f"{mark}{len(tags) - 1}x"

    def settle(piece: re.Match[str]) -> str:
        def shown(hidden: re.Match[str]) -> str:
            tag = tags[int(hidden[1])]
            if piece[1] or piece[3]:
                return html.escape(tag if piece[1] else _path_in(tag))
            quoted.extend(each for each in _quoted_in(tag) if _is_words(each))
            return _markup_for(tag, blocks, variables, is_in_sentence=piece[0].strip() != hidden[0])

        return re.sub(rf"{mark}(\d+)x", shown, piece[0])

    return _CODE_OR_ELEMENT.sub(settle, render(_TAG.sub(hide, markdown))), quoted


def _markup_for(tag: str, blocks: set[str], variables: Mapping[str, object], *, is_in_sentence: bool) -> str:
    """Return what a reader would see of the tag. Logic shows nothing, and a call shows the words that it is given."""
    name, _, arguments = " ".join(tag.strip("{}%<>- ").split()).partition(" ")
    if tag.startswith("{{") and tag[2] not in "<%":
        value = variables.get(name.removeprefix("page.").lower())
        if isinstance(value, str) or name.startswith(("'", '"')):
            return html.escape(value if isinstance(value, str) else "".join(_quoted_in(tag)[:1]))
        return f"[{html.escape(name.rpartition('.')[2])}]" if is_in_sentence else ""
    if _IS_COMMENT(tag) or not _ARGUMENTS.fullmatch(arguments):
        return ""
    values = [
        found[1] or found[2] or found[3]
        for found in _ARGUMENT.finditer(arguments)
        if not found[3] or (is_in_sentence and name not in blocks)
    ]
    values = list(filter(None, values))
    words = list(filter(_is_words, values))
    if picture := next(filter(is_picture, values), None):
        return f'<img src="{html.escape(picture)}" alt="{html.escape("".join(words[-1:]))}">'
    # A tag that names a file or opens a block is given settings too, which are no words of the page.
    if name in blocks or len(words) < len(values):
        words = [each for each in words if " " in each]
    return html.escape(" ".join(words)) + ("<br>" if words and name in blocks else "")


def _is_words(text: str) -> bool:
    return not _PATH.fullmatch(text) and not _TAG.search(text)


def without_tags(text: str) -> str:
    return _TAG.sub("", text).strip()


def _quoted_in(tag: str) -> list[str]:
    return [] if _IS_COMMENT(tag) else list(map("".join, _QUOTED.findall(tag)))


def _path_in(tag: str) -> str:
    """Return the path in a tag such as {% link docs/a.md %} or {{< ref "a.md" >}}, or "" for a variable."""
    after_its_name = tag.strip("{}%<>- ").split()[1:2]
    return next(iter(_quoted_in(tag) or filter(_PATH.fullmatch, after_its_name)), "")
