"""Did-you-mean: replaces words that none of the viewer's documents hold with close ones that some do."""

from typing import Any

from rapidfuzz.distance import OSA

from portal.engines.protocol import Plan
from portal.query import words
from portal.query.tree import Text, Word, keywords, texts_of
from portal.search.excerpts.highlighting import Match, as_highlights
from portal.search.index_reader import IndexReader
from portal.search.interpreted import InterpretedSearch

_MAX_WORDS_CHECKED = 16
_MAX_WORDS_CORRECTED = 3
_LENGTHS = range(3, 31)


def correct(index: IndexReader, search: InterpretedSearch) -> dict[str, Any] | None:
    """Return a corrected query that has results, in the form of Coveo's `queryCorrections`, or None."""
    q = search.request.q
    found, bounds = words.locate(q)
    # Field names and operators are not keywords, so they are left alone.
    asked = {
        words.stem(word.text) if word.match == "folded" else word.text
        for keyword in keywords(search.tiers.widest)
        for text in texts_of(keyword)
        for word in text.words
    }
    checked = [
        word
        for word in dict.fromkeys(found)
        if word.isalpha() and len(word) in _LENGTHS and words.stem(word) in asked
    ]
    unknown = _unknown(index, search, checked[:_MAX_WORDS_CHECKED])[:_MAX_WORDS_CORRECTED]
    better = {word: spelling for word in unknown if (spelling := _closest(index, search, words.fold(word)))}
    if not better:
        return None
    corrected, done, changes = "", 0, []
    for place, word in enumerate(found):
        if word in better:
            start, end = bounds[2 * place : 2 * place + 2]
            corrected += q[done:start] + better[word]
            (span,) = as_highlights(
                corrected, [Match(len(corrected) - len(better[word]), len(corrected), place)]
            )
            changes.append({**span, "originalWord": q[start:end], "correctedWord": better[word]})
            done = end
    corrected += q[done:]
    if (
        len(corrected) > 1000
        or not index.search(search.viewer, Plan(search.asking_exactly(corrected).whole, limit=0)).total
    ):
        return None
    return {"correctedQuery": corrected, "wordCorrections": changes}


def _unknown(index: IndexReader, search: InterpretedSearch, candidates: list[str]) -> list[str]:
    counts = index.count(search.viewer, [Text((Word(words.stem(word), "stem"),)) for word in candidates])
    return [word for word, count in zip(candidates, counts, strict=True) if not count]


def _closest(index: IndexReader, search: InterpretedSearch, word: str) -> str | None:
    close = index.spellings(search.viewer, word, 1 if len(word) <= 5 else 2)
    ranked = sorted(close, key=lambda each: (OSA.distance(word, words.fold(each)), -close[each], each))[
        :_MAX_WORDS_CHECKED
    ]
    # Skip words that only forgiving search can find, such as parts of longer words.
    unknown = _unknown(index, search, ranked)
    return next((each for each in ranked if each.isalpha() and each not in unknown), None)
