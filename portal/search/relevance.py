"""Decides what an exact query's words count for in the score."""

from itertools import pairwise

import msgspec

from portal.query import words
from portal.query.languages import ENGLISH_FUNCTION_WORDS
from portal.query.tree import Keyword, Query, Text, Word, keywords

STOP_WORD_WEIGHT = 0.05
NEIGHBOUR_WEIGHT = 0.15
_MAX_NEIGHBOURS = 24

# Rarity alone would overrate these: "what" is rare in reports, and says nothing about their subject.
STOP_WORDS = frozenset(Text((Word(words.stem(word), "stem"),)) for word in ENGLISH_FUNCTION_WORDS)


class Relevance(msgspec.Struct, frozen=True):
    """The weights that rank a search. Every field except `highlighted` goes into the engine's `Plan`."""

    ranking: tuple[tuple[Keyword, float], ...]
    highlighted: list[Keyword]
    title_weight: float
    heading_weight: float = 0.0
    bonuses: tuple[tuple[Query, float], ...] = ()


def relevance_of(typed: Query) -> Relevance:
    """Weight each keyword, and add a bonus for each pair that is adjacent in a document as in the query."""
    asked = list(keywords(typed))
    telling = list(dict.fromkeys(each for each in asked if each not in STOP_WORDS))
    weights = {each: STOP_WORD_WEIGHT if telling and each in STOP_WORDS else 1.0 for each in asked}
    highlighted = telling or list(weights)
    for first, second in pairwise(asked[: _MAX_NEIGHBOURS + 1]):
        if weights[first] == weights[second] == 1.0 and _stems(first) and _stems(second):
            weights.setdefault(Text(_stems(first) + _stems(second)), NEIGHBOUR_WEIGHT)
    return Relevance(tuple(weights.items()), highlighted, title_weight(len(highlighted)))


def title_weight(keyword_count: int) -> float:
    """Return the title's weight, which is higher for a short query, since a few words usually name a document."""
    return 2.0 if keyword_count <= 4 else 1.0


def _stems(keyword: Keyword) -> tuple[Word, ...]:
    is_stemmed = isinstance(keyword, Text) and all(word.match == "stem" for word in keyword.words)
    return keyword.words if isinstance(keyword, Text) and is_stemmed else ()
