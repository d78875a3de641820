"""Ranks a document's passages for a query, by its words and, where that is on, by meaning.

Confirming that a passage holds a word is slow. So clues give each passage the highest score that it can have, and a
passage is confirmed only when it comes to the top.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import chain, islice, repeat
from operator import neg

import stringzilla

from portal.engines.passages import NO_HEADING, Passages
from portal.search.excerpts.highlighting import Finder, plain_bytes

_SATURATION = 0.5
_HEADING_WEIGHT = 0.5
# A word that every passage of a document holds does little to choose between them.
_UBIQUITY_PENALTY = 0.5
_WORDS_BESIDE_MEANING = 0.4
_MAX_FAILED_ATTEMPTS = 200
_MAX_PASSAGES_FOLDED = 300


class Holders:
    """An index of which passages hold which keywords. It may miss some."""

    def __init__(self, passages: Passages, finder: Finder) -> None:
        self._passages, self._finder = passages, finder
        self._plain = plain_bytes(passages.text) if finder.wanted else b""
        self._failures = dict.fromkeys(finder.wanted, 0)
        self.is_folded = False
        self.likely: dict[int, dict[int, int]] = {}
        """The number of times that each keyword's clue occurs in each passage."""
        for keyword, clues in finder.keyword_clues:
            self._count_clues(clues, self.likely.setdefault(keyword, {}))

    def confirm(self, keyword: int, number: int) -> bool:
        if self.is_folded:
            return True
        text, (start, end) = self._passages.text, self._passages.starts[number : number + 2]
        for each in self._finder.wanted:
            if each.keyword == keyword and each.clues[0] and self._failures[each] < _MAX_FAILED_ATTEMPTS:
                is_held, failures = self._finder.is_between(each, text, self._plain, start, end)
                if is_held:
                    return True
                self._failures[each] += failures
        return False

    def of(self, keyword: int) -> Iterator[int]:
        return (number for number in sorted(self.likely.get(keyword, ())) if self.confirm(keyword, number))

    def keywords(self) -> set[int]:
        return {keyword for keyword in self.likely if next(self.of(keyword), None) is not None}

    def folded(self) -> "Holders":
        """Search again in folded text, for words that are not written in plain ASCII, and return self."""
        self.is_folded, self.likely = True, {keyword: {} for keyword in self.likely}
        for number in range(min(len(self._passages), _MAX_PASSAGES_FOLDED) if self.likely else 0):
            piece = self._passages.text[slice(*self._passages.bounds(number))]
            for keyword in self._finder.likely_keywords(piece):
                self.likely[keyword][number] = 1
        return self

    def _count_clues(self, clues: tuple[bytes, ...], counts: dict[int, int]) -> None:
        plain, starts, (clue, *others), end = self._plain, self._passages.starts, clues, 0
        while clue and (at := stringzilla.find(plain, clue, end)) >= 0:
            following = bisect_right(starts, at)
            end = starts[following]
            if not others:
                counts.setdefault(following - 1, stringzilla.count(plain, clue, at, end))
            elif all(each in plain[at : end + 20 * len(others)] for each in others):
                counts.setdefault(following - 1, 1)


def passages_holding(passages: Passages, finder: Finder, keyword: int, most: int) -> list[int]:
    holders = Holders(passages, finder)
    return list(islice(holders.of(keyword), most)) or list(islice(holders.folded().of(keyword), most))


def ranked_passages(
    passages: Passages, finder: Finder, rarities: Sequence[float], cosines: Sequence[float] = ()
) -> Iterator[tuple[int, float]]:
    """Yield each matching passage's number and score, best first. The keywords' `rarities` add up to 1."""
    holders, is_found = Holders(passages, finder), False
    if cosines and not any(holders.likely.values()):
        holders.folded()
    closeness = dict(zip(range(len(passages)), chain(cosines, repeat(0)), strict=False)) if cosines else {}
    while True:
        gains = _gains(passages, finder, holders, rarities, _WORDS_BESIDE_MEANING if cosines else 1)
        hopes = dict(closeness)
        for own in gains.values():
            for number, gain in own.items():
                hopes[number] = hopes.get(number, 0) + gain
        queue = sorted(zip(map(neg, hopes.values()), hopes, strict=True))
        while queue:
            negated, number = heappop(queue)
            hoped = [(keyword, own.pop(number)) for keyword, own in gains.items() if number in own]
            held = [gain for keyword, gain in hoped if holders.confirm(keyword, number)]
            if len(held) == len(hoped):
                is_found = True
                yield number, -negated
            elif held or cosines:
                heappush(queue, (-closeness.get(number, 0) - sum(held), number))
        if is_found or holders.is_folded:
            return
        holders.folded()


def _gains(
    passages: Passages, finder: Finder, holders: Holders, rarities: Sequence[float], scale: float
) -> dict[int, dict[int, float]]:
    gains: dict[int, dict[int, float]] = {}
    in_headings: dict[int, set[int]] = {NO_HEADING: set()}
    for keyword, counts in holders.likely.items():
        weight = scale * rarities[keyword] * (1 - _UBIQUITY_PENALTY * (len(counts) - 1) / len(passages))
        own = gains[keyword] = {}
        for number, count in counts.items():
            if (heading := passages.heading_starts[number]) not in in_headings:
                in_headings[heading] = finder.likely_keywords(passages.heading(number))
            gained = count / (count + _SATURATION) + _HEADING_WEIGHT * (keyword in in_headings[heading])
            own[number] = weight * gained
    return gains
