"""Looks up one document for a viewer, as a result, a preview or its original file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from msgspec.structs import replace

from portal.content.document import Document, Original, split_unique_id
from portal.content.document import unique_id as unique_id_of
from portal.content.storage.library import Library
from portal.engines.protocol import BY_SCORE, Hit, Plan, Results
from portal.errors import NotFound
from portal.query.tree import DocumentIs, Equals, all_of, any_of
from portal.search.documents.link_targets import Link, ids_meant_by
from portal.search.documents.preview import Rendered, anchor_after, as_page, render
from portal.search.documents.sanitising import PageUrl, has_usable_markup, own_text, sanitised
from portal.search.excerpts.highlighting import Highlighter
from portal.search.index_reader import IndexReader
from portal.search.interpreted import InterpretedSearch
from portal.search.ranking.ranked_page import plan_for
from portal.search.results.links import page_url
from portal.search.results.writer import ResultWriter, page_unit
from portal.shape.blocks import blocks_in
from portal.shape.marks import MARGINS_START, PAGE_END, has_marks
from portal.shape.to_markdown import markdown_of_blocks, markdown_of_markup

_MAX_CANDIDATES = 100

ReadInPlace = Callable[[str, str, str, Original], Iterator[bytes]]
"""A function that streams a file from its source, given the organization, source, document id and original."""


class NoSuchDocument(NotFound):
    """Hidden and missing documents get the same error."""

    def __init__(self) -> None:
        super().__init__(
            "There is no such document. Use the id (`uniqueId` in the REST API) of a search result."
        )


@dataclass(frozen=True, slots=True)
class Shown:
    result: dict[str, Any]
    rendered: Rendered


class Followed(NamedTuple):
    unique_id: str | None
    """The document that the link leads to, if the viewer may see one."""
    on_its_site: str | None
    """The link's address on the original site, if that is known."""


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

    def shown(
        self, search: InterpretedSearch, unique_id: str, picture_url: Callable[[str], str] | None = None
    ) -> Shown:
        """Return a document's result and rendered HTML, with an anchor where its excerpt for this search begins."""
        hit, found = self._find(search, unique_id)
        document, writer = self._stored(hit, found), ResultWriter(search, found.rarities)
        placed = writer.excerpt(hit)
        finder = Highlighter(search.relevance.highlighted).for_document(hit.text, hit.fields)
        anchor = placed.anchor or anchor_after(len(hit.text), document, finder)
        rendered = render(document, finder, _page_urls(search, hit), anchor, picture_url)
        return Shown(writer.write(hit, placed), rendered)

    def markdown(self, search: InterpretedSearch, unique_id: str) -> tuple[str, str]:
        """Return the title and the whole document. Headers, footers and the like come last."""
        hit, found = self._find(search, unique_id)
        document = self._stored(hit, found)
        text, margins = own_text(document), document.text.partition(MARGINS_START)[2]
        if has_usable_markup(document):
            text = markdown_of_markup(sanitised(document, _page_urls(search, hit)).markup)
        elif has_marks(text) or PAGE_END in text:
            text = markdown_of_blocks(blocks_in(text), page_unit(document.fields))
        return document.title, f"{text}\n\n---\n\n{margins}" if margins else text

    def follow(self, search: InterpretedSearch, unique_id: str, href: str) -> Followed:
        """Find where a link in a document leads for this viewer. A hidden target is like a missing one."""
        hit, found = self._find(search, unique_id)
        source = str(hit.fields["source"])
        try:
            link = Link(self._stored(hit, found), href)
            query, on_its_site = all_of([link.candidates, Equals("source", source)]), link.on_its_site
        except ValueError:
            raise NoSuchDocument from None
        candidates = self._index.search(search.viewer, Plan(query, limit=_MAX_CANDIDATES, most_text_bytes=0))
        target = link.best_of(candidates.hits)
        return Followed(unique_id_of(source, target.document_id) if target else None, on_its_site)

    def original(
        self, search: InterpretedSearch, unique_id: str, link: str = ""
    ) -> tuple[Original, Iterator[bytes]]:
        """Return the document's file or, given one of its links, the file that the link leads to."""
        hit, found = self._find(
            search, (self.follow(search, unique_id, link).unique_id or "") if link else unique_id
        )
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
        raise NoSuchDocument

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
            raise NoSuchDocument
        return min(found.hits, key=lambda each: meant.index(each.document_id)), found


def _page_urls(search: InterpretedSearch, hit: Hit) -> PageUrl:
    return partial(page_url, search.base_url, str(hit.fields["source"]))
