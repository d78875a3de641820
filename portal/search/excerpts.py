"""Picks the part of a document that best shows why it matched."""

from bisect import bisect_right

from portal.query import words
from portal.search.highlighting import Highlighter, Match

MAX_EXCERPT_LENGTH = 2000
ELLIPSIS = "…"

# Splitting text into words is the slow step, so a long text is first narrowed to a few passages.
_PASSAGE = 1500
_MAX_PASSAGES_READ = 6
_MAX_WINDOWS_TRIED = 24


def excerpt(text: str, highlighter: Highlighter, length: int) -> tuple[str, list[tuple[int, int]]]:
    """At most `length` characters, plus ellipses, and the spans to highlight in them."""
    length = min(length, MAX_EXCERPT_LENGTH)
    if not length:
        return "", []
    best = None
    for offset in _promising_passages(text, highlighter):
        stop = _after_word(text, offset + _PASSAGE + length)
        passage = " ".join(text[offset:stop].split())
        matches = highlighter.matches(passage)
        quality, first, last = _best_window(matches, length)
        if best is None or quality[0] > best[0][0]:
            best = (quality, first, last, offset, stop, passage, matches)
        if quality[0] >= min(len(highlighter), 2):
            break
    assert best is not None
    _, first, last, offset, stop, passage, matches = best
    start, end = _frame(passage, first, last, length)
    opening = ELLIPSIS if start or offset else ""
    is_cut = end < len(passage) or stop < len(text)
    closing = ELLIPSIS if is_cut and not passage[start:end].endswith((".", "!", "?", "。")) else ""
    shift = len(opening) - start
    spans = [
        (match.start + shift, min(match.end, end) + shift) for match in matches if start <= match.start < end
    ]
    return opening + passage[start:end] + closing, spans


def _promising_passages(text: str, highlighter: Highlighter) -> list[int]:
    """Where to start reading: the passages with clues to the most keywords, then the beginning."""
    if len(text) <= _PASSAGE or not highlighter:
        return [0]
    rated = []
    for offset in range(0, len(text), _PASSAGE):
        piece = text[offset : offset + _PASSAGE + 40]
        folded = piece.lower() if piece.isascii() else words.fold(words.normalize.__wrapped__(piece))
        counts = highlighter.rough_counts(folded)
        if any(counts):
            rated.append((counts.count(0), -sum(min(count, 4) for count in counts), offset))
    offsets = [offset for _, _, offset in sorted(rated)[:_MAX_PASSAGES_READ]]
    return [
        max(text.rfind(" ", max(offset - 200, 0), max(offset - 60, 0)), offset - 200, -1) + 1
        for offset in offsets
    ] or [0]


def _after_word(text: str, position: int) -> int:
    space = text.find(" ", position, position + 40)
    return position if space < 0 else space


def _best_window(matches: list[Match], length: int) -> tuple[tuple[int, int], int, int]:
    """The stretch with the most different keywords, then the most matches: its quality and bounds."""
    best = ((0, 0), 0, 0)
    ends = [match.end for match in matches]
    for place in range(0, len(matches), len(matches) // _MAX_WINDOWS_TRIED + 1):
        start = matches[place].start
        inside = matches[place : max(bisect_right(ends, start + length * 3 // 4), place + 1)]
        quality = (len({match.keyword for match in inside}), len(inside))
        if quality > best[0]:
            best = (quality, start, inside[-1].end)
    return best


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
