"""Turns printed pages back into running text: no running heads, contents lines or broken words."""

import re
from collections import Counter, defaultdict

from portal.readers.content import Content
from portal.shape.marks import PAGE_END

_LIGATURES = str.maketrans({"ﬀ": "ff", "ﬁ": "fi", "ﬂ": "fl", "ﬃ": "ffi", "ﬄ": "ffl"})
# PDFium puts one of these in place of a hyphen at the end of a line.
_BREAK = re.compile(r"(?<!\w)(\w+)(?:[\ufffe\x02][\n\f]?|[-\xad][\n\f])(\w+)")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0d-\x1f\xad\ufffe\uffff\ud800-\udfff]")
_CONTENTS_LINE = re.compile(r"(?:\. ?){3}\s*(?:(\d{1,5})(?:, \d+)*|[ivxl]+)$")
_ROMAN = re.compile(r"(?<!\S)(?=[ivx])x{0,3}(?:ix|iv|v?i{0,3})(?!\S)")
_OUTER_NUMBERS = re.compile(r"^(\d{1,5})\b|\b(\d{1,5})(?: ?(?:/|of) ?\d+)?$")
# Higher numbers that keep step with the pages are those of invoices or orders.
_LATEST_FIRST_PAGE = 1000
_EDGE_LINES = 2
_REPEATS = 3
_FEWEST_PAGES_WITH_CONTENTS = 5


def running_text(pages: list[str]) -> Content:
    """Join the pages into running text. Whatever is removed or respelt goes to the margins."""
    lined = [
        [" ".join(words) for line in page.translate(_LIGATURES).splitlines() if (words := line.split())]
        for page in pages
    ]
    before = [list(page) for page in lined]
    for edge in (0, -1):
        _drop_numbered_lines(lined, edge)
        for _ in range(_EDGE_LINES):
            _drop_repeated_lines(lined, edge)
    lined = [_without_contents(page, len(pages)) for page in lined]
    margins = [
        line for old, new in zip(before, map(set, lined), strict=True) for line in old if line not in new
    ]
    text = "".join("\n".join(page) + PAGE_END for page in lined)
    text = _mend_words(text, margins)
    return Content(
        _UNPRINTABLE.sub("", text), margins=_UNPRINTABLE.sub("", "\n".join(dict.fromkeys(margins)))
    )


def _drop_numbered_lines(pages: list[list[str]], edge: int) -> None:
    """Remove each page's first or last line if its number follows the page number through most of the file."""
    by_offset = defaultdict(set)
    for index, page in enumerate(pages):
        if len(page) > 1:
            for first, last in _OUTER_NUMBERS.findall(page[edge]):
                if (offset := int(first or last) - index) < _LATEST_FIRST_PAGE:
                    by_offset[offset].add(index)
    numbered = max(by_offset.values(), key=len, default=set())
    if len(numbered) < max(_REPEATS, len(pages) / 2):
        return
    heads = {_without_numbers(pages[index][edge]) for index in numbered}
    for index, page in enumerate(pages):
        # The front pages have the same head, with a Roman numeral.
        if index in numbered or (
            page and _ROMAN.search(page[edge]) and _without_numbers(page[edge]) in heads | {""}
        ):
            del page[edge]


def _without_numbers(line: str) -> str:
    return _OUTER_NUMBERS.sub("", _ROMAN.sub("", line)).strip()


def _without_contents(page: list[str], page_count: int) -> list[str]:
    """Remove table-of-contents lines, whose dots lead to a page number. Lines that lead to a price stay."""
    entries = [
        index
        for index, line in enumerate(page)
        if (entry := _CONTENTS_LINE.search(line[-80:])) and int(entry[1] or 0) <= page_count
    ]
    if page_count < _FEWEST_PAGES_WITH_CONTENTS or len(entries) < _REPEATS:
        return page
    first, last = entries[0], entries[-1]
    # Between the entries stand chapter names and the first halves of long entries.
    dropped = range(first, last + 1) if len(entries) * 2 > last - first else entries
    return [line for index, line in enumerate(page) if index not in dropped]


def _drop_repeated_lines(pages: list[list[str]], edge: int) -> None:
    """Remove a first or last line that many pages share, except from the first page."""
    counts = Counter(page[edge] for page in pages if len(page) > 1)
    repeated = {line for line, count in counts.items() if count >= max(_REPEATS, len(pages) / 3)}
    for page in pages[1:]:
        if len(page) > 1 and page[edge] in repeated:
            del page[edge]


def _mend_words(text: str, margins: list[str]) -> str:
    """Rejoin words that a line break split. The hyphen stays in a likely compound, such as "third-party"."""
    lowered = text.lower()
    words = set(re.findall(r"\w+", lowered))
    compounds = set(re.findall(r"(?<!\w)(?=(\w+-\w+))", lowered))

    def mend(broken: re.Match[str]) -> str:
        start, end = broken.groups()
        is_compound = f"{start}-{end}".lower() in compounds or not (start[-1].isalpha() and end[0].islower())
        keeps_hyphen = is_compound and (start + end).lower() not in words
        # A word that stands whole elsewhere in the text was surely only broken.
        if (start + end).lower() not in words:
            margins.append(start + end if keeps_hyphen else f"{start}-{end}")
        word = f"{start}-{end}" if keeps_hyphen else start + end
        return word + PAGE_END if PAGE_END in broken[0] else word

    return _BREAK.sub(mend, text)
