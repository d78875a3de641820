"""The two tools that an assistant can call. ChatGPT requires their names and the shape of their results."""

import re
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from portal.common.validation import convert
from portal.content.document import split_unique_id, unique_id
from portal.credentials.principal import Principal
from portal.errors import InvalidInput, NotFound
from portal.query.tree import Equals, Query, all_of
from portal.query.values import comparison, read_span
from portal.query.words import value_key
from portal.search.results.links import page_url
from portal.search.retrieval import Retrieved, best_passages
from portal.web.context import current_portal, public_url
from portal.web.rest.search import record_search
from portal.web.rest.viewing import prepare_search

# A client's name must not choose the pipeline, since a pipeline may filter. All assistants share one hub.
HUB = "assistants"
# Claude Code refuses a result of more than 25,000 tokens. Bytes follow tokens more closely than characters do.
PAGE_BYTES = 20_000
_PASSAGES_IN_ALL, _PASSAGES_EACH = 15, 3
_SHORTEST_CUT = 100
_WAS_SHORTENED = "This reply was shortened to fit. Ask for fewer documents, or fetch one to read all of it."
_LONGEST_WORD_BYTES = 200
_WORD_START = re.compile(rb"(?<=\s)\S")


class SearchArguments(msgspec.Struct):
    query: Annotated[str, Meta(min_length=1, max_length=1000, description="A question, or a few words.")]
    source: Annotated[str, Meta(max_length=64, description="Only this source, as results name it.")] = ""
    after: Annotated[date, Meta(description="Only documents dated this day or later.")] | None = None
    before: Annotated[date, Meta(description="Only documents dated this day or earlier.")] | None = None
    count: Annotated[int, Meta(ge=1, le=20, description="How many documents to return.")] = 5


class FetchArguments(msgspec.Struct):
    id: Annotated[str, Meta(min_length=1, max_length=2100, description="The id of a search result.")]
    page: Annotated[int, Meta(ge=1, description="Which page of a long text to return.")] = 1


@dataclass(frozen=True, slots=True)
class Tool:
    name: str
    title: str
    description: str
    arguments: type[msgspec.Struct]
    output_schema: dict[str, Any]
    run: Callable[[Principal, Any], dict[str, Any]]

    def described(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "title": self.title,
            "description": self.description,
            "inputSchema": msgspec.json.schema(self.arguments)["$defs"][self.arguments.__name__],
            "outputSchema": self.output_schema,
            "annotations": {"readOnlyHint": True, "destructiveHint": False, "openWorldHint": False},
        }

    def call(self, principal: Principal, sent: Any) -> dict[str, Any]:
        """Run the tool. A refusal is returned as a result, so that the model can read it and correct its call."""
        try:
            result = self.run(principal, convert(sent, self.arguments, "The call"))
        except (InvalidInput, NotFound) as refusal:
            return {"content": [{"type": "text", "text": str(refusal)}], "isError": True}
        text = msgspec.json.encode(result).decode()
        return {"content": [{"type": "text", "text": text}], "structuredContent": result, "isError": False}


def _search(principal: Principal, asked: SearchArguments) -> dict[str, Any]:
    if not asked.query.strip():
        raise InvalidInput("The query is blank. Send a question, or a few words.")
    narrowed = replace(principal, scope=all_of([principal.scope, *_filters(asked)]))
    interpreted = prepare_search(
        narrowed, {"q": asked.query, "forgiving": True, "meaning": True, "searchHub": HUB}
    )
    passages_each = max(1, min(_PASSAGES_EACH, _PASSAGES_IN_ALL // asked.count))
    found = best_passages(current_portal().index, interpreted, asked.count, passages_each)
    record_search(
        principal, interpreted, str(uuid.uuid4()), len(found), f"An assistant with the {principal.label}"
    )
    return _within_page(list(map(_result, found)))


def _within_page(results: list[dict[str, Any]]) -> dict[str, Any]:
    """Shorten the longest texts until the reply fits a page. If that is not enough, leave out the last results."""
    reply: dict[str, Any] = {"results": results}
    longest = PAGE_BYTES
    while len(msgspec.json.encode(reply)) > PAGE_BYTES:
        if longest > _SHORTEST_CUT:
            longest = longest * 3 // 4
        else:
            results = results[:-1]
        reply = {"results": [_shortened(each, longest) for each in results], "note": _WAS_SHORTENED}
    return reply


def _shortened(result: dict[str, Any], longest: int) -> dict[str, Any]:
    def cut(text: str) -> str:
        return text if len(text) <= longest else text[:longest] + "…"

    passages = [{name: cut(text) for name, text in each.items()} for each in result["passages"]]
    return result | {"title": cut(result["title"]), "passages": passages}


def _filters(asked: SearchArguments) -> list[Query]:
    if asked.after and asked.before and asked.after > asked.before:
        raise InvalidInput("The day in `after` is later than the day in `before`. Swap them.")
    filters: list[Query] = [Equals("source", value_key(asked.source))] if asked.source else []
    for operator, day in ((">=", asked.after), ("<=", asked.before)):
        if day:
            if (span := read_span(day.isoformat(), current_portal().clock.now())) is None:
                raise InvalidInput(f"The day {day} is out of range. Leave it out to set no limit.")
            filters.append(comparison("date", operator, span))
    return filters


def _result(found: Retrieved) -> dict[str, Any]:
    fields = found.hit.fields
    identifier = unique_id(str(fields["source"]), found.hit.document_id)
    return {
        "id": identifier,
        "title": str(fields["title"]),
        "url": _url(identifier),
        "source": str(fields["source"]),
        **({"date": f"{dated:%Y-%m-%d}"} if isinstance(dated := fields.get("date"), date) else {}),
        "passages": [{"heading": each.heading, "text": each.text} for each in found.passages],
    }


def _fetch(principal: Principal, asked: FetchArguments) -> dict[str, Any]:
    title, text = current_portal().documents.markdown(prepare_search(principal, {"searchHub": HUB}), asked.id)
    encoded = text.encode()
    pages = max(1, -(-len(encoded) // PAGE_BYTES))
    if asked.page > pages:
        raise InvalidInput(f"This document ends at page {pages}. Ask for that page or an earlier one.")
    return {
        "id": asked.id,
        "title": title,
        "url": _url(asked.id),
        "text": encoded[_page_end(encoded, asked.page - 1) : _page_end(encoded, asked.page)].decode(),
        "metadata": {"page": asked.page, "pages": pages},
    }


def _page_end(text: bytes, page: int) -> int:
    """Return the offset at which a page ends: between words if possible, and never inside a character."""
    end = page * PAGE_BYTES
    if not 0 < end < len(text):
        return end
    if word := _WORD_START.search(text, end - _LONGEST_WORD_BYTES, end):
        return word.start()
    while text[end] & 0b1100_0000 == 0b1000_0000:
        end -= 1
    return end


def _url(identifier: str) -> str:
    return page_url(public_url(), *split_unique_id(identifier))


def _object(*optional: str, **properties: Any) -> dict[str, Any]:
    """Return an object's schema inline, since some clients cannot follow `$ref`."""
    required = [name for name in properties if name not in optional]
    return {"type": "object", "properties": properties, "required": required}


_TEXT, _NUMBER = {"type": "string"}, {"type": "integer"}
_DOCUMENT = {"id": _TEXT, "title": _TEXT, "url": _TEXT}
_PASSAGES = {"type": "array", "items": _object(heading=_TEXT, text=_TEXT)}
_RESULT = _object("date", **_DOCUMENT, source=_TEXT, date=_TEXT, passages=_PASSAGES)

TOOLS = (
    Tool(
        "search",
        "Search documents",
        "Search the organization's documents that the user may read. Returns the best documents first, each "
        "with its most relevant passages and a url to cite. Some may match only part of the question.",
        SearchArguments,
        _object("note", results={"type": "array", "items": _RESULT}, note=_TEXT),
        _search,
    ),
    Tool(
        "fetch",
        "Read a document",
        "Read a document that search returned, as Markdown. A long text comes in pages, and metadata.pages "
        "says how many there are.",
        FetchArguments,
        _object(**_DOCUMENT, text=_TEXT, metadata=_object(page=_NUMBER, pages=_NUMBER)),
        _fetch,
    ),
)
