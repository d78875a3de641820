"""Answers a search: results, facets and corrections."""

import time
import uuid
from typing import Any

from portal.engines.protocol import Extent, Plan
from portal.query.tree import NOTHING, all_of
from portal.search.corrections import correct
from portal.search.facets.planning import Facets
from portal.search.index_reader import IndexReader
from portal.search.inquiry import Inquiry
from portal.search.relevance import ranking, title_weight
from portal.search.results import ResultWriter
from portal.search.sorting import read_sort


def search(index: IndexReader, inquiry: Inquiry) -> dict[str, Any]:
    started, request = time.perf_counter(), inquiry.request
    reply = _answer(index, inquiry)
    wants_help = request.enable_did_you_mean or request.query_correction.enabled
    if (
        wants_help
        and (not reply["totalCount"] or request.partial_match)
        and (correction := correct(index, inquiry))
    ):
        corrected = correction["correctedQuery"]
        if request.query_correction.is_automatic and not reply["totalCount"]:
            reply = _answer(index, inquiry.asking(corrected))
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


def _answer(index: IndexReader, inquiry: Inquiry) -> dict[str, Any]:
    viewer, request, parts = inquiry.viewer, inquiry.request, inquiry.parts

    def find_extent(extent: Extent) -> tuple[float, float] | None:
        parts.check_budget()
        return index.search(viewer, Plan(NOTHING, limit=0, extents=(extent,))).extents[0]

    facets = Facets(request, parts)
    wanted, ranked, bonuses = facets.wanted(find_extent), ranking(parts.typed), inquiry.bonuses
    plan = Plan(
        query=all_of([parts.whole, *facets.selections]),
        ranking=ranked,
        title_weight=title_weight(ranked),
        bonuses=bonuses,
        sort=read_sort(request, is_ranked=bool(ranked), is_boosted=bool(bonuses)),
        offset=request.first_result,
        limit=request.number_of_results,
        facets=tuple(wanted.values),
        counts=tuple(wanted.queries),
    )
    found = index.search(viewer, plan)
    return {
        "totalCount": found.total,
        "totalCountFiltered": found.total,
        "apiVersion": 2,
        "searchUid": str(uuid.uuid4()),
        "searchHub": inquiry.route.search_hub,
        "pipeline": inquiry.route.pipeline,
        "triggers": [],
        "queryCorrections": [],
        "termsToHighlight": {},
        "phrasesToHighlight": {},
        "categoryFacets": [],
        "results": list(map(ResultWriter(inquiry).write, found.hits)),
        **facets.replies(found),
    }
