"""Answers searches and previews. Every method takes the Viewer that it answers for."""

import time
import uuid
from collections.abc import Iterator
from typing import Any

from portal.access.viewer import Viewer
from portal.clock import Clock
from portal.content.document import Document, Original
from portal.content.library import Library
from portal.engines.protocol import Hit, Plan
from portal.errors import NotFound
from portal.query.tree import DocumentIs, Equals, all_of, keywords
from portal.search.facets import ValueFacet
from portal.search.group_by import ValueGroup, group_query
from portal.search.highlighting import Highlighter
from portal.search.index_reader import IndexReader
from portal.search.parts import QueryParts
from portal.search.preview import render_preview
from portal.search.request import SearchRequest
from portal.search.results import ResultWriter, split_unique_id
from portal.search.sorting import read_sort

# One message for hidden and missing documents alike.
_NO_DOCUMENT = "There is no such document. Take its uniqueId from a search result."


class SearchService:
    def __init__(self, index: IndexReader, library: Library, clock: Clock) -> None:
        self._index = index
        self._library = library
        self._clock = clock

    def search(self, viewer: Viewer, request: SearchRequest) -> dict[str, Any]:
        started = time.perf_counter()
        parts = QueryParts(request, self._clock.now())
        asked = list(dict.fromkeys(keywords(parts.typed)))
        facets = [ValueFacet(each, parts.options.now) for each in request.facets]
        groups = [ValueGroup(each) for each in request.group_by]
        selections = [facet.selection for facet in facets]
        counting = [
            facet.counting(all_of([parts.whole, *selections[:place], *selections[place + 1 :]]))
            for place, facet in enumerate(facets)
        ] + [
            group.counting(all_of([group_query(each, parts), *selections]))
            for group, each in zip(groups, request.group_by, strict=True)
        ]
        plan = Plan(
            query=all_of([parts.whole, *selections]),
            ranking=tuple((text, 1.0) for text in asked),
            sort=read_sort(request, is_ranked=bool(asked)),
            offset=request.first_result,
            limit=request.number_of_results,
            facets=tuple(counting),
        )
        found = self._index.search(viewer, plan)
        writer = ResultWriter(request, Highlighter(asked))
        counts = iter(found.facets)
        return {
            "totalCount": found.total,
            "totalCountFiltered": found.total,
            "apiVersion": 2,
            "searchUid": str(uuid.uuid4()),
            "searchHub": request.search_hub or "default",
            "pipeline": "default" if request.pipeline is None else request.pipeline,
            "triggers": [],
            "queryCorrections": [],
            "termsToHighlight": {},
            "phrasesToHighlight": {},
            "results": list(map(writer.write, found.hits)),
            "facets": [facet.reply(next(counts)) for facet in facets],
            "groupByResults": [group.reply(next(counts)) for group in groups],
            "duration": round((time.perf_counter() - started) * 1000),
        }

    def result(self, viewer: Viewer, unique_id: str, request: SearchRequest) -> dict[str, Any]:
        writer = ResultWriter(request, self._highlighter(request))
        return writer.write(self._find(viewer, unique_id)[0])

    def preview(self, viewer: Viewer, unique_id: str, request: SearchRequest) -> str:
        highlighter = self._highlighter(request)
        return render_preview(self._stored(*self._find(viewer, unique_id)), highlighter)

    def original(self, viewer: Viewer, unique_id: str) -> tuple[Original, Iterator[bytes]]:
        hit, revision = self._find(viewer, unique_id)
        if original := self._stored(hit, revision).original:
            return original, self._library.original(hit.key, revision)
        raise NotFound("This document was not read from a file. Use its preview.")

    def _stored(self, hit: Hit, revision: int) -> Document:
        # The permissions that were just checked belong to that revision, and to no later one.
        if document := self._library.as_of(hit.key, revision):
            return document
        raise NotFound(_NO_DOCUMENT)

    def _find(self, viewer: Viewer, unique_id: str) -> tuple[Hit, int]:
        source, document_id = split_unique_id(unique_id)
        found = self._index.search(viewer, Plan(all_of([DocumentIs(document_id), Equals("source", source)])))
        if not found.hits:
            raise NotFound(_NO_DOCUMENT)
        return found.hits[0], found.revision

    def _highlighter(self, request: SearchRequest) -> Highlighter:
        return Highlighter(keywords(QueryParts(request, self._clock.now()).typed))
