"""Finds the query's words in a piece of text."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import compress, count, islice
from typing import NamedTuple

from portal.engines.budget import current_budget
from portal.query import words
from portal.query.tree import Text, Word, compile_pattern, pattern_prefix

_MAX_KEYWORDS = 50
_MAX_PHRASE_WORDS = 50
_NEXT_WORD = re.compile(" +([^ ]+)")
_FORMS: dict[str, Callable[[str], str]] = {"stem": words.stem, "folded": words.fold, "exact": str}


class Match(NamedTuple):
    start: int
    end: int
    keyword: int


class Highlighter:
    def __init__(self, keywords: Iterable[Text]) -> None:
        self._budget = current_budget()
        self._keywords = [text.words[:_MAX_PHRASE_WORDS] for text in islice(keywords, _MAX_KEYWORDS)]
        self._first_clues = [f" {_clue(keyword[0]) or chr(0)}" for keyword in self._keywords]
        self._patterns = {
            word.text: compile_pattern(word.text)
            for keyword in self._keywords
            for word in keyword
            if word.match == "pattern"
        }
        self._starting: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for number, (first, *_) in enumerate(self._keywords):
            self._starting[first.match][first.text].append(number)

    def __len__(self) -> int:
        return len(self._keywords)

    def rough_counts(self, folded: str) -> list[int]:
        """About how often folded text holds each keyword, found without splitting it into words."""
        self._budget.check()
        return [min(self._rough_count(word, folded) for word in keyword) for keyword in self._keywords]

    def _rough_count(self, word: Word, folded: str) -> int:
        clue = _clue(word)
        if clue not in folded:
            return 0
        if not (word.text.isascii() and clue.isalnum()):
            return folded.count(clue)
        # "art" is also in "party" and "article". The clue comes first because that is searched fastest.
        candidates = re.findall(f"{clue}(?<![a-z0-9]{clue})[a-z0-9]*", folded)
        return sum(candidates.count(each) for each in set(candidates) if self._fits(word, each))

    def matches(self, text: str) -> list[Match]:
        """In order and without overlaps. A phrase is marked only where all of it stands."""
        if not self._keywords:
            return []
        self._budget.check()
        matches = sorted(self._by_clues(text) if text.isascii() else self._word_by_word(text))
        apart = matches[:1]
        for match in matches[1:]:
            if match.start >= apart[-1].end:
                apart.append(match)
            elif match.end > apart[-1].end:
                apart[-1] = apart[-1]._replace(end=match.end)
        return apart

    def _by_clues(self, text: str) -> Iterator[Match]:
        """Several times faster than splitting the text, but only ASCII keeps its offsets when folded."""
        spaced = " " + words.only_ascii_words(text)
        for number, (keyword, clue) in enumerate(zip(self._keywords, self._first_clues, strict=True)):
            start = -1
            while (start := spaced.find(clue, start + 1)) >= 0:
                self._budget.check()
                end = start
                for word in keyword:
                    found = _NEXT_WORD.match(spaced, end)
                    if found is None or not self._fits(word, found[1]):
                        break
                    end = found.end()
                else:
                    yield Match(start, end - 1, number)

    def _word_by_word(self, text: str) -> Iterator[Match]:
        found, bounds = words.locate(text)
        for place, numbers in self._beginnings(found):
            self._budget.check()
            for number in numbers:
                keyword = self._keywords[number]
                last = place + len(keyword) - 1
                if last == place or (
                    last < len(found) and all(map(self._fits, keyword, found[place : last + 1]))
                ):
                    yield Match(bounds[2 * place], bounds[2 * last + 1], number)

    def _beginnings(self, found: list[str]) -> list[tuple[int, list[int]]]:
        """The places at which a keyword's first word stands, with the keywords that start so."""
        beginnings = []
        for match, starting in self._starting.items():
            if match == "pattern":
                folded = list(map(words.fold, found))
                for pattern, numbers in self._budget.each(starting.items()):
                    places = compress(count(), map(self._patterns[pattern].match, folded))
                    beginnings += [(place, numbers) for place in places]
            else:
                forms = list(map(_FORMS[match], found))
                places = compress(count(), map(starting.__contains__, forms))
                beginnings += [(place, starting[forms[place]]) for place in places]
        return beginnings

    def _fits(self, word: Word, found: str) -> bool:
        if word.match == "pattern":
            return bool(self._patterns[word.text].match(words.fold(found)))
        return _FORMS[word.match](found) == word.text


def _clue(word: Word) -> str:
    """What every form of the word starts with, once folded."""
    if word.match == "pattern":
        return pattern_prefix(word.text)
    # The stemmer may have changed the last two letters: "policy" gives "polici", and "dying" gives "die".
    if word.match == "stem" and word.text.isascii():
        return word.text[: max(len(word.text) - 2, 1)]
    return words.fold(word.text)


def as_highlights(text: str, spans: Iterable[tuple[int, ...]]) -> list[dict[str, int]]:
    """Offsets as JavaScript counts them, in UTF-16 units."""
    if text.isascii():
        return [{"offset": span[0], "length": span[1] - span[0]} for span in spans]
    return [{"offset": _units(text[: span[0]]), "length": _units(text[span[0] : span[1]])} for span in spans]


def _units(text: str) -> int:
    return len(text.encode("utf-16-le")) // 2
