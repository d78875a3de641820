"""Picks the part of a document that best shows why it matched."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import islice
from math import fsum

import msgspec

from portal.engines.passages import Passages
from portal.search.excerpts.highlighting import Finder, Match
from portal.shape.marks import CELL, COMMENT, line_at, readable

MAX_EXCERPT_LENGTH = 2000
ELLIPSIS = "…"

_MAX_PASSAGES_READ = 8
_MAX_WINDOWS_TRIED = 24
_LONGEST_ROW = 5000


class Excerpt(msgspec.Struct):
    text: str
    highlights: list[Match]
    passage: int = 0
    line: int | None = None
    """Where the table row or the comment that it quotes starts in the text, if it quotes one."""


def excerpt(
    passages: Passages, numbers: Iterable[int], finder: Finder, rarities: Sequence[float], length: int
) -> Excerpt:
    """Return up to `length` characters, plus ellipses, from the first of the passages `numbers` with a match."""
    if not (length := min(length, MAX_EXCERPT_LENGTH)):
        return Excerpt("", [], next(iter(numbers), 0))
    read = []
    for number in islice(numbers, _MAX_PASSAGES_READ):
        read.append(number)
        if passages.has_marks and (line := _best_marked_line(passages, number, finder, rarities)):
            matches = finder.matches(text := _on_one_line(readable(passages.text, *line)))
            start, end = (
                _frame(text, *_best_window(matches, rarities, length), length) if matches else (0, length)
            )
            return Excerpt(*_cut(text, matches, start, end, start > 0, end < len(text)), number, line[0])
        # The heading is shown beside the excerpt, and is quoted only if nothing under it matches.
        matches = finder.matches(text := _on_one_line(passages.body(number)))
        if not matches and passages.body_bounds(number) != (bounds := passages.bounds(number)):
            matches = finder.matches(text := _on_one_line(passages.text[slice(*bounds)]))
        if matches:
            return _of_passage(
                passages, number, text, matches, _best_window(matches, rarities, length), length
            )
    number = read[0] if read else 0
    return _of_passage(passages, number, _on_one_line(passages.body(number)), [], (0, 0), length)


def _on_one_line(text: str) -> str:
    return " ".join(text.split())


def _best_marked_line(
    passages: Passages, number: int, finder: Finder, rarities: Sequence[float]
) -> tuple[int, int] | None:
    """Return the bounds of the passage's line that holds most of the query, if it is a table row or a comment."""
    text, (start, end) = passages.text, passages.body_bounds(number)
    held: dict[tuple[int, int], set[int]] = {}
    for match in finder.matches(text[start:end]):
        held.setdefault(line_at(text, start + match.start), set()).add(match.keyword)
    if not held:
        return None
    first, last = max(held, key=lambda line: fsum(map(rarities.__getitem__, held[line])))
    if not (CELL in text[first:last] or text.startswith(COMMENT, first)):
        return None
    return (first, last) if last - first <= _LONGEST_ROW else (max(first, start), min(last, end))


def _of_passage(
    passages: Passages, number: int, text: str, matches: list[Match], window: tuple[int, int], length: int
) -> Excerpt:
    start, end = _frame(text, *window, length)
    goes_on = end < len(text) or number + 1 < len(passages)
    return Excerpt(*_cut(text, matches, start, end, bool(start or number), goes_on), number)


def _cut(
    text: str, matches: list[Match], start: int, end: int, has_more_before: bool, has_more_after: bool
) -> tuple[str, list[Match]]:
    shown = text[start:end]
    opening = ELLIPSIS if has_more_before else ""
    closing = ELLIPSIS if has_more_after and not shown.endswith((".", "!", "?", "。")) else ""
    shift = len(opening) - start
    marked = [
        Match(match.start + shift, min(match.end, end) + shift, match.keyword)
        for match in matches
        if start <= match.start < end
    ]
    return opening + shown + closing, marked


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
