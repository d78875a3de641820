"""Cuts a text into passages: a few whole sentences under one heading, page or slide.

Where they begin and end depends on the document alone. Excerpts, meaning and retrieval all use the same ones.
"""

import hashlib
import re
from array import array
from bisect import bisect_right
from collections.abc import Iterator

from portal.engines.protocol import MAX_HIT_BYTES, Entry
from portal.shape.marks import ATTACHMENT, CELL, MARGINS_START, PAGE_END, PART, SHEET, has_marks, readable

# Passage lengths are in characters. The usual one is about 200 of a model's tokens.
_SHORTEST, _USUAL, _LONGEST = 400, 900, 1200
# The best places to cut come first.
_ENDINGS = ((".\n", "\n\n", "?\n", "!\n"), (". ", "? ", "! ", "。", "？", "।"), ("\n",), (" ",))
_LINE = re.compile(r"[^\n\f]+")
NO_HEADING = 2**32 - 1


class Passages:
    """Passage `n` is `text[starts[n] : starts[n + 1]]`. The first in a section begins with its heading."""

    def __init__(self, text: str, packed: bytes) -> None:
        """`text` may be only the start of the text that `packed` was made from."""
        self.text, _, self.margins = text.partition(MARGINS_START)
        self.has_marks = has_marks(self.text)
        numbers = memoryview(packed).cast("I").tolist() or [0, NO_HEADING]
        self.heading_starts = numbers[1::2]
        self.starts = numbers[::2]
        self.starts[max(bisect_right(self.starts, len(self.text) - 1), 1) :] = [len(self.text)]

    def __len__(self) -> int:
        return len(self.starts) - 1

    def bounds(self, number: int) -> tuple[int, int]:
        start = self.starts[number]
        return start, min(self.starts[number + 1], start + _LONGEST)

    def heading_bounds(self, number: int) -> tuple[int, int]:
        start = self.heading_starts[number]
        return found.span() if start != NO_HEADING and (found := _LINE.match(self.text, start)) else (0, 0)

    def heading(self, number: int) -> str:
        start, end = self.heading_bounds(number)
        return self.text[start:end].strip()

    def body_bounds(self, number: int) -> tuple[int, int]:
        """Return a passage's bounds without its heading, unless the heading is all that it has."""
        (start, end), heading_end = self.bounds(number), self.heading_bounds(number)[1]
        return (heading_end + 1 if start < heading_end < end - 2 else start), end

    def body(self, number: int) -> str:
        """Return a passage's text without its heading. Each value of a table follows its column's label."""
        start, end = self.body_bounds(number)
        body = self.text[start:end]
        return readable(self.text, start, end) if self.has_marks and has_marks(body) else body.strip()


def passages_in(text: str, headings: str = "") -> Passages:
    return Passages(text[:MAX_HIT_BYTES], packed_passages(text, headings))


def packed_passages(text: str, headings: str) -> bytes:
    """Return the start of each passage and of its heading, packed. Most short documents get empty bytes."""
    if len(text) <= _LONGEST and not headings and PAGE_END not in text and PART not in text:
        return b""
    text, numbers = text[:MAX_HIT_BYTES].partition(MARGINS_START)[0], array("I")
    for start, end, heading in _sections(text, headings):
        while start < end:
            page_end = text.find(PAGE_END, start, min(end, start + _LONGEST)) + 1
            cut = page_end or (end if end - start <= _LONGEST else _cut_after(text, start))
            if not text[start:cut].isspace() or not numbers:
                numbers.extend((start, heading))
            start = cut
    return numbers.tobytes()


def content_digest(entry: Entry) -> int:
    """Return a digest of the entry's input to the model. Its vectors are stored under this digest."""
    whole = f"{entry.fields['title']}\0{entry.headings}\0{entry.text[:MAX_HIT_BYTES]}"
    return int.from_bytes(hashlib.sha256(whole.encode()).digest()[:8], signed=True)


def _sections(text: str, headings: str) -> Iterator[tuple[int, int, int]]:
    """Yield each section's start, end and heading position. Consecutive headings begin a single section."""
    wanted, start, heading, heading_end = set(headings.splitlines()), 0, NO_HEADING, -1
    for line in _LINE.finditer(text) if wanted or PART in text else ():
        if (is_part := line[0].startswith((ATTACHMENT, SHEET))) or line[0] in wanted:
            if is_part or line.start() > heading_end + 2 or line.start() - start > _SHORTEST:
                yield start, line.start(), heading
                start = line.start()
            heading, heading_end = line.span()
    yield start, len(text), heading


def _cut_after(text: str, start: int) -> int:
    low, high = start + _SHORTEST, start + _USUAL
    # A row of a table stays whole if it can.
    if CELL in text[low:high] and (row_end := text.rfind("\n", low, start + _LONGEST)) >= 0:
        return row_end + 1
    for endings in _ENDINGS:
        if cuts := [at + len(each) for each in endings if (at := text.rfind(each, low, high)) >= 0]:
            return max(cuts)
    return high
