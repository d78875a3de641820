"""Finds the passages that answer a question, for Coveo's passage retrieval and for assistants."""

import uuid
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any

from msgspec import Meta
from msgspec.structs import replace

from portal.content.document import unique_id
from portal.engines.passages import Passages
from portal.engines.protocol import Hit
from portal.search.excerpts.field_text import field_lines
from portal.search.excerpts.hit_reading import HitReader
from portal.search.index_reader import IndexReader
from portal.search.interpreted import InterpretedSearch
from portal.search.ranking.ranked_page import plan_for, ranked_page
from portal.search.request import Name, Wire
from portal.search.results.writer import ResultWriter
from portal.shape.marks import place_at

_LEAST_DOCUMENTS_READ = 8
# How much a document's own score counts beside its passage's.
_DOCUMENT_WEIGHT = 0.2


class Localization(Wire):
    locale: Name = ""
    timezone: Name = ""


class PassagesRequest(Wire):
    query: Annotated[str, Meta(min_length=1, max_length=1000)]
    localization: Localization | None = None
    filter: str = ""
    additional_fields: Annotated[list[Name], Meta(max_length=20)] = []
    max_passages: Annotated[int, Meta(ge=1, le=20)] = 5

    def as_search(self) -> dict[str, Any]:
        return {
            "q": self.query,
            "cq": self.filter,
            "forgiving": True,
            "meaning": True,
            "timezone": self.localization.timezone if self.localization else "",
            "fieldsToInclude": ["title", *self.additional_fields],
        }


@dataclass(frozen=True, slots=True)
class Passage:
    number: int
    heading: str
    text: str
    score: float


@dataclass(frozen=True, slots=True)
class Retrieved:
    hit: Hit
    passages: list[Passage]
    """The document's passages, best first."""


def best_passages(
    index: IndexReader, search: InterpretedSearch, documents: int, each: int
) -> list[Retrieved]:
    """Return the best documents in order, with at most `each` passages of each."""
    found = ranked_page(index, search, replace(plan_for(search, []), offset=0, limit=documents), []).found
    reader, retrieved = HitReader(search, found.rarities), []
    top = max((hit.score for hit in found.hits), default=0) or 1
    for hit in found.hits:
        passages = Passages(hit.text, hit.passages)
        best = list(islice(reader.ranked(hit, passages, reader.finders(hit)[1]), each)) or [(0, 0)]
        chosen = [
            Passage(
                number,
                _heading(passages, number),
                passages.body(number)
                or "\n".join(field_lines(hit.fields))[:2000]
                or str(hit.fields["title"]),
                score + _DOCUMENT_WEIGHT * max(hit.score, 0) / top,
            )
            for number, score in best
        ]
        retrieved.append(Retrieved(hit, chosen))
    return retrieved


def _heading(passages: Passages, number: int) -> str:
    """Name the passage's attachment, sheet and first row too, if it has them."""
    heading = passages.heading(number)
    if not passages.has_marks:
        return heading
    place = place_at(passages.text, passages.body_bounds(number)[0])
    own = None if heading in (place.attachment, place.sheet) else heading
    row = f"from row {place.row}" if place.row else "comments" if place.is_comment else None
    return ", ".join(filter(None, (place.attachment, place.sheet, own, row)))


def retrieve(index: IndexReader, search: InterpretedSearch, count: int) -> dict[str, Any]:
    documents, writer = (
        best_passages(index, search, max(count, _LEAST_DOCUMENTS_READ), count),
        ResultWriter(search, {}),
    )
    found = [(passage, each.hit) for each in documents for passage in each.passages]
    items = [
        {
            "text": "\n".join(dict.fromkeys(filter(None, (passage.heading, passage.text)))),
            "relevanceScore": round(max(passage.score, 0), 6),
            "document": writer.raw(hit.fields)
            | {"primaryid": unique_id(str(hit.fields["source"]), hit.document_id)},
        }
        for passage, hit in sorted(found, key=lambda each: -each[0].score)[:count]
    ]
    return {"items": items, "responseId": str(uuid.uuid4())}
