"""Finds one page of hits in order: the full matches, then the other tiers by score."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from msgspec.structs import replace

from portal.engines.protocol import BY_SCORE, Plan, Results
from portal.query.tree import EVERYTHING, HasContent, Not, Query, all_of
from portal.search.excerpts.highlighting import highlighted_texts
from portal.search.excerpts.hit_reading import HitReader
from portal.search.forgiving.loosening import FEW_MATCHES
from portal.search.index_reader import IndexReader
from portal.search.interpreted import InterpretedSearch
from portal.search.ranking.copies import with_copies
from portal.search.ranking.sorting import read_sort
from portal.search.tiers import Tier


@dataclass(frozen=True, slots=True)
class RankedPage:
    found: Results
    """The engine's results, whose hits carry the labels that `Tiers` reads."""
    sizes: Mapping[Tier, int]
    """The number of results in each tier after the full matches."""


def plan_for(search: InterpretedSearch, selections: list[Query]) -> Plan:
    request, relevance, bonuses = search.request, search.relevance, search.bonuses
    return Plan(
        query=all_of([search.whole, *selections]),
        ranking=relevance.ranking,
        title_weight=relevance.title_weight,
        heading_weight=relevance.heading_weight,
        bonuses=bonuses,
        points=search.closeness.points,
        sort=read_sort(request, is_ranked=bool(relevance.ranking), is_boosted=bool(bonuses)),
        folds_copies=request.enable_duplicate_filtering,
        offset=request.first_result,
        limit=request.number_of_results,
        highlighted=highlighted_texts(relevance.highlighted),
    )


def ranked_page(
    index: IndexReader, search: InterpretedSearch, plan: Plan, selections: list[Query]
) -> RankedPage:
    tiers = search.tiers
    *narrower, _ = tiers.queries
    if not narrower:
        return RankedPage(index.search(search.viewer, plan), {})
    # The last tier is the plan's own query, so it needs neither a label nor a count.
    labels = {str(tier): all_of([search.parsed.whole(tiers.queries[tier]), *selections]) for tier in narrower}
    plan = replace(plan, labels=labels | tiers.term_labels)
    rest, leading = (
        _split_off(index, search, plan, labels["full"]) if tiers.full_comes_first else (EVERYTHING, None)
    )
    ahead, hits = (leading.total, leading.hits) if leading else (0, [])
    following = replace(
        plan,
        query=all_of([plan.query, rest]),
        offset=max(plan.offset - ahead, 0),
        limit=plan.limit - len(hits),
        result_counts=tuple(all_of([query, rest]) for query in labels.values()),
    )
    found = index.search(search.viewer, following)
    sizes = (wider - narrow for narrow, wider in pairwise([*found.result_counts, found.total]))
    rarities = found.rarities or (leading.rarities if leading else {})
    return RankedPage(
        replace(found, total=ahead + found.total, hits=hits + found.hits, rarities=rarities),
        dict(zip(list(tiers.queries)[1:], sizes, strict=True)),
    )


def _split_off(
    index: IndexReader, search: InterpretedSearch, plan: Plan, full: Query
) -> tuple[Query, Results]:
    """Return a query for the remaining results, and the full matches that come before them.

    Where there are few full matches, one whose words are scattered competes by score instead.
    """
    viewer, page = search.viewer, slice(plan.offset, plan.offset + plan.limit)
    own_plan = replace(plan, query=full, facets=(), counts=())
    leading = index.search(viewer, replace(own_plan, offset=0, limit=FEW_MATCHES))
    if leading.total < FEW_MATCHES and plan.sort[0] == BY_SCORE:
        reader = HitReader(search, leading.rarities)
        if scattered := tuple(hit.digest for hit in leading.hits if reader.is_scattered(hit)):
            together = [hit for hit in leading.hits if hit.digest not in scattered]
            leading = replace(leading, total=len(together), hits=together)
            full = all_of([full, Not(HasContent(scattered))])
    if not leading.total:
        return EVERYTHING, leading
    rest = Not(with_copies(index, viewer, full, leading, plan.query) if plan.folds_copies else full)
    if len(leading.hits) < min(page.stop, leading.total):
        return rest, index.search(viewer, own_plan)
    return rest, replace(leading, hits=leading.hits[page])
