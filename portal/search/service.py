"""Answers a search: results, facets and corrections."""

import time
import uuid
from typing import Any

from msgspec.structs import replace

from portal.engines.protocol import Extent, Hit, Plan
from portal.query.tree import NOTHING
from portal.search.facets.planning import Facets
from portal.search.index_reader import IndexReader
from portal.search.parsed_query import Loosened
from portal.search.prepared import PreparedSearch
from portal.search.ranking.copies import copies_of
from portal.search.ranking.ranked_page import RankedPage, plan_for, ranked_page
from portal.search.request import SearchRequest
from portal.search.results.writer import ResultWriter
from portal.search.suggesting.corrections import correct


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
    wanted, loosened, selections = facets.wanted(find_extent), parsed.loosened, list(facets.selections)
    plan = replace(plan_for(prepared, selections), facets=tuple(wanted.values), counts=tuple(wanted.queries))
    page = ranked_page(index, prepared, plan, selections)
    found, total, writer = page.found, page.found.total, ResultWriter(prepared, page.found.rarities)
    results = list(map(writer.write, found.hits))
    if loosened:
        for hit, result in zip(found.hits, results, strict=True):
            result |= _how_it_matched(hit, loosened)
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
        "searchHub": prepared.route.search_hub,
        "pipeline": prepared.route.pipeline,
        "triggers": [],
        "queryCorrections": [],
        "termsToHighlight": {},
        "phrasesToHighlight": {},
        "categoryFacets": [],
        "results": results,
        **({"loosened": _loosened(request, loosened, page)} if loosened else {}),
        **facets.replies(found),
    }


def _how_it_matched(hit: Hit, loosened: Loosened) -> dict[str, Any]:
    if not hit.checked:
        return {}
    is_full, is_by_words, *holds = hit.checked
    if is_full or not is_by_words:
        return {"isRelated": not is_full}
    absent = [term for term, is_held in zip(loosened.terms, holds, strict=True) if not is_held]
    return {"isPartialMatch": True, "absentTerms": absent}


def _loosened(request: SearchRequest, loosened: Loosened, page: RankedPage) -> dict[str, Any]:
    said = {
        "correctedQuery": loosened.corrected,
        "prefix": loosened.is_unfinished,
        "partialMatches": page.partial_matches,
    }
    meaning = {
        "meaning": loosened.has_meaning,
        "related": page.related,
        "meaningProblem": loosened.meaning_problem or None,
    }
    return said | meaning if request.meaning else said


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
