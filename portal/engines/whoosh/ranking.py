"""Scores the matches and picks one page of them."""

from typing import Any

import numpy as np

from portal.engines import scoring
from portal.engines.protocol import Hit, Plan, SortKey
from portal.engines.scoring import CorpusStatistics
from portal.engines.values import KIND_ORDER
from portal.engines.whoosh.arrays import Array
from portal.engines.whoosh.postings import in_headings, in_text, in_title
from portal.engines.whoosh.visibility import SegmentView

# A field's sort rank packs the kind of value above its ordinal.
_KIND_SHIFT = 32
_MISSING = 1 << 40
_SATURATED_HEADINGS = np.arange(8) / (np.arange(8) + scoring.K1)


def top_hits(views: list[SegmentView], plan: Plan) -> list[Hit]:
    if not plan.limit or not views:
        return []
    wanted = plan.offset + plan.limit
    candidates = [
        (view, *candidate)
        for view, scores in zip(views, _scores(views, plan), strict=True)
        for candidate in _best_in_segment(view, plan, scores, wanted)
    ]
    if len(views) > 1:
        # Stable sorts, from the last criterion to the first.
        candidates.sort(key=lambda candidate: candidate[0].segment.ids[candidate[1]])
        for place, key in reversed(list(enumerate(plan.sort))):
            each = views[0].matcher.budget.each(candidates)
            values = [_comparable(view, key, ranks[place]) for view, _, _, ranks in each]
            order = sorted(range(len(values)), key=values.__getitem__, reverse=key.descending)
            candidates = [candidates[number] for number in order]
    page = candidates[plan.offset : wanted]
    checked = {view: [view.matching(query) for query in plan.checks] for view in {each[0] for each in page}}
    return [
        view.segment.hit(
            document, score, plan.text_bytes, tuple(bool(mask[document]) for mask in checked[view])
        )
        for view, document, score, _ in page
    ]


def _scores(views: list[SegmentView], plan: Plan) -> list[Array]:
    """For each segment, a score for each of its matches."""
    corpus = CorpusStatistics(
        sum(view.statistics.documents for view in views),
        sum(view.statistics.title_words for view in views),
        sum(view.statistics.text_words for view in views),
    )
    title_slope, text_slope = corpus.slope(corpus.title_words), corpus.slope(corpus.text_words)
    found = [view.find(plan.query) for view in views]
    totals = [np.zeros(len(matches)) for _, matches in found]
    for text, weight in plan.ranking:
        each = [view.matcher.postings(text) for view in views]
        holders = sum(
            int(np.count_nonzero(view.visible.take(postings.documents)))
            for view, postings in zip(views, each, strict=True)
        )
        rarity = weight * corpus.rarity(holders) * (scoring.K1 + 1)
        for view, postings, (mask, matches), total in zip(views, each, found, totals, strict=True):
            view.matcher.budget.check()
            kept = np.flatnonzero(mask.take(postings.documents))
            if not len(kept):
                continue
            documents, counts, words = (
                postings.documents.take(kept),
                postings.counts.take(kept),
                view.segment.words,
            )
            title = _saturated(in_title(counts), words.title_lengths.take(documents), title_slope)
            gained = plan.title_weight * title + _saturated(
                in_text(counts), words.text_lengths.take(documents), text_slope
            )
            if plan.heading_weight:
                gained += plan.heading_weight * _SATURATED_HEADINGS.take(in_headings(counts))
            gained *= rarity
            if len(kept) == len(matches):
                total += gained
            else:
                total[np.searchsorted(matches, documents)] += gained
    for query, points in plan.bonuses:
        for view, (_, matches), total in zip(views, found, totals, strict=True):
            total[view.matching(query).take(matches)] += points
    return totals


def _saturated(counts: Array, lengths: Array, slope: float) -> Array:
    saturated: Array = counts / (lengths * slope + scoring.K1 * (1 - scoring.B) + counts)
    return saturated


def _best_in_segment(
    view: SegmentView, plan: Plan, scores: Array, wanted: int
) -> list[tuple[int, float, tuple[Any, ...]]]:
    """Document number, score and rank under each sort key, best first. Low ranks come first."""
    _, matches = view.find(plan.query)
    if not len(matches):
        return []
    ranks = [_ranks(view, key, matches, scores) for key in plan.sort]
    close = _contenders(ranks, wanted)
    best = close[np.lexsort([each[close] for each in reversed(ranks)])[:wanted]]
    best_ranks = zip(*(each[best].tolist() for each in ranks), strict=True)
    return list(zip(matches[best].tolist(), scores[best].tolist(), best_ranks, strict=True))


def _contenders(ranks: list[Array], wanted: int) -> Array:
    """Ascending places that include the best `wanted`, found without a full sort."""
    first = ranks[0]
    if len(first) <= max(wanted, 64):
        return np.arange(len(first))
    cutoff = np.partition(first, wanted - 1)[wanted - 1]
    close = np.flatnonzero(first <= cutoff)
    if len(close) <= 4 * wanted:
        return close
    ahead, tied = np.flatnonzero(first < cutoff), np.flatnonzero(first == cutoff)
    room = wanted - len(ahead)
    tied = tied[_contenders([each[tied] for each in ranks[1:]], room)] if len(ranks) > 1 else tied[:room]
    return np.sort(np.concatenate((ahead, tied)))


def _ranks(view: SegmentView, key: SortKey, matches: Array, scores: Array) -> Array:
    if key.field is None:
        return -scores if key.descending else scores
    view.matcher.budget.check()
    ranks = np.full(len(matches), _MISSING)
    for column in view.segment.columns(key.field):
        ordinals = column.sort_ranks(matches, view.matcher.budget, descending=key.descending)
        packed = ordinals + (KIND_ORDER.index(column.kind) << _KIND_SHIFT)
        np.minimum(ranks, -packed if key.descending else packed, out=ranks, where=ordinals >= 0)
    return ranks


def _comparable(view: SegmentView, key: SortKey, rank: Any) -> Any:
    """Ranks mean something only within a segment; this is the value behind one."""
    if key.field is None:
        return -rank if key.descending else rank
    if rank == _MISSING:
        return (-1 if key.descending else len(KIND_ORDER), 0)
    kind, ordinal = divmod(abs(rank), 1 << _KIND_SHIFT)
    column = view.segment.column(key.field, KIND_ORDER[kind])
    assert column is not None
    return (kind, column.value_ranked(ordinal))
