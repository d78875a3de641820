"""Compiles the query tree into OpenSearch's query language."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import assert_never

from portal.engines.opensearch import layout
from portal.engines.opensearch.access import any_term
from portal.engines.opensearch.client import Json
from portal.errors import LimitExceeded
from portal.query import tree
from portal.query.tree import Query, Text, Word

NO_DOCUMENT: Json = {"match_none": {}}

_MAX_WORDS_SCORED = 60
_MAX_WORDS_IN_PHRASE = 200

Expand = Callable[[str, bool], Sequence[str]]
"""Given a pattern and whether it is for a field: the viewer's words that fit it, commonest first."""


class Compiler:
    """OpenSearch expands a wildcard within a phrase under a cap that hidden words count towards, so we do it."""

    def __init__(self, expand: Expand) -> None:
        self._expand = expand

    def matching(self, query: Query) -> Json:
        """For filter context."""
        match query:
            case Text(words, field):
                return self._text(words, field)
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
            case tree.Range(field, scale, low, high):
                # Adding zero turns -0.0, which OpenSearch sorts below 0.0, into 0.0.
                bounds = {
                    name: bound + 0.0 for name, bound in (("gte", low), ("lte", high)) if math.isfinite(bound)
                }
                is_empty = low > high or low == math.inf or high == -math.inf
                return NO_DOCUMENT if is_empty else {"range": {layout.column(scale, field): bounds}}
            case tree.DocumentIs(document_id):
                return {"term": {"id": document_id}}
            case tree.AllOf(clauses):
                return {"bool": {"filter": list(map(self.matching, clauses))}}
            case tree.AtLeast(count, clauses):
                return {"bool": {"should": list(map(self.matching, clauses)), "minimum_should_match": count}}
            case tree.Not(clause):
                return {"bool": {"must_not": self.matching(clause)}}
            case _:
                assert_never(query)

    def counting(self, text: Text, zone: str) -> Json:
        """A query whose score is how often the text occurs in the zone."""
        (word, *others) = text.words
        if others:
            # OpenSearch counts a phrase once for each of its different terms that the shard holds.
            # With a wildcard, hidden documents would decide that number, so such a phrase counts once.
            span = self._span(text.words, zone)
            if any(each.match == "pattern" for each in text.words):
                return {"constant_score": {"filter": span}}
            script = {"source": "_score / params.terms", "params": {"terms": len(set(text.words))}}
            return {"script_score": {"query": span, "script": script}}
        if word.match != "pattern":
            return {"term": {f"{zone}_{word.match}": layout.token(word.text)}}
        return _any(
            [
                {"term": {f"{zone}_folded": each}}
                for each in self._expand(word.text, False)[:_MAX_WORDS_SCORED]
            ]
        )

    def _text(self, words: tuple[Word, ...], field: str | None) -> Json:
        if len(words) > 1:
            return (
                self._span(words, "", field)
                if field
                else _any([self._span(words, zone) for zone in layout.ZONES])
            )
        text, form = words[0]
        kind, value, form = (
            ("wildcard", text, "folded") if form == "pattern" else ("term", layout.token(text), form)
        )
        if field:
            return {kind: {"field_tokens": layout.field_tag(field) + value}}
        return _any([{kind: {f"{zone}_{form}": value}} for zone in layout.ZONES])

    def _span(self, words: tuple[Word, ...], zone: str, field: str | None = None) -> Json:
        tag, spans = layout.field_tag(field) if field else "", []
        # The forms have the same positions, so a span in one can stand in for a span in another.
        common = "field_tokens" if field else f"{zone}_folded"
        for text, form in words:
            # A token never holds a space, so this keeps the span valid and matches nothing.
            choices = (
                (self._expand(text, bool(field)) or [" "]) if form == "pattern" else [layout.token(text)]
            )
            if len(choices) > _MAX_WORDS_IN_PHRASE:
                raise LimitExceeded(
                    f"In a phrase or NEAR, a wildcard may stand for {_MAX_WORDS_IN_PHRASE} words. Make {text} longer."
                )
            name = common if field or form == "pattern" else f"{zone}_{form}"
            terms = [{"span_term": {name: tag + each}} for each in choices]
            span: Json = terms[0] if len(terms) == 1 else {"span_or": {"clauses": terms}}
            spans.append(span if name == common else {"span_field_masking": {"query": span, "field": common}})
        return spans[0] if len(spans) == 1 else _in_order(spans, 0)

    def _any_of(self, clauses: Sequence[Query]) -> Json:
        """A list of values becomes one clause, since OpenSearch allows 1,024 in a query."""
        listed, others = defaultdict(list), []
        for clause in clauses:
            match clause:
                case tree.Equals(field, key):
                    listed[layout.column("keys", field)].append(layout.value_term("text", key))
                case tree.Range(field, scale, low, high) if low == high:
                    listed[layout.column("keys", field)].append(layout.value_term(scale, low + 0.0))
                case tree.DocumentIs(document_id):
                    listed["id"].append(document_id)
                case _:
                    others.append(self.matching(clause))
        return _any([*(any_term(name, values) for name, values in listed.items()), *others])


def _any(clauses: list[Json]) -> Json:
    return NO_DOCUMENT if not clauses else clauses[0] if len(clauses) == 1 else {"bool": {"should": clauses}}


def _in_order(spans: list[Json], slop: int) -> Json:
    return {"span_near": {"clauses": spans, "slop": slop, "in_order": True}}
