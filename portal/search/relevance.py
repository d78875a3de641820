"""Decides what a query's words count for in the score."""

from itertools import pairwise

from portal.query import words
from portal.query.tree import Query, Text, Word, keywords

STOP_WORD_WEIGHT = 0.05
NEIGHBOUR_WEIGHT = 0.15
_MAX_NEIGHBOURS = 24

# Rarity alone would overrate these: "what" is rare in reports, and says nothing about their subject.
_FUNCTION_WORDS = """
    a about above after again all also am an and any are as at be because been before being between both but by
    can could did do does doing done during each for from had has have he her here him his how i if in into is it
    its may me might more most much must my no nor not of on once only or other our out over shall she should so
    some such than that the their them then there these they this those through to too under until up upon very
    was we were what when where whether which while who whom whose why will with within would you your
"""
STOP_WORDS = frozenset(Text((Word(words.stem(word), "stem"),)) for word in _FUNCTION_WORDS.split())


def ranking(typed: Query) -> tuple[tuple[Text, float], ...]:
    """Each keyword, and a bonus for each two that stand side by side as they were typed."""
    asked = list(keywords(typed))
    if len(asked) == 1:
        return ((asked[0], 1.0),)
    telling = [text for text in asked if text not in STOP_WORDS]
    weights = {text: STOP_WORD_WEIGHT if telling and text in STOP_WORDS else 1.0 for text in asked}
    for first, second in pairwise(asked[: _MAX_NEIGHBOURS + 1]):
        if weights[first] == weights[second] == 1.0 and _is_stemmed(first) and _is_stemmed(second):
            weights.setdefault(Text(first.words + second.words), NEIGHBOUR_WEIGHT)
    return tuple(weights.items())


def title_weight(ranked: tuple[tuple[Text, float], ...]) -> float:
    """A few words usually name a document. A whole question describes its content."""
    return 2.0 if sum(weight == 1.0 for _, weight in ranked) <= 4 else 1.0


def worth_highlighting(typed: Query) -> list[Text]:
    asked = list(dict.fromkeys(keywords(typed)))
    return [text for text in asked if text not in STOP_WORDS] or asked


def _is_stemmed(text: Text) -> bool:
    return all(word.match == "stem" for word in text.words)
