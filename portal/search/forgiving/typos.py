"""Corrects a word that none of the viewer's documents holds to a close one that some do."""

from collections.abc import Callable, Iterator, Sequence

from rapidfuzz.distance import OSA

from portal.query import spellings
from portal.query.languages import function_word_in
from portal.search.forgiving.dictionary import is_common_word, is_rare_word, other_spellings
from portal.search.forgiving.terms import Term

CloseWords = Callable[[str, int], dict[str, int]]

_LENGTHS = range(3, 41)
_MOST_CANDIDATES = 3
_MOST_PARTS_TRIED = 4


def candidates(term: Term, languages: Sequence[str], close_words: CloseWords) -> list[tuple[int, str]]:
    """Return the term's possible corrections, the likeliest first, each with its number of edits."""
    found = sorted(_corrections(term, languages, close_words))
    return [(edits, text) for (edits, *_), text in found[:_MOST_CANDIDATES]]


def _corrections(
    term: Term, languages: Sequence[str], close_words: CloseWords
) -> Iterator[tuple[tuple[int, bool, bool, int], str]]:
    joins = [join for join in term.chunk.joins if join[1:] == term.bounds and join[0].isalnum()]
    spans = joins[:1] if len(term.parts) > 1 else []
    spans += sorted(term.chunk.parts, key=lambda part: -len(part[0]))[:_MOST_PARTS_TRIED]
    for text, start, end in spans:
        word, written = spellings.fold(text), term.text[start:end]
        if len(word) not in _LENGTHS or spellings.is_unspaced(word) or (word.isdecimal() and len(word) < 6):
            continue
        if function_word_in(word, languages) or is_common_word(word, languages) or other_spellings(word):
            continue
        # A real word is seldom two slips away from the one that was meant.
        for other, holders in close_words(word, 1 if len(word) < 7 or is_rare_word(word) else 2).items():
            folded = spellings.fold(other)
            edits = OSA.distance(word, folded)
            if edits and folded.isalnum() and _is_likely(word, folded, edits):
                rank = (edits, not is_common_word(folded, languages), folded[0] != word[0], -holders)
                yield rank, term.text[:start] + _written_like(other, written) + term.text[end:]


def _is_likely(word: str, other: str, edits: int) -> bool:
    is_swap = edits == 1 and sorted(word) == sorted(other)
    if len(word) == 3 or word.isdecimal():
        return is_swap
    if any(map(str.isdecimal, word + other)):
        # Invoice 002 is not a typo for invoice 001.
        return edits == 1 and sorted(filter(str.isdecimal, word)) == sorted(filter(str.isdecimal, other))
    return edits == 1 or len(word) > 7 or word[0] == other[0]


def _written_like(word: str, written: str) -> str:
    """Give `word` the capitals of what was typed, and its hyphens too if the lengths agree."""
    if not written.isalnum() and sum(map(str.isalnum, written)) == len(word):
        letters = iter(word)
        word = "".join(next(letters) if each.isalnum() else each for each in written)
    return word.upper() if written.isupper() else word.capitalize() if written.istitle() else word
