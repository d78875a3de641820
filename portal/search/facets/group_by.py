"""The `groupBy` protocol, in which the client puts its selections into `aq`."""

from collections.abc import Callable, Sequence
from typing import Any

from portal.engines.budget import current_budget
from portal.engines.protocol import ValueCounts
from portal.errors import InvalidInput
from portal.query.tree import Query, compile_pattern
from portal.query.words import fold, value_key
from portal.search.facets.order import first_values
from portal.search.facets.protocol import Counted, CountRequests, FindExtent
from portal.search.interpreted import InterpretedSearch
from portal.search.request import GroupByRequest, field_of


def group_query(request: GroupByRequest, search: InterpretedSearch) -> Query:
    """Return the query that a group counts. Overrides replace the request's query, never the token's filter."""
    q, aq, dq, cq = overrides = (
        request.query_override,
        request.advanced_query_override,
        request.disjunction_query_override,
        request.constant_query_override,
    )
    if all(override is None for override in overrides):
        return search.whole
    return search.parsed.join(search.read_override(q or ""), aq or "", dq or "", cq or "")


class ValueGroup:
    def __init__(self, request: GroupByRequest) -> None:
        if (request.allowed_values_pattern_type or "").lower() not in ("", "legacy", "wildcards"):
            raise InvalidInput("allowedValuesPatternType must be legacy or wildcards.")
        self._request = request
        self._field = field_of(request.field)

    def ask(self, query: Query, wanted: CountRequests, _find_extent: FindExtent) -> None:
        wanted.values.append(ValueCounts(self._field, query))

    def reply(self, counted: Counted) -> dict[str, Any]:
        request, counts = self._request, next(counted.values)
        allowed = list(counts.items())
        others: list[tuple[str, int]] = []
        if request.allowed_values:
            is_allowed = value_filter(request.allowed_values)
            allowed = []
            for pair in counts.items():
                (allowed if is_allowed(pair[0]) else others).append(pair)
        chosen = first_values(allowed, request.sort_criteria, request.maximum_number_of_values)
        if request.complete_facet_with_standard_values:
            chosen += first_values(
                others, request.sort_criteria, request.maximum_number_of_values - len(chosen)
            )
        values = [
            {
                "value": value,
                "lookupValue": value,
                "numberOfResults": count,
                "score": 0,
                "computedFieldResults": [],
            }
            for value, count in chosen
        ]
        return {"field": self._field, "values": values, "globalComputedFieldResults": []}


def value_filter(patterns: Sequence[str]) -> Callable[[str], bool]:
    """Return a test for whether a value fits one of the patterns (with `*` and `?`), ignoring case and accents."""
    budget = current_budget()
    listed = {fold(value_key(pattern)) for pattern in patterns}
    compiled = []
    for pattern in listed:
        if ("*" in pattern or "?" in pattern) and len(pattern) <= 1000:
            budget.check()
            compiled.append(compile_pattern(pattern.replace("\\", "\\\\")))

    def fits(value: str) -> bool:
        budget.check()
        key = fold(value_key(value))
        return key in listed or any(pattern.match(key) for pattern in compiled)

    return fits
