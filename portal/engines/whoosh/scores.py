"""Scores the matches. Keywords are handled together, since each call into NumPy has a fixed cost."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from portal.common.arrays import Array
from portal.engines import scoring
from portal.engines.protocol import Plan
from portal.engines.scoring import CorpusStatistics
from portal.engines.whoosh.postings import Postings, in_headings, in_text, in_title
from portal.engines.whoosh.visibility import SegmentView
from portal.query.tree import Keyword

_SATURATED_HEADINGS = np.arange(8) / (np.arange(8) + scoring.K1)
_POSTINGS_AT_ONCE = 200_000


def scores_of(views: list[SegmentView], plan: Plan) -> tuple[list[Array], dict[Keyword, float]]:
    """Return the scores of each segment's matches, and each keyword's rarity (IDF)."""
    corpus = CorpusStatistics(
        sum([view.statistics.documents for view in views]),
        sum([view.statistics.title_words for view in views]),
        sum([view.statistics.text_words for view in views]),
    )
    totals = [np.zeros(len(view.find(plan.query)[1])) for view in views]
    rarity_of = dict.fromkeys([keyword for keyword, _ in plan.ranking], corpus.rarity(0))
    for weights, postings in _batches(views, plan):
        joined = [_Joined(view, each) for view, each in zip(views, zip(*postings, strict=True), strict=True)]
        holders = map(sum, zip(*(each.holders() for each in joined), strict=True))
        rarities = []
        for (keyword, weight), count in zip(weights, holders, strict=True):
            rarity_of[keyword] = corpus.rarity(count)
            rarities.append(weight * rarity_of[keyword] * (scoring.K1 + 1))
        for each, total in zip(joined, totals, strict=True):
            if len(total):
                each.add_to(total, plan, corpus, rarities)
    for query, points in plan.bonuses:
        for view, total in zip(views, totals, strict=True):
            total[view.matching(query).take(view.find(plan.query)[1])] += points
    for view, total in zip(views, totals, strict=True) if plan.points else ():
        documents, places = view.segment.digests.find(list(plan.points))
        mask, matches = view.find(plan.query)
        kept = mask.take(documents)
        total[matches.searchsorted(documents[kept])] += np.array(list(plan.points.values()))[places[kept]]
    return totals, rarity_of


def _batches(
    views: list[SegmentView], plan: Plan
) -> Iterator[tuple[list[tuple[Keyword, float]], list[list[Postings]]]]:
    """Yield batches of keywords with their weights, and each keyword's postings in each segment."""
    weights, postings, size = [], [], 0
    for keyword, weight in plan.ranking:
        found = [view.matcher.postings(keyword) for view in views]
        if length := sum([len(each.documents) for each in found]):
            weights.append((keyword, weight))
            postings.append(found)
            size += length
        if size > _POSTINGS_AT_ONCE:
            yield weights, postings
            weights, postings, size = [], [], 0
    if weights:
        yield weights, postings


class _Joined:
    """The postings of several keywords in one segment, end to end."""

    def __init__(self, view: SegmentView, several: tuple[Postings, ...]) -> None:
        view.matcher.budget.check()
        self._view = view
        self._documents = np.concatenate([each.documents for each in several], dtype=np.intp)
        self._counts = np.concatenate([each.counts for each in several])
        self._ends = list(accumulate([len(each.documents) for each in several]))

    def holders(self) -> list[int]:
        is_visible = self._view.visible.take(self._documents)
        bounds = zip((0, *self._ends), self._ends, strict=False)
        return [int(np.count_nonzero(is_visible[start:end])) for start, end in bounds]

    def add_to(self, totals: Array, plan: Plan, corpus: CorpusStatistics, rarities: list[float]) -> None:
        mask, matches = self._view.find(plan.query)
        kept = mask.take(self._documents).nonzero()[0]
        documents, counts = self._documents.take(kept), self._counts.take(kept)
        words = self._view.segment.words
        title = _saturated(
            in_title(counts), words.title_lengths.take(documents), corpus.slope(corpus.title_words)
        )
        text = _saturated(
            in_text(counts), words.text_lengths.take(documents), corpus.slope(corpus.text_words)
        )
        gained = plan.title_weight * title + text
        if plan.heading_weight:
            gained += plan.heading_weight * _SATURATED_HEADINGS.take(in_headings(counts))
        # Add one keyword at a time, so that a sum is the same however documents are split into segments.
        start = 0
        for rarity, end in zip(rarities, kept.searchsorted(self._ends).tolist(), strict=True):
            if end - start == len(matches):
                totals += gained[start:end] * rarity
            elif end > start:
                totals[matches.searchsorted(documents[start:end])] += gained[start:end] * rarity
            start = end


def _saturated(counts: Array, lengths: Array, slope: float) -> Array:
    saturated: Array = counts / (lengths * slope + scoring.K1 * (1 - scoring.B) + counts)
    return saturated
