"""Picks one page of the matches."""

from bisect import bisect_left
from typing import Any, TypeAlias

import numpy as np

from portal.common.arrays import Array
from portal.engines.protocol import BY_SCORE, Held, Hit, Plan, SortKey
from portal.engines.values import KIND_ORDER
from portal.engines.whoosh.postings import in_text, in_title
from portal.engines.whoosh.scores import scores_of
from portal.engines.whoosh.visibility import SegmentView
from portal.query.tree import Keyword, Text

# A field's sort rank packs the kind of value above its ordinal.
_KIND_SHIFT = 32
_MISSING = 1 << 40

_Candidate: TypeAlias = tuple[SegmentView, int, float, tuple[Any, ...]]
_PostingsByText: TypeAlias = list[tuple[Text, memoryview, memoryview]]


def top_hits(views: list[SegmentView], plan: Plan) -> tuple[list[Hit], dict[Keyword, float]]:
    """Return the requested page of hits, and each keyword's rarity (IDF)."""
    if not plan.limit or not views:
        return [], {}
    wanted, (all_scores, rarities) = plan.offset + plan.limit, scores_of(views, plan)
    candidates, depth = _best(views, plan, all_scores, wanted), wanted
    while plan.folds_copies:
        firsts: dict[int, _Candidate] = {}
        for each in candidates[:depth]:
            firsts.setdefault(int(each[0].segment.copy_keys.of[each[1]]), each)
        if len(firsts) >= wanted or len(candidates) < depth:
            candidates = list(firsts.values())
            break
        candidates = _best(views, plan, all_scores, depth := 8 * depth)
    page = candidates[plan.offset : wanted]
    shown, text_bytes = {each[0] for each in page}, plan.text_bytes
    labelled = {view: {label: view.matching(query) for label, query in plan.labels.items()} for view in shown}
    noted = {view: _nonempty_postings(view, plan.highlighted) for view in shown}
    return [
        view.segment.hit(
            document,
            score,
            text_bytes,
            tuple([label for label, mask in labelled[view].items() if mask[document]]),
            _held(noted[view], document) if plan.highlighted else None,
        )
        for view, document, score, _ in page
    ], rarities


def _best(views: list[SegmentView], plan: Plan, all_scores: list[Array], wanted: int) -> list[_Candidate]:
    """Return each segment's best matches, merged in order. The first `wanted` are the best overall."""
    candidates = [
        (view, *candidate)
        for view, scores in zip(views, all_scores, strict=True)
        for candidate in _best_in_segment(view, plan, scores, wanted)
    ]
    if len(views) > 1 and plan.sort == (BY_SCORE,):
        candidates.sort(key=lambda candidate: (candidate[3], candidate[0].segment.ids[candidate[1]]))
    elif len(views) > 1:
        # The sorts are stable, so they run from the last criterion to the first.
        candidates.sort(key=lambda candidate: candidate[0].segment.ids[candidate[1]])
        for place, key in reversed(list(enumerate(plan.sort))):
            each = views[0].matcher.budget.each(candidates)
            values = [_comparable(view, key, ranks[place]) for view, _, _, ranks in each]
            order = sorted(range(len(values)), key=values.__getitem__, reverse=key.descending)
            candidates = [candidates[number] for number in order]
    return candidates


def _nonempty_postings(view: SegmentView, texts: tuple[Text, ...]) -> _PostingsByText:
    found = zip(texts, map(view.matcher.postings, texts), strict=True)
    return [(text, documents.data, counts.data) for text, (documents, counts) in found if len(documents)]


def _held(postings: _PostingsByText, document: int) -> Held:
    title, elsewhere = [], []
    for text, documents, counts in postings:
        place = bisect_left(documents, document)
        if place < len(documents) and documents[place] == document:
            if in_title(counts[place]):
                title.append(text)
            if in_text(counts[place]):
                elsewhere.append(text)
    return Held(tuple(title), tuple(elsewhere))


def _best_in_segment(
    view: SegmentView, plan: Plan, scores: Array, wanted: int
) -> list[tuple[int, float, tuple[Any, ...]]]:
    """Return the best matches in order, as document number, score and rank under each sort key. Low ranks win."""
    _, matches = view.find(plan.query)
    if not len(matches):
        return []
    ranks = [_ranks(view, key, matches, scores) for key in plan.sort]
    close = _contenders(ranks, wanted)
    best = close[np.lexsort([each[close] for each in reversed(ranks)])[:wanted]]
    best_ranks = zip(*(each[best].tolist() for each in ranks), strict=True)
    return list(zip(matches[best].tolist(), scores[best].tolist(), best_ranks, strict=True))


def _contenders(ranks: list[Array], wanted: int) -> Array:
    """Return ascending indexes that include the best `wanted` matches, without a full sort."""
    first = ranks[0]
    if len(first) <= max(wanted, 64):
        return np.arange(len(first))
    cutoff = np.partition(first, wanted - 1)[wanted - 1]
    close: Array = (first <= cutoff).nonzero()[0]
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
    """Return the value behind a rank, since ranks can be compared only within one segment."""
    if key.field is None:
        return -rank if key.descending else rank
    if rank == _MISSING:
        return (-1 if key.descending else len(KIND_ORDER), 0)
    kind, ordinal = divmod(abs(rank), 1 << _KIND_SHIFT)
    column = view.segment.column(key.field, KIND_ORDER[kind])
    assert column is not None
    return (kind, column.value_ranked(ordinal))
