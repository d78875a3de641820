"""Finds one page of hits in order: those that match fully, then partial and related ones."""

from dataclasses import dataclass

from msgspec.structs import replace

from portal.engines.protocol import BY_SCORE, Hit, Plan, Results
from portal.query.tree import EVERYTHING, HasContent, IsCopyOf, Not, Query, all_of
from portal.search.excerpts.highlighting import highlighted_texts
from portal.search.excerpts.hit_reading import HitReader
from portal.search.forgiving.loosening import FEW_MATCHES
from portal.search.index_reader import IndexReader
from portal.search.prepared import PreparedSearch
from portal.search.ranking.sorting import read_sort


@dataclass(frozen=True, slots=True)
class RankedPage:
    found: Results
    """Its hits were checked for being a full match, a match by words, and for each of `Loosened.terms`."""
    partial_matches: int = 0
    related: int = 0


def plan_for(prepared: PreparedSearch, selections: list[Query]) -> Plan:
    request, parsed, relevance, bonuses = (
        prepared.request,
        prepared.parsed,
        prepared.parsed.relevance,
        prepared.bonuses,
    )
    return Plan(
        query=all_of([parsed.whole, *selections]),
        ranking=relevance.ranking,
        title_weight=relevance.title_weight,
        heading_weight=relevance.heading_weight,
        bonuses=bonuses,
        points=parsed.loosened.points if parsed.loosened else {},
        sort=read_sort(request, is_ranked=bool(relevance.ranking), is_boosted=bool(bonuses)),
        folds_copies=request.enable_duplicate_filtering,
        offset=request.first_result,
        limit=request.number_of_results,
        highlighted=highlighted_texts(relevance.highlighted),
    )


def ranked_page(
    index: IndexReader, prepared: PreparedSearch, plan: Plan, selections: list[Query]
) -> RankedPage:
    viewer, parsed, loosened = prepared.viewer, prepared.parsed, prepared.parsed.loosened
    if loosened is None or loosened.full is None:
        return RankedPage(index.search(viewer, plan))
    full = all_of([parsed.with_featured(loosened.full), *selections])
    by_words = (
        all_of([parsed.with_featured(loosened.by_words), *selections]) if loosened.by_words else plan.query
    )
    plan = replace(plan, checks=(full, by_words, *loosened.terms.values()))
    first, ahead, hits, rarities = full, 0, list[Hit](), {}
    if loosened.full_comes_first:
        first, leading = _first(index, prepared, replace(plan, query=full, facets=(), counts=()))
        ahead, hits, rarities = leading.total, leading.hits, dict(leading.rarities)
    rest = Not(first) if ahead else EVERYTHING
    following = replace(
        plan,
        query=all_of([plan.query, rest]),
        offset=max(plan.offset - ahead, 0),
        limit=plan.limit - len(hits),
        result_counts=(all_of([full, rest]), all_of([by_words, rest])),
    )
    found = index.search(viewer, following)
    (*counts, full_count, words_count), total = found.counts, ahead + found.total
    whole = replace(
        found, total=total, hits=hits + found.hits, counts=counts, rarities=found.rarities or rarities
    )
    return RankedPage(whole, words_count - full_count, found.total - words_count)


def _first(index: IndexReader, prepared: PreparedSearch, plan: Plan) -> tuple[Query, Results]:
    """The full matches that come first, and those of them that are on the page. Scattered ones compete by score."""
    viewer, page = prepared.viewer, slice(plan.offset, plan.offset + plan.limit)
    few = index.search(viewer, replace(plan, offset=0, limit=FEW_MATCHES))
    if few.total >= FEW_MATCHES:
        return plan.query, replace(few, hits=few.hits[page]) if page.stop <= FEW_MATCHES else index.search(
            viewer, plan
        )
    reader, is_by_score = HitReader(prepared.parsed, few.rarities), plan.sort[0] == BY_SCORE
    scattered = tuple(hit.digest for hit in few.hits if is_by_score and reader.is_scattered(hit))
    hits = [hit for hit in few.hits if hit.digest not in scattered]
    first = all_of([plan.query, Not(HasContent(scattered))]) if scattered else plan.query
    if plan.folds_copies:
        first = IsCopyOf(tuple(hit.copy_key for hit in hits))
    return first, replace(few, total=len(hits), hits=hits[page])
