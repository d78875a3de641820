"""Finds the query's words in a piece of text, with the analysers that indexed it.

Analysis is slow, so only chunks that hold a keyword's clue (a substring of all its spellings) are analysed.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import islice

import msgspec
import stringzilla

from portal.engines.budget import Budget, current_budget
from portal.engines.protocol import Fields
from portal.engines.zones import entry_languages
from portal.query import spellings, words
from portal.query.languages import indexed_stems
from portal.query.spellings import Span
from portal.query.tree import Keyword, Text, Word, compile_pattern, pattern_prefix, texts_of

_MAX_KEYWORDS = 50
_MAX_PHRASE_WORDS = 50
_MAX_CHUNK_LENGTH = 2000
_SHORT_CHUNK = 40

_LOWER_AND_SPACED = bytes(32 if chr(code).isspace() else code for code in range(256)).lower()
_JOINING = b"-'._/&,`"
_NOT_ALPHANUMERIC = bytes(code for code in range(128) if not chr(code).isalnum())
_CHUNK = re.compile(rb"[^ ]+")
_PUNCTUATED_CHUNK = re.compile(rb"(?<![^ ])[^ '._/&,`-]*+[^ ]{2,}")
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")
# "Policy" gives "polici", "dying" gives "die" and "possibility" gives "possibl".
_CHANGED_BY_STEMMER = re.compile(r"(?<=.)(?:ie|(?<=b)le?|[iey])$")
_NOT_IN_CLUE = re.compile(r"[\W_]+")

_FORMS: dict[str, Callable[[str], str]] = {
    "stem": words.stem,
    "folded": words.fold,
    "exact": str,
    "root": spellings.root,
    "part": spellings.fold,
}


class Match(msgspec.Struct, order=True, gc=False):
    start: int
    end: int
    keyword: int


class SoughtText(msgspec.Struct, eq=False):
    keyword: int
    text: Text
    is_lenient: bool
    words: tuple[Word, ...]
    clues: tuple[bytes, ...]


def plain_bytes(text: str) -> bytes:
    """Return the text in lower case at one byte a character, to search for clues in."""
    plain: bytes = stringzilla.translate(text.encode("ascii", "replace"), _LOWER_AND_SPACED)
    return plain


def highlighted_texts(keywords: Iterable[Keyword]) -> tuple[Text, ...]:
    """Return the texts that the engine should report for each hit. `Highlighter.holding` takes its answer."""
    return tuple([text for keyword in islice(keywords, _MAX_KEYWORDS) for text in texts_of(keyword)])


class Highlighter:
    def __init__(self, keywords: Iterable[Keyword]) -> None:
        self._budget = current_budget()
        self._keyword_numbers: dict[Text, int] = {}
        for number, keyword in enumerate(islice(keywords, _MAX_KEYWORDS)):
            for text in texts_of(keyword):
                self._keyword_numbers.setdefault(text, number)
        self._finders: dict[tuple[Text, ...], Finder] = {}

    def for_document(self, text: str, fields: Fields) -> "Finder":
        """Return a finder for a document, using only the stems of that document's languages."""
        texts = self._keyword_numbers
        if all(each.words[0].match != "language" for each in texts):
            return self.holding(texts)
        languages = entry_languages(text, fields)
        return self.holding(
            each for each in texts if each.words[0].match != "language" or each.words[0].text[:2] in languages
        )

    def holding(self, texts: Iterable[Text]) -> "Finder":
        """Return a finder for a document that is known to hold none of the query's texts except these."""
        key = tuple(texts)
        if (finder := self._finders.get(key)) is None:
            finder = self._finders[key] = Finder(list(map(self._wanted, key)), self._budget)
        return finder

    def _wanted(self, text: Text) -> SoughtText:
        phrase = text.words[:_MAX_PHRASE_WORDS]
        clues = tuple([_clue(word).encode() for word in phrase])
        return SoughtText(self._keyword_numbers[text], text, text.is_lenient, phrase, clues)


class Finder:
    def __init__(self, wanted: list[SoughtText], budget: Budget) -> None:
        self.wanted, self._budget = wanted, budget
        self.keyword_count = len({each.keyword for each in wanted})
        self.keyword_clues = _shortest_clues(wanted)
        first = {each.clues[0] for each in wanted}
        self._clues = [clue for clue in first if not any(other in clue for other in first if other != clue)]
        self._starts = _Starts(wanted, budget)

    def matches(self, text: str) -> list[Match]:
        """Return the matches in order and without overlaps. A phrase matches only as a whole."""
        if not self.wanted:
            return []
        plain = plain_bytes(text)
        found = self._matches_in(text, plain, self._chunks(text, plain))
        if len(found) < 2:
            return found
        found.sort()
        apart = [last := found[0]]
        for match in found:
            if match.start >= last.end:
                apart.append(last := match)
            elif match.end > last.end:
                last.end = match.end
        return apart

    def likely_keywords(self, piece: str) -> set[int]:
        """Return the numbers of the keywords that a piece of text may hold, in any spelling."""
        self._budget.check()
        if piece.isascii():
            folded = piece.lower().encode()
            either = folded.translate(None, _NOT_ALPHANUMERIC) + folded
        else:
            written = spellings.FOLDING((words.normalize.__wrapped__(piece),))[0]
            either = (_NOT_IN_CLUE.sub("", written) + written).encode()
        return {each.keyword for each in self.wanted if all(map(either.__contains__, each.clues))}

    def is_between(
        self, wanted: SoughtText, text: str, plain: bytes, low: int, high: int
    ) -> tuple[bool, int]:
        """Return whether `wanted` starts between two offsets, and how many analyses found nothing."""
        self._budget.check()
        clue, reach, failures = wanted.clues[0], 12 * len(wanted.words) + 20, 0
        while (at := stringzilla.find(plain, clue, low, high)) >= 0:
            start, end = _chunk_around(plain, at)
            low = max(at + 1, end)
            if len(wanted.words) == 1:
                failures += (chunk := text[start:end]) not in self._starts
                if wanted in [found[0] for found in self._starts[chunk]]:
                    return True, 0
            elif all(other in plain[at : at + reach] for other in wanted.clues):
                failures += 1
                if wanted.keyword in [
                    match.keyword for match in self._matches_in(text, plain, [(start, end)])
                ]:
                    return True, 0
        return False, failures

    def _chunks(self, text: str, plain: bytes) -> set[tuple[int, int]]:
        found, joined = set(), plain.translate(None, _JOINING)
        for clue in self._clues:
            self._budget.check()
            at, seen = -1, 0
            while clue and (at := stringzilla.find(plain, clue, at + 1)) >= 0:
                found.add(_chunk_around(plain, at))
                seen += 1
            if not clue or stringzilla.count(joined, clue) > seen:
                # Punctuation stands within the clue, as in Wi-Fi.
                chunks = (_PUNCTUATED_CHUNK if clue else _CHUNK).finditer(plain)
                found.update([each.span() for each in chunks if clue in each[0].translate(None, _JOINING)])
        if not text.isascii():
            end = 0
            for run in _BEYOND_ASCII.finditer(text):
                if run.start() >= end:
                    start, end = _chunk_around(plain, run.start(), len(plain))
                    found.add((start, end))
        return found

    def _matches_in(self, text: str, plain: bytes, chunks: Iterable[tuple[int, int]]) -> list[Match]:
        found = []
        for start, end in chunks:
            for wanted, first, last, place in self._starts[text[start:end]]:
                if len(wanted.words) == 1:
                    found.append(Match(start + first, start + last, wanted.keyword))
                elif place is not None:
                    self._budget.check()
                    following = _words_after(text, plain, start, end, place + 1, wanted.is_lenient)
                    for word in wanted.words[1:]:
                        span = next(following, None)
                        if span is None or not _fits(word, span[0]):
                            break
                    else:
                        assert span
                        found.append(Match(start + first, span[2], wanted.keyword))
        return found


class _Starts(dict[str, list[tuple[SoughtText, int, int, int | None]]]):
    """A cache from a chunk to the sought texts that start in it, each with its first word's bounds and position."""

    def __init__(self, wanted: list[SoughtText], budget: Budget) -> None:
        self._wanted, self._budget = wanted, budget

    def __missing__(self, chunk: str) -> list[tuple[SoughtText, int, int, int | None]]:
        found = self[chunk] = []
        lower = chunk.lower().encode() if chunk.isascii() else b""
        either = lower.translate(None, _JOINING) + lower
        for wanted in self._wanted:
            if either and wanted.clues[0] not in either:
                continue
            self._budget.check()
            in_a_row, others = _spans(chunk, wanted.is_lenient)
            word = wanted.words[0]
            for place, (text, first, last) in enumerate(in_a_row):
                if _fits(word, text):
                    found.append((wanted, first, last, place))
            for text, first, last in others:
                if _fits(word, text):
                    found.append((wanted, first, last, None))
        return found


def _shortest_clues(wanted: list[SoughtText]) -> list[tuple[int, tuple[bytes, ...]]]:
    """Return each keyword's number and clues, without redundant ones: `polic` already finds `policies`."""
    single = [(each.keyword, each.clues[0]) for each in wanted if len(each.clues) == 1 and each.clues[0]]
    return [
        (keyword, clues)
        for keyword, clues in dict.fromkeys((each.keyword, each.clues) for each in wanted)
        if not any(own == keyword and clue in clues[0] and (clue,) != clues for own, clue in single)
    ]


def _chunk_around(plain: bytes, at: int, reach: int = _MAX_CHUNK_LENGTH) -> tuple[int, int]:
    low = at - reach if at > reach else 0
    end = plain.find(b" ", at, at + reach)
    return plain.rfind(b" ", low, at) + 1 or low, end if end >= 0 else min(at + reach, len(plain))


def _analysed(chunk: str, is_lenient: bool) -> tuple[tuple[Span, ...], tuple[Span, ...]]:
    if is_lenient:
        parts, joins, marks = spellings.analyse_once(chunk)
        return parts, joins + marks
    found, bounds = words.locate(chunk)
    return tuple(zip(found, bounds[::2], bounds[1::2], strict=False)), ()


_short_analysed, _long_analysed = lru_cache(maxsize=20_000)(_analysed), lru_cache(maxsize=64)(_analysed)


def _spans(chunk: str, is_lenient: bool) -> tuple[tuple[Span, ...], tuple[Span, ...]]:
    return (_short_analysed if len(chunk) <= _SHORT_CHUNK else _long_analysed)(chunk, is_lenient)


def _words_after(
    text: str, plain: bytes, start: int, end: int, place: int, is_lenient: bool
) -> Iterator[Span]:
    """Yield the words from position `place` in a chunk onwards, with offsets into the whole text."""
    while start < len(text):
        in_a_row = _spans(text[start:end], is_lenient)[0]
        for word, first, last in in_a_row[place : place + _MAX_PHRASE_WORDS]:
            yield word, start + first, start + last
        start, place = end + 1, 0
        end = _chunk_around(plain, start)[1] if start < len(text) else start


def _fits(word: Word, found: str) -> bool:
    if form := _FORMS.get(word.match):
        return form(found) == word.text
    if word.match == "beginning":
        return spellings.fold(found).startswith(word.text)
    if word.match == "language":
        return word.text in indexed_stems(found, word.text[:2])
    return bool(compile_pattern(word.text).match(words.fold(found)))


@lru_cache(maxsize=2000)
def _clue(word: Word) -> str:
    """Return a substring that every form of the word holds, once folded and stripped of punctuation."""
    text = word.text
    if word.match == "pattern":
        text = pattern_prefix(text)
    elif word.match == "language":
        # Dutch stems lose doubled vowels.
        text = text[3:5] if text.startswith("nl:") else text[3 : max(len(text) - 2, 5)]
    elif word.match in ("stem", "root"):
        text = _CHANGED_BY_STEMMER.sub("", text)
    elif word.match == "exact":
        text = words.fold(text)
    return _NOT_IN_CLUE.sub("", text) or text if text.isascii() else text


def as_highlights(text: str, matches: Iterable[Match]) -> list[dict[str, int]]:
    """Return the matches' offsets and lengths in UTF-16 units, as JavaScript counts them."""
    if text.isascii() or _units(text) == len(text):
        return [{"offset": each.start, "length": each.end - each.start} for each in matches]
    return [
        {"offset": _units(text[: each.start]), "length": _units(text[each.start : each.end])}
        for each in matches
    ]


def _units(text: str) -> int:
    # Subtract the byte-order mark. "utf-16-le" has none, but Python looks that codec up more slowly.
    return len(text.encode("utf-16")) // 2 - 1
