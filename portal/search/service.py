"""Answers a search: results, facets and corrections."""

import time
import uuid
from dataclasses import replace
from typing import Any

from portal.engines.protocol import Extent, Plan
from portal.query.tree import NOTHING, Not, all_of
from portal.search.corrections import correct
from portal.search.facets.planning import Facets
from portal.search.highlighting import highlighted_texts
from portal.search.index_reader import IndexReader
from portal.search.parsed_query import Loosened
from portal.search.prepared import PreparedSearch
from portal.search.request import SearchRequest
from portal.search.results import ResultWriter
from portal.search.sorting import read_sort


def search(index: IndexReader, prepared: PreparedSearch) -> dict[str, Any]:
    started, request = time.perf_counter(), prepared.request
    reply = _answer(index, prepared)
    wants_help = request.enable_did_you_mean or request.query_correction.enabled
    if loosened := prepared.parsed.loosened:
        reply |= _corrections(request, loosened)
    if (
        wants_help
        and not request.forgiving
        and (not reply["totalCount"] or request.partial_match)
        and (correction := correct(index, prepared))
    ):
        corrected = correction["correctedQuery"]
        if request.query_correction.is_automatic and not reply["totalCount"]:
            reply = _answer(index, prepared.asking(corrected))
            reply["queryCorrection"] = {
                "originalQuery": request.q,
                "correctedQuery": corrected,
                "corrections": [],
            }
        elif request.query_correction.enabled:
            reply["queryCorrection"] = {"corrections": [correction]}
        else:
            reply["queryCorrections"] = [correction]
    reply["duration"] = round((time.perf_counter() - started) * 1000)
    return reply


def _answer(index: IndexReader, prepared: PreparedSearch) -> dict[str, Any]:
    viewer, request, parsed = prepared.viewer, prepared.request, prepared.parsed

    def find_extent(extent: Extent) -> tuple[float, float] | None:
        parsed.check_budget()
        return index.search(viewer, Plan(NOTHING, limit=0, extents=(extent,))).extents[0]

    facets = Facets(request, parsed)
    wanted, relevance, bonuses = facets.wanted(find_extent), parsed.relevance, prepared.bonuses
    plan = Plan(
        query=all_of([parsed.whole, *facets.selections]),
        ranking=relevance.ranking,
        title_weight=relevance.title_weight,
        heading_weight=relevance.heading_weight,
        bonuses=bonuses,
        sort=read_sort(request, is_ranked=bool(relevance.ranking), is_boosted=bool(bonuses)),
        offset=request.first_result,
        limit=request.number_of_results,
        facets=tuple(wanted.values),
        counts=tuple(wanted.queries),
        highlighted=highlighted_texts(relevance.highlighted),
    )
    writer, loosened = ResultWriter(prepared), parsed.loosened
    if loosened is None or loosened.full is None:
        found = index.search(viewer, plan)
        total, results, partial_matches = found.total, list(map(writer.write, found.hits)), 0
    else:
        full = all_of([parsed.with_featured(loosened.full), *facets.selections])
        first = index.search(viewer, replace(plan, query=full, facets=(), counts=()))
        following = replace(
            plan,
            query=all_of([plan.query, Not(full)]) if first.total else plan.query,
            offset=max(plan.offset - first.total, 0),
            limit=plan.limit - len(first.hits),
            checks=tuple(loosened.terms.values()),
        )
        found = index.search(viewer, following)
        total, partial_matches = first.total + found.total, found.total
        results = [
            *map(writer.write, first.hits),
            *(writer.write_partial(hit, loosened.terms) for hit in found.hits),
        ]
    return {
        "totalCount": total,
        "totalCountFiltered": total,
        "apiVersion": 2,
        "searchUid": str(uuid.uuid4()),
        "searchHub": prepared.route.search_hub,
        "pipeline": prepared.route.pipeline,
        "triggers": [],
        "queryCorrections": [],
        "termsToHighlight": {},
        "phrasesToHighlight": {},
        "categoryFacets": [],
        "results": results,
        **({"loosened": _loosened(loosened, partial_matches)} if loosened else {}),
        **facets.replies(found),
    }


def _loosened(loosened: Loosened, partial_matches: int) -> dict[str, Any]:
    return {
        "correctedQuery": loosened.corrected,
        "prefix": loosened.is_unfinished,
        "partialMatches": partial_matches,
    }


def _corrections(request: SearchRequest, loosened: Loosened) -> dict[str, Any]:
    """In the form that Coveo's clients show by themselves."""
    if loosened.corrected:
        searched = {"originalQuery": request.q, "correctedQuery": loosened.corrected}
        return {"queryCorrection": searched | {"corrections": []}}
    if loosened.offered:
        return {
            "queryCorrection": {"corrections": [{"correctedQuery": loosened.offered, "wordCorrections": []}]}
        }
    return {}
