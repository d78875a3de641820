"""Looks up one document for a viewer, as a result, a preview or its original file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from msgspec.structs import replace

from portal.content.document import Document, Original, split_unique_id
from portal.content.storage.library import Library
from portal.engines.protocol import BY_SCORE, Hit, Results
from portal.errors import NotFound
from portal.query.tree import DocumentIs, Equals, all_of, any_of
from portal.readers.content import MARGINS_START, PAGE_END
from portal.search.documents.preview import Rendered, as_page, render
from portal.search.excerpts.excerpt import ELLIPSIS
from portal.search.excerpts.field_text import field_lines
from portal.search.excerpts.highlighting import Highlighter
from portal.search.index_reader import IndexReader
from portal.search.interpreted import InterpretedSearch
from portal.search.ranking.ranked_page import plan_for
from portal.search.results.links import ids_meant_by, page_url
from portal.search.results.writer import ResultWriter

# Hidden and missing documents get the same message.
_NO_DOCUMENT = "There is no such document. Use the id (`uniqueId` in the REST API) of a search result."


ReadInPlace = Callable[[str, str, str, Original], Iterator[bytes]]
"""A function that streams a file from its source, given the organization, source, document id and original."""


@dataclass(frozen=True, slots=True)
class Shown:
    result: dict[str, Any]
    rendered: Rendered


class Documents:
    def __init__(self, index: IndexReader, library: Library, read_in_place: ReadInPlace) -> None:
        self._read_in_place = read_in_place
        self._index = index
        self._library = library

    def result(self, search: InterpretedSearch, unique_id: str) -> dict[str, Any]:
        return ResultWriter(search, {}).write(self._find(search, unique_id)[0])

    def preview(self, search: InterpretedSearch, unique_id: str) -> str:
        shown = self.shown(search, unique_id)
        return as_page(shown.result["title"], shown.rendered)

    def shown(self, search: InterpretedSearch, unique_id: str) -> Shown:
        """Return a document's result and rendered HTML, with an anchor where its excerpt for this search begins."""
        hit, found = self._find(search, unique_id)
        writer = ResultWriter(search, found.rarities)
        placed = writer.excerpt(hit)
        anchor = (
            None
            if placed.passage_start is None
            else (placed.passage_start, placed.excerpt.text.strip(ELLIPSIS))
        )
        finder = Highlighter(search.relevance.highlighted).for_document(hit.text, hit.fields)
        link = partial(page_url, search.base_url, split_unique_id(unique_id)[0])
        return Shown(writer.write(hit, placed), render(self._stored(hit, found), finder, link, anchor))

    def text(self, search: InterpretedSearch, unique_id: str) -> tuple[str, str]:
        """Return the title and the whole text. A document without text, such as a table's row, gives its fields."""
        document = self._stored(*self._find(search, unique_id))
        text = document.text.replace(PAGE_END, "\n\n").replace(MARGINS_START, "\n\n")
        return document.title, text or "\n".join(field_lines(document.fields))

    def original(self, search: InterpretedSearch, unique_id: str) -> tuple[Original, Iterator[bytes]]:
        hit, found = self._find(search, unique_id)
        document = self._stored(hit, found)
        if not (original := document.original):
            raise NotFound("This document was not read from a file. Use its preview.")
        copy = self._library.original(hit.key, found.revision)
        if (first := next(copy, b"")) or not original.size:
            return original, chain([first], copy)
        source = str(hit.fields["source"])
        return original, self._read_in_place(search.viewer.org, source, document.id, original)

    def _stored(self, hit: Hit, found: Results) -> Document:
        # The permissions that were just checked belong to that revision, and to no later one.
        if document := self._library.as_of(hit.key, found.revision):
            return document
        raise NotFound(_NO_DOCUMENT)

    def _find(self, search: InterpretedSearch, unique_id: str) -> tuple[Hit, Results]:
        """Look a document up. Every route uses this, so that they all agree on what exists."""
        source, document_id = split_unique_id(unique_id)
        meant = list(ids_meant_by(document_id))
        plan = replace(
            plan_for(search, []),
            query=all_of([any_of(map(DocumentIs, meant)), Equals("source", source)]),
            sort=(BY_SCORE,),
            offset=0,
            limit=len(meant),
            folds_copies=False,
        )
        found = self._index.search(search.viewer, plan)
        if not found.hits:
            raise NotFound(_NO_DOCUMENT)
        return min(found.hits, key=lambda each: meant.index(each.document_id)), found
