"""Picks the part of a document that best shows why it matched."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping

import msgspec

from portal.query.tree import Text
from portal.search.highlighting import Finder, Match

MAX_EXCERPT_LENGTH = 2000
ELLIPSIS = "…"

# A longer text is first narrowed to a few passages, each around one match.
_SHORT_TEXT = 1500
_MAX_PASSAGES_READ = 8
_MAX_CHUNKS_TRIED = 200
_MAX_PIECES_RATED = 200
_MAX_WINDOWS_TRIED = 24


class Excerpt(msgspec.Struct):
    text: str
    highlights: list[Match]
    passage: tuple[int, int] = (0, 0)
    """The bounds of the part of the document that it was cut from."""
    words_before: int = 0

    def offset_in(self, document: str) -> int:
        """About where its first match, or else its start, is."""
        start, stop = self.passage
        # The excerpt has lost its extra spaces, so the way back is by counting words.
        after_words = document[start:stop].split(None, self.words_before)
        return min(stop, len(document)) - len((after_words or [""])[-1])


def excerpt(text: str, finder: Finder, length: int, counts: Mapping[Text, int] | None = None) -> Excerpt:
    """At most `length` characters, plus ellipses. `counts` says how often the document holds each text."""
    length = min(length, MAX_EXCERPT_LENGTH)
    if not length:
        return Excerpt("", [])
    best = None
    for offset, stop in _passages(text, finder, length, counts):
        if best and best[0] and finder.clue_count(text[offset:stop]) <= best[0]:
            continue
        passage = " ".join(text[offset:stop].split())
        matches = finder.matches(passage)
        keywords, first, last = _best_window(matches, length)
        if best is None or keywords > best[0]:
            best = (keywords, first, last, offset, stop, passage, matches)
        if keywords >= min(finder.keyword_count, 2):
            break
    if best is None or not best[0]:
        stop = _after_word(text, 2 * length + _SHORT_TEXT)
        best = (0, 0, 0, 0, stop, " ".join(text[:stop].split()), [])
    _, first, last, offset, stop, passage, matches = best
    start, end = _frame(passage, first, last, length)
    shown = passage[start:end]
    opening = ELLIPSIS if start or offset else ""
    is_cut = end < len(passage) or stop < len(text)
    closing = ELLIPSIS if is_cut and not shown.endswith((".", "!", "?", "。")) else ""
    shift = len(opening) - start
    marked = [
        Match(match.start + shift, min(match.end, end) + shift, match.keyword)
        for match in matches
        if start <= match.start < end
    ]
    return Excerpt(opening + shown + closing, marked, (offset, stop), passage.count(" ", 0, first))


def _passages(
    text: str, finder: Finder, length: int, counts: Mapping[Text, int] | None
) -> Iterator[tuple[int, int]]:
    if not finder.keyword_count:
        return
    if len(text) <= _SHORT_TEXT:
        yield 0, len(text)
        return
    read: list[range] = []
    for place in finder.places(text, _MAX_CHUNKS_TRIED, counts):
        if not any(place in each for each in read):
            yield _before_word(text, place - length), _after_word(text, place + length + 40)
            read.append(range(place - length // 4, place + length // 2))
            if len(read) == _MAX_PASSAGES_READ:
                break
    if read:
        return
    # The words are not written in plain ASCII, if they are there at all.
    offsets = range(0, len(text), _SHORT_TEXT)[:_MAX_PIECES_RATED]
    rated = sorted((-finder.clue_count(text[each : each + _SHORT_TEXT + 40]), each) for each in offsets)
    for clues, offset in rated[:_MAX_PASSAGES_READ]:
        if clues:
            yield _before_word(text, offset - 100), _after_word(text, offset + _SHORT_TEXT + length)


def _before_word(text: str, position: int) -> int:
    if position <= 0:
        return 0
    return max(text.rfind(" ", max(position - 40, 0), position) + 1, position - 40)


def _after_word(text: str, position: int) -> int:
    space = text.find(" ", position, position + 40)
    return position if space < 0 else space


def _best_window(matches: list[Match], length: int) -> tuple[int, int, int]:
    """The stretch with the most different keywords, then the most matches: how many keywords, and its bounds."""
    best, first, last = (0, 0), 0, 0
    ends, keywords = [match.end for match in matches], [match.keyword for match in matches]
    for place in range(0, len(matches), len(matches) // _MAX_WINDOWS_TRIED + 1):
        start = matches[place].start
        stop = bisect_right(ends, start + length * 3 // 4, place + 1)
        if (quality := (len(set(keywords[place:stop])), stop - place)) > best:
            best, first, last = quality, start, ends[stop - 1]
    return best[0], first, last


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
