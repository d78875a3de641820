"""Finds the query's words in a piece of text, with the analysers that indexed it.

Analysing is slow, so a keyword's clue, which every way of writing it holds, first picks the chunks to look at.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from portal.engines.budget import current_budget
from portal.engines.protocol import Fields
from portal.engines.zones import entry_languages
from portal.query import spellings, words
from portal.query.languages import indexed_stems
from portal.query.spellings import Span
from portal.query.tree import Keyword, Word, compile_pattern, pattern_prefix, texts_of

_MAX_KEYWORDS = 50
_MAX_PHRASE_WORDS = 50
_MAX_CHUNK_LENGTH = 2000

_LOWER_AND_SPACED = bytes(32 if chr(code).isspace() else code for code in range(256)).lower()
_JOINING = b"-'._/&,`"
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


class Match(NamedTuple):
    start: int
    end: int
    keyword: int


class _Wanted(NamedTuple):
    keyword: int
    is_lenient: bool
    words: tuple[Word, ...]
    clues: tuple[bytes, ...]


def plain_bytes(text: str) -> bytes:
    """One byte a character, in lower case, to look for clues in."""
    return text.encode("ascii", "replace").translate(_LOWER_AND_SPACED)


class Highlighter:
    def __init__(self, keywords: Iterable[Keyword]) -> None:
        self._budget = current_budget()
        self._keywords = list(islice(keywords, _MAX_KEYWORDS))
        self._wanted = [
            _Wanted(number, text.is_lenient, phrase, tuple(_clue(word).encode() for word in phrase))
            for number, keyword in enumerate(self._keywords)
            for text in texts_of(keyword)
            if (phrase := text.words[:_MAX_PHRASE_WORDS])
        ]
        self._has_languages = any(each.words[0].match == "language" for each in self._wanted)
        self._by_languages: dict[tuple[str, ...], Highlighter] = {}
        self._starts: dict[str, list[tuple[int, Span, int | None]]] = {}

    def __len__(self) -> int:
        return len(self._keywords)

    def for_document(self, text: str, fields: Fields) -> "Highlighter":
        """A word is stemmed only in its own document's languages."""
        if not self._has_languages:
            return self
        languages = entry_languages(text, fields)
        if languages not in self._by_languages:
            own = self._by_languages[languages] = Highlighter(self._keywords)
            own._wanted = [
                each
                for each in own._wanted
                if each.words[0].match != "language" or each.words[0].text[:2] in languages
            ]
        return self._by_languages[languages]

    def matches(self, text: str) -> list[Match]:
        """In order and without overlaps. A phrase is marked only where all of it stands."""
        if not self._wanted:
            return []
        plain = plain_bytes(text)
        found = sorted(
            match for start, end in self._chunks(text, plain) for match in self._from(text, plain, start, end)
        )
        apart = found[:1]
        for match in found[1:]:
            if match.start >= apart[-1].end:
                apart.append(match)
            elif match.end > apart[-1].end:
                apart[-1] = apart[-1]._replace(end=match.end)
        return apart

    def places(self, text: str, most_tried: int) -> Iterator[int]:
        """Offsets of matches in a long text, those of the rarest keywords first. Some are missed."""
        plain = plain_bytes(text)
        counted = {clue: plain.count(clue) for each in self._wanted for clue in each.clues if clue}
        rarest = [(min(each.clues, key=lambda clue: counted.get(clue, 0)), each) for each in self._wanted]
        totals = [0] * len(self)
        for clue, each in rarest:
            totals[each.keyword] = max(totals[each.keyword], counted.get(clue, 0))
        for clue, each in sorted(rarest, key=lambda pair: totals[pair[1].keyword]):
            reach, new_chunks, at = 12 * len(each.words) + 20, 0, -1
            while counted.get(clue) and new_chunks < most_tried and (at := plain.find(clue, at + 1)) >= 0:
                self._budget.check()
                start, end = _chunk_around(plain, at)
                if len(each.words) > 1:
                    low = max(at - reach, 0)
                    is_likely = all(other in plain[low : at + reach] for other in each.clues)
                    new_chunks += is_likely
                    is_likely = is_likely and self._has_phrase(each, text, plain, low, end)
                else:
                    new_chunks += text[start:end] not in self._starts
                    is_likely = any(
                        self._wanted[number] is each for number, _, _ in self._starts_in(text[start:end])
                    )
                if is_likely:
                    yield at
                at = max(at, end - 1)

    def clue_count(self, piece: str) -> int:
        """How many keywords a piece of text may hold, however it spells them."""
        self._budget.check()
        folded = (
            piece.lower() if piece.isascii() else spellings.FOLDING((words.normalize.__wrapped__(piece),))[0]
        )
        joined = _NOT_IN_CLUE.sub("", folded).encode()
        either = joined + folded.encode()
        return len({each.keyword for each in self._wanted if all(clue in either for clue in each.clues)})

    def _has_phrase(self, wanted: _Wanted, text: str, plain: bytes, low: int, high: int) -> bool:
        """Whether the keyword starts between two offsets."""
        while (at := plain.find(wanted.clues[0], low, high)) >= 0:
            start, low = _chunk_around(plain, at)
            if any(match.keyword == wanted.keyword for match in self._from(text, plain, start, low)):
                return True
            low = max(low, at + 1)
        return False

    def _chunks(self, text: str, plain: bytes) -> set[tuple[int, int]]:
        """The bounds of the chunks in which a match may start."""
        found, joined = set(), plain.translate(None, _JOINING)
        for clue in {each.clues[0] for each in self._wanted}:
            self._budget.check()
            at, seen = -1, 0
            while clue and (at := plain.find(clue, at + 1)) >= 0:
                found.add(_chunk_around(plain, at))
                seen += 1
            if not clue or joined.count(clue) > seen:
                # Punctuation stands within the clue, as in Wi-Fi.
                chunks = re.finditer(rb"[^ ]+", plain)
                found.update(each.span() for each in chunks if clue in each[0].translate(None, _JOINING))
        if not text.isascii():
            end = 0
            for run in _BEYOND_ASCII.finditer(text):
                if run.start() >= end:
                    start, end = _chunk_around(plain, run.start(), limited=False)
                    found.add((start, end))
        return found

    def _from(self, text: str, plain: bytes, start: int, end: int) -> Iterator[Match]:
        self._budget.check()
        for number, (_, first, last), place in self._starts_in(text[start:end]):
            keyword, is_lenient, phrase, _ = self._wanted[number]
            if len(phrase) == 1:
                yield Match(start + first, start + last, keyword)
            elif place is not None:
                following = _words_after(text, plain, start, end, place + 1, is_lenient)
                for word in phrase[1:]:
                    found = next(following, None)
                    if found is None or not _fits(word, found[0]):
                        break
                else:
                    assert found
                    yield Match(start + first, found[2], keyword)

    def _starts_in(self, chunk: str) -> list[tuple[int, Span, int | None]]:
        """Each text whose first word the chunk holds, with that word and its place among those in a row."""
        if (found := self._starts.get(chunk)) is None:
            found = self._starts[chunk] = []
            joined = (
                chunk.lower().encode().translate(None, _JOINING) + chunk.lower().encode()
                if chunk.isascii()
                else None
            )
            for number, (_, is_lenient, phrase, clues) in enumerate(self._wanted):
                if joined is not None and clues[0] not in joined:
                    continue
                self._budget.check()
                in_a_row, others = _spans(chunk, is_lenient)
                found += [
                    (number, span, place) for place, span in enumerate(in_a_row) if _fits(phrase[0], span[0])
                ]
                found += [(number, span, None) for span in others if _fits(phrase[0], span[0])]
        return found


def _chunk_around(plain: bytes, at: int, *, limited: bool = True) -> tuple[int, int]:
    reach = _MAX_CHUNK_LENGTH if limited else len(plain)
    low, high = max(at - reach, 0), min(at + reach, len(plain))
    end = plain.find(b" ", at, high)
    return max(plain.rfind(b" ", low, at) + 1, low), high if end < 0 else end


@lru_cache(maxsize=64)
def _spans(chunk: str, is_lenient: bool) -> tuple[tuple[Span, ...], tuple[Span, ...]]:
    if is_lenient:
        parts, joins, marks = spellings.analyse(chunk)
        return parts, joins + marks
    return tuple(span[:3] for span in words.EXACT_WORDS.spans(chunk)), ()


def _words_after(
    text: str, plain: bytes, start: int, end: int, place: int, is_lenient: bool
) -> Iterator[Span]:
    """From a place in a chunk on, with offsets into the text."""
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


def _clue(word: Word) -> str:
    """What every form of the word holds, once it is folded and its punctuation is taken out."""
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


def as_highlights(text: str, spans: Iterable[tuple[int, ...]]) -> list[dict[str, int]]:
    """Offsets as JavaScript counts them, in UTF-16 units."""
    if text.isascii():
        return [{"offset": span[0], "length": span[1] - span[0]} for span in spans]
    return [{"offset": _units(text[: span[0]]), "length": _units(text[span[0] : span[1]])} for span in spans]


def _units(text: str) -> int:
    return len(text.encode("utf-16-le")) // 2
