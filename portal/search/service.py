"""Answers a search: results, facets and corrections."""

import time
import uuid
from typing import Any

from msgspec.structs import replace

from portal.engines.protocol import Extent, Hit, Plan
from portal.query.tree import NOTHING
from portal.search.facets.planning import Facets
from portal.search.forgiving.loosening import Loosened
from portal.search.index_reader import IndexReader
from portal.search.interpreted import InterpretedSearch
from portal.search.ranking.copies import copies_of
from portal.search.ranking.ranked_page import RankedPage, plan_for, ranked_page
from portal.search.request import SearchRequest
from portal.search.results.writer import ResultWriter
from portal.search.suggesting.corrections import correct
from portal.search.tiers import Tiers


def search(index: IndexReader, interpreted: InterpretedSearch) -> dict[str, Any]:
    started, request = time.perf_counter(), interpreted.request
    reply = _answer(index, interpreted)
    wants_help = request.enable_did_you_mean or request.query_correction.enabled
    if loosened := interpreted.loosened:
        reply |= _corrections(request, loosened)
    if (
        wants_help
        and not request.forgiving
        and (not reply["totalCount"] or request.partial_match)
        and (correction := correct(index, interpreted))
    ):
        corrected = correction["correctedQuery"]
        if request.query_correction.is_automatic and not reply["totalCount"]:
            reply = _answer(index, interpreted.asking_exactly(corrected))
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


def _answer(index: IndexReader, interpreted: InterpretedSearch) -> dict[str, Any]:
    viewer, request, parsed = interpreted.viewer, interpreted.request, interpreted.parsed

    def find_extent(extent: Extent) -> tuple[float, float] | None:
        parsed.check_budget()
        return index.search(viewer, Plan(NOTHING, limit=0, extents=(extent,))).extents[0]

    facets = Facets(interpreted)
    wanted, selections = facets.wanted(find_extent), list(facets.selections)
    plan = replace(
        plan_for(interpreted, selections), facets=tuple(wanted.values), counts=tuple(wanted.queries)
    )
    page = ranked_page(index, interpreted, plan, selections)
    found, total, writer = page.found, page.found.total, ResultWriter(interpreted, page.found.rarities)
    results = list(map(writer.write, found.hits))
    for hit, result in zip(found.hits, results, strict=True) if page.sizes else ():
        result |= _how_it_matched(hit, interpreted.tiers)
    if request.enable_duplicate_filtering:
        copies = copies_of(index, viewer, found.hits)
        for hit, result in zip(found.hits, results, strict=True):
            listed, count = copies[hit.copy_key]
            result |= {"childResults": list(map(writer.write, listed)), "totalNumberOfChildResults": count}
    return {
        "totalCount": total,
        "totalCountFiltered": total,
        "apiVersion": 2,
        "searchUid": str(uuid.uuid4()),
        "searchHub": interpreted.route.search_hub,
        "pipeline": interpreted.route.pipeline,
        "triggers": [],
        "queryCorrections": [],
        "termsToHighlight": {},
        "phrasesToHighlight": {},
        "categoryFacets": [],
        "results": results,
        **_what_was_loosened(interpreted, page),
        **facets.replies(found),
    }


def _how_it_matched(hit: Hit, tiers: Tiers) -> dict[str, Any]:
    if (tier := tiers.tier_of(hit.labels)) == "partial":
        return {"isPartialMatch": True, "absentTerms": tiers.absent_terms(hit.labels)}
    return {"isRelated": tier == "related"}


def _what_was_loosened(interpreted: InterpretedSearch, page: RankedPage) -> dict[str, Any]:
    if (loosened := interpreted.loosened) is None:
        return {}
    said = {
        "correctedQuery": loosened.corrected,
        "prefix": loosened.is_unfinished,
        "partialMatches": page.sizes.get("partial", 0),
    }
    meaning = {
        "meaning": interpreted.closeness.is_used,
        "related": page.sizes.get("related", 0),
        "meaningProblem": interpreted.closeness.problem or None,
    }
    return {"loosened": said | meaning if interpreted.request.meaning else said}


def _corrections(request: SearchRequest, loosened: Loosened) -> dict[str, Any]:
    """Return the corrections in the form that Coveo's clients show by themselves."""
    if loosened.corrected:
        searched = {"originalQuery": request.q, "correctedQuery": loosened.corrected}
        return {"queryCorrection": searched | {"corrections": []}}
    if loosened.offered:
        return {
            "queryCorrection": {"corrections": [{"correctedQuery": loosened.offered, "wordCorrections": []}]}
        }
    return {}
