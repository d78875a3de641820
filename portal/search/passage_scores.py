"""Scores a document's passages for a query, by its words and, where that is on, by meaning."""

from collections.abc import Sequence
from itertools import zip_longest

from portal.engines.passages import Passages
from portal.search.highlighting import Finder

_SATURATION = 0.5
_HEADING_WEIGHT = 0.5
# A word that every passage of a document holds does little to choose between them.
_UBIQUITY_PENALTY = 0.5
_WORDS_BESIDE_MEANING = 0.4


def passage_scores(
    passages: Passages, finder: Finder, rarities: Sequence[float], cosines: Sequence[float] = ()
) -> dict[int, float]:
    """By number, of the passages that match at all. `rarities` are those of the keywords, and add up to 1."""
    scores: dict[int, float] = {}
    in_headings: dict[str, set[int]] = {"": set()}
    for keyword, counts in finder.holders(passages).items():
        weight = rarities[keyword] * (1 - _UBIQUITY_PENALTY * (len(counts) - 1) / len(passages))
        for number, count in counts.items():
            if (heading := passages.heading(number)) not in in_headings:
                in_headings[heading] = finder.likely_keywords(heading)
            gained = count / (count + _SATURATION) + _HEADING_WEIGHT * (keyword in in_headings[heading])
            scores[number] = scores.get(number, 0) + weight * gained
    if not cosines:
        return scores
    return {
        number: cosine + _WORDS_BESIDE_MEANING * scores.get(number, 0)
        for number, cosine in zip_longest(range(len(passages)), cosines[: len(passages)], fillvalue=0)
    }


def best_first(scores: dict[int, float]) -> list[int]:
    return sorted(sorted(scores), key=scores.__getitem__, reverse=True)
