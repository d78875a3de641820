"""An index as one viewer sees it. Every search is sent through here, inside the viewer's filter."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

import msgspec

from portal.engines.opensearch.client import Json
from portal.engines.opensearch.compiler import Compiler
from portal.engines.opensearch.markers import Markers
from portal.errors import LimitExceeded
from portal.query.tree import Query, Text, Word

_MAX_WORDS = 50_000
_MAX_VALUES = 500_000
_PAGE = 10_000
_FIRST_VALUES = 500


class View:
    def __init__(
        self, markers: Markers, index: str, revision: int, allowed: msgspec.Raw, enforced: Query
    ) -> None:
        self._markers, self._index, self._revision = markers, index, revision
        self._filters: list[object] = [allowed]
        # Wildcards in the enforced filter expand among the documents that permissions allow.
        self._filters.append(Compiler(self._words_fitting).matching(enforced))
        self.compiler = Compiler(cache(self._words_fitting))

    def within(self, query: Query, scoring: Sequence[Json] = ()) -> Json:
        return {"bool": {"filter": [*self._filters, self.compiler.matching(query)], "should": scoring}}

    def counting(self, query: Query, **aggregations: Json) -> Json:
        return {"query": self.within(query), "size": 0, "track_total_hits": True, "aggs": aggregations}

    def run(self, bodies: Sequence[Json]) -> list[Json]:
        return self._markers.search(self._index, self._revision, bodies)

    def every_value(self, column: str, query: Query, first: Json) -> Iterator[tuple[str, int]]:
        """Yield each value with its exact count. `first`, the result of `values_aggregation`, usually has them all."""
        if not first["sum_other_doc_count"]:
            yield from ((bucket["key"], bucket["doc_count"]) for bucket in first["buckets"])
            return
        paging: Json = {"size": _PAGE, "sources": [{"value": {"terms": {"field": column}}}]}
        for _ in range(_MAX_VALUES // _PAGE):
            page = self.run([self.counting(query, page={"composite": paging})])[0]["aggregations"]["page"]
            yield from ((bucket["key"]["value"], bucket["doc_count"]) for bucket in page["buckets"])
            if len(page["buckets"]) < _PAGE:
                return
            paging["after"] = page["after_key"]
        raise LimitExceeded(
            f"A facet passes the limit of {_MAX_VALUES:,} different values. Narrow the query."
        )

    def words_like(
        self, expression: str, among: Json | None = None, column: str = "free_words"
    ) -> dict[str, int] | None:
        """Count the viewer's words whose folded form fits a regular expression. Return None if there are too many."""
        terms = {
            "field": column,
            "include": rf"{expression}(\|.*)?",
            "size": _MAX_WORDS,
            "shard_size": _MAX_WORDS,
        }
        body = {
            "query": {"bool": {"filter": [*self._filters, *filter(None, [among])]}},
            "size": 0,
            "aggs": {"words": {"terms": terms}},
        }
        found = self.run([body])[0]["aggregations"]["words"]
        return (
            None
            if found["sum_other_doc_count"]
            else {bucket["key"]: bucket["doc_count"] for bucket in found["buckets"]}
        )

    def _words_fitting(self, word: Word, in_field: bool) -> list[str]:
        among = None if in_field else Compiler(self._words_fitting).matching(Text((word,)))
        if word.match == "beginning":
            found = self.words_like(f"{escaped(word.text)}[^|]*", among, "lenient_words") or {}
        else:
            expression = "".join({"*": "[^|]*", "?": "[^|]"}.get(each) or escaped(each) for each in word.text)
            fitting = self.words_like(expression, among, "field_words" if in_field else "free_words")
            if fitting is None:
                raise LimitExceeded(
                    f"A wildcard may stand for {_MAX_WORDS:,} words. Make {word.text} longer."
                )
            found = fitting
        return list(
            dict.fromkeys(
                word.partition("|")[0] for word in sorted(found, key=lambda word: (-found[word], word))
            )
        )


def values_aggregation(column: str) -> Json:
    return {"terms": {"field": column, "size": _FIRST_VALUES}}


def escaped(text: str) -> str:
    return re.sub(r"(\W)", r"\\\1", text)
