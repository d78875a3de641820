"""Compiles the query tree into OpenSearch's query language."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import product
from typing import assert_never

from portal.engines.opensearch import layout
from portal.engines.opensearch.access import any_term
from portal.engines.opensearch.client import Json
from portal.engines.zones import title_digest
from portal.errors import LimitExceeded
from portal.query import tree
from portal.query.tree import Keyword, Query, Text, Word

NO_DOCUMENT: Json = {"match_none": {}}

_MAX_WORDS_SCORED = 60
_MAX_WORDS_IN_PHRASE = 200
# A forgiving query has several beginnings, and few of OpenSearch's 1,024 clauses to spare.
_MAX_BEGINNINGS_SCORED = 8
_MAX_BEGINNINGS_IN_PHRASE = 12

Expand = Callable[[Word, bool], Sequence[str]]
"""A function that lists the viewer's words for a pattern or prefix, commonest first. The flag means in a field."""


class Compiler:
    """A query compiler. It expands wildcards in phrases itself, since hidden words count towards OpenSearch's cap."""

    def __init__(self, expand: Expand) -> None:
        self._expand = expand

    def matching(self, query: Query) -> Json:
        """Compile a query for OpenSearch's filter context."""
        match query:
            case Text(words, field):
                return self._lenient([query]) if query.is_lenient else self._text(words, field)
            case tree.Spellings(texts):
                exact = (self.matching(text) for text in texts if not text.is_lenient)
                return _any([self._lenient([text for text in texts if text.is_lenient]), *exact])
            case tree.WrittenIn(languages):
                return any_term("languages", languages)
            case tree.TitleIs(title):
                return {"term": {"title_digest": title_digest(title)}}
            case tree.Near(left, right, distance):
                pairs = ((left, right), (right, left)) if distance else ()
                spans = (
                    [self._span(side.words, zone) for side in pair] for zone in layout.ZONES for pair in pairs
                )
                return _any([_in_order(pair, distance - 1) for pair in spans])
            case tree.HasField(field):
                return {"exists": {"field": layout.column("keys", field)}}
            case tree.Equals() | tree.AnyOf():
                return self._any_of(query.clauses if isinstance(query, tree.AnyOf) else (query,))
            case tree.ValuePattern(field, pattern):
                return {"wildcard": {layout.column("keys", field): layout.value_term("text", pattern)}}
            case tree.Range(field, scale, low, high, days):
                if days is None:
                    return _between(layout.column(scale, field), low, high)
                return _any(
                    [
                        _between(layout.column("instant", field), low, high),
                        _between(layout.column("day", field), *days),
                    ]
                )
            case tree.DocumentIs(document_id):
                return {"term": {"id": document_id}}
            case tree.HasContent(digests):
                return any_term("digest", list(map(str, digests)))
            case tree.IsCopyOf(keys):
                return any_term("copy", list(map(str, keys)))
            case tree.AllOf(clauses):
                return {"bool": {"filter": list(map(self.matching, clauses))}}
            case tree.AtLeast(count, clauses):
                return {"bool": {"should": list(map(self.matching, clauses)), "minimum_should_match": count}}
            case tree.Not(clause):
                return {"bool": {"must_not": self.matching(clause)}}
            case _:
                assert_never(query)

    def counting(self, keyword: Keyword, zone: str) -> Json | None:
        """Return a query whose score is how often the keyword occurs in the zone."""
        texts = [text for text in tree.texts_of(keyword) if text.is_lenient or zone in layout.ZONES]
        each = [self._counting(text, zone) for text in texts]
        return None if not each else each[0] if len(each) == 1 else {"dis_max": {"queries": each}}

    def _counting(self, text: Text, zone: str) -> Json:
        (word, *others) = text.words
        if others:
            # OpenSearch counts a phrase once for each of its different terms that the shard holds.
            # With a wildcard, hidden documents would decide that number, so such a phrase counts once.
            phrase = self._phrase(text.words, zone)
            if any(each.match in ("pattern", "beginning") for each in text.words):
                return {"constant_score": {"filter": phrase}}
            script = {"source": "_score / params.terms", "params": {"terms": len(set(text.words))}}
            return {"script_score": {"query": phrase, "script": script}}
        if form := _indexed_form(word):
            return {"term": {f"{zone}_{form}": layout.token(word.text)}}
        name, most = (
            (f"{zone}_part", _MAX_BEGINNINGS_SCORED)
            if text.is_lenient
            else (f"{zone}_folded", _MAX_WORDS_SCORED)
        )
        commonest = _any([{"term": {name: each}} for each in self._expand(word, False)[:most]])
        if not text.is_lenient:
            return commonest
        return {"dis_max": {"queries": [commonest, {"constant_score": {"filter": _beginning(word, zone)}}]}}

    def _lenient(self, texts: Sequence[Text]) -> Json:
        """Match any of the lenient texts. Headings are part of the text zone, so they are not searched again."""
        listed, others = defaultdict(list), []
        for text, zone in product(texts, layout.ZONES):
            (word, *more) = text.words
            if more:
                others.append(self._phrase(text.words, zone))
            elif form := _indexed_form(word):
                listed[f"{zone}_{form}"].append(layout.token(word.text))
            else:
                others.append(_beginning(word, zone))
        return _any([*(any_term(name, values) for name, values in listed.items()), *others])

    def _phrase(self, words: tuple[Word, ...], zone: str) -> Json:
        last = words[-1]
        if last.match == "beginning" and not _indexed_form(last):
            choices = self._expand(last, False)
            if not choices or len(choices) > _MAX_BEGINNINGS_IN_PHRASE:
                # Typing must not fail, so ask for the first letters in the phrase and the rest anywhere.
                shorter = Word(last.text[: layout.INDEXED_BEGINNINGS], "beginning")
                return {
                    "bool": {"filter": [self._span((*words[:-1], shorter), zone), _beginning(last, zone)]}
                }
        return self._span(words, zone)

    def _text(self, words: tuple[Word, ...], field: str | None) -> Json:
        if len(words) > 1:
            return (
                self._span(words, "", field)
                if field
                else _any([self._span(words, zone) for zone in layout.ZONES])
            )
        text, form = words[0].text, words[0].match
        kind, value, form = (
            ("wildcard", text, "folded") if form == "pattern" else ("term", layout.token(text), form)
        )
        if field:
            return {kind: {"field_tokens": layout.field_tag(field) + value}}
        return _any([{kind: {f"{zone}_{form}": value}} for zone in layout.ZONES])

    def _span(self, words: tuple[Word, ...], zone: str, field: str | None = None) -> Json:
        tag, spans = layout.field_tag(field) if field else "", []
        # The forms have the same positions, so a span in one can stand in for a span in another.
        common = (
            "field_tokens"
            if field
            else f"{zone}_part"
            if words[0].match in tree.LENIENT
            else f"{zone}_folded"
        )
        for word in words:
            form = _indexed_form(word)
            # A token never holds a space, so this keeps the span valid and matches nothing.
            choices = [layout.token(word.text)] if form else self._expand(word, bool(field)) or [" "]
            if len(choices) > _MAX_WORDS_IN_PHRASE:
                raise LimitExceeded(
                    f"In a phrase or NEAR, a wildcard may stand for {_MAX_WORDS_IN_PHRASE} words. "
                    f"Make {word.text} longer."
                )
            name = common if field or not form else f"{zone}_{form}"
            terms = [{"span_term": {name: tag + each}} for each in choices]
            span: Json = terms[0] if len(terms) == 1 else {"span_or": {"clauses": terms}}
            spans.append(span if name == common else {"span_field_masking": {"query": span, "field": common}})
        return spans[0] if len(spans) == 1 else _in_order(spans, 0)

    def _any_of(self, clauses: Sequence[Query]) -> Json:
        """Match any of the clauses. Values of one field share a clause, since OpenSearch allows 1,024 in a query."""
        listed, others = defaultdict(list), []
        for clause in clauses:
            match clause:
                case tree.Equals(field, key):
                    listed[layout.column("keys", field)].append(layout.value_term("text", key))
                case tree.Range(field, scale, low, high, None) if low == high:
                    listed[layout.column("keys", field)].append(layout.value_term(scale, low + 0.0))
                case tree.DocumentIs(document_id):
                    listed["id"].append(document_id)
                case _:
                    others.append(self.matching(clause))
        return _any([*(any_term(name, values) for name, values in listed.items()), *others])


def _indexed_form(word: Word) -> str | None:
    """Return the indexed form in which the word is a single term, or None."""
    if word.match == "beginning":
        return f"beginning{len(word.text)}" if 0 < len(word.text) <= layout.INDEXED_BEGINNINGS else None
    return None if word.match == "pattern" else word.match


def _beginning(word: Word, zone: str) -> Json:
    return {"prefix": {f"{zone}_part": layout.token(word.text)}}


def _between(column: str, low: float, high: float) -> Json:
    # Adding zero turns -0.0, which OpenSearch sorts below 0.0, into 0.0.
    bounds = {name: bound + 0.0 for name, bound in (("gte", low), ("lte", high)) if math.isfinite(bound)}
    is_empty = low > high or low == math.inf or high == -math.inf
    return NO_DOCUMENT if is_empty else {"range": {column: bounds}}


def _any(clauses: list[Json]) -> Json:
    return NO_DOCUMENT if not clauses else clauses[0] if len(clauses) == 1 else {"bool": {"should": clauses}}


def _in_order(spans: list[Json], slop: int) -> Json:
    return {"span_near": {"clauses": spans, "slop": slop, "in_order": True}}
