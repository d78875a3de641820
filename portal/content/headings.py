"""A document's headings, taken from its preview, so that documents stored earlier have them too."""

import html
import re
from collections.abc import Iterator
from itertools import islice

_MAX_HEADINGS = 5000
_MAX_LENGTH = 200
# A reference manual heads each entry with <dt>. The limit keeps an element that is never closed cheap.
_MAX_MARKUP = 3000
_OPENING = re.compile(r"<(?:h[1-6]|dt|summary)\b[^<>]*>", re.IGNORECASE)
_CLOSING = re.compile(r"</?(?:h[1-6]|d[dtl]|summary)\b", re.IGNORECASE)
_TAG = re.compile(r"<[^<>]*>?")


def headings_in(markup: str) -> str:
    """One a line."""
    if not markup:
        return ""
    found = (" ".join(html.unescape(_TAG.sub("", each)).split()) for each in _contents(markup))
    return "\n".join(heading[:_MAX_LENGTH] for heading in found if heading)


def _contents(markup: str) -> Iterator[str]:
    for opening in islice(_OPENING.finditer(markup), _MAX_HEADINGS):
        start = opening.end()
        closing = _CLOSING.search(markup, start, start + _MAX_MARKUP)
        yield markup[start : closing.start() if closing else start + _MAX_MARKUP]
