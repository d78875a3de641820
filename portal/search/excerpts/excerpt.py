"""Picks the part of a document that best shows why it matched."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import islice
from math import fsum

import msgspec

from portal.engines.passages import Passages
from portal.search.excerpts.highlighting import Finder, Match

MAX_EXCERPT_LENGTH = 2000
ELLIPSIS = "…"

_MAX_PASSAGES_READ = 8
_MAX_WINDOWS_TRIED = 24


class Excerpt(msgspec.Struct):
    text: str
    highlights: list[Match]
    passage: int = 0


def excerpt(
    passages: Passages, numbers: Iterable[int], finder: Finder, rarities: Sequence[float], length: int
) -> Excerpt:
    """Return up to `length` characters, plus ellipses, from the first of the passages `numbers` with a match."""
    if not (length := min(length, MAX_EXCERPT_LENGTH)):
        return Excerpt("", [], next(iter(numbers), 0))
    read = []
    for number in islice(numbers, _MAX_PASSAGES_READ):
        read.append(number)
        # The heading is shown beside the excerpt, and is quoted only if nothing under it matches.
        matches = finder.matches(text := _on_one_line(passages.body(number)))
        if not matches and passages.body_bounds(number) != (bounds := passages.bounds(number)):
            matches = finder.matches(text := _on_one_line(passages.text[slice(*bounds)]))
        if matches:
            return _cut(passages, number, text, matches, _best_window(matches, rarities, length), length)
    number = read[0] if read else 0
    return _cut(passages, number, _on_one_line(passages.body(number)), [], (0, 0), length)


def _on_one_line(text: str) -> str:
    return " ".join(text.split())


def _cut(
    passages: Passages, number: int, text: str, matches: list[Match], window: tuple[int, int], length: int
) -> Excerpt:
    start, end = _frame(text, *window, length)
    shown = text[start:end]
    opening = ELLIPSIS if start or number else ""
    is_cut = end < len(text) or number + 1 < len(passages)
    closing = ELLIPSIS if is_cut and not shown.endswith((".", "!", "?", "。")) else ""
    shift = len(opening) - start
    marked = [
        Match(match.start + shift, min(match.end, end) + shift, match.keyword)
        for match in matches
        if start <= match.start < end
    ]
    return Excerpt(opening + shown + closing, marked, number)


def _best_window(matches: list[Match], rarities: Sequence[float], length: int) -> tuple[int, int]:
    """Return the bounds of the stretch that holds most of the query. Ties go to the one with the most matches."""
    reach = length * 3 // 4
    if matches[-1].end <= matches[0].start + reach:
        return matches[0].start, matches[-1].end
    best, window = (0.0, 0), (0, 0)
    ends, keywords = [match.end for match in matches], [match.keyword for match in matches]
    for place in range(0, len(matches), len(matches) // _MAX_WINDOWS_TRIED + 1):
        start = matches[place].start
        stop = bisect_right(ends, start + reach, place + 1)
        covered = fsum(map(rarities.__getitem__, set(keywords[place:stop])))
        if (covered, stop - place) > best:
            best, window = (covered, stop - place), (start, ends[stop - 1])
        if stop == len(matches):
            break
    return window


def _frame(passage: str, first: int, last: int, length: int) -> tuple[int, int]:
    """Widen the matches to `length`, from the start of a sentence if there is room, else of a word."""
    earliest = min(max(last - length + length // 10, 0), first)
    sentence = passage.rfind(". ", earliest, first)
    if len(passage) <= length or (sentence < 0 and earliest == 0):
        start = 0
    elif sentence >= 0:
        start = sentence + 2
    else:
        start = max(earliest, first - length // 4)
        start = passage.find(" ", start, first) + 1 or start
    end = start + length
    if end >= len(passage):
        return start, len(passage)
    space = passage.rfind(" ", max(last, end - 30, start + 1), end + 1)
    return start, end if space < 0 else space
