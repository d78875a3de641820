"""Lists of fields and of their values: facet search, `/values` and `/fields`."""

from typing import Annotated, Any

import msgspec

from portal.engines.protocol import Plan, ValueCounts
from portal.query.tree import Query, all_of
from portal.query.words import value_key
from portal.search.facets.group_by import value_filter
from portal.search.facets.order import first_values
from portal.search.facets.planning import Facets
from portal.search.index_reader import IndexReader
from portal.search.interpreted import InterpretedSearch
from portal.search.request import MAX_FACET_VALUES, Name, ValueCount, Wire, field_of

_FIELD_TYPES = {"text": "LargeString", "number": "Double", "date": "Date"}

Values = Annotated[list[str], msgspec.Meta(max_length=MAX_FACET_VALUES)]


class FacetSearchRequest(Wire):
    field: Name
    query: Annotated[str, msgspec.Meta(max_length=1000)] = "*"
    number_of_values: ValueCount = 10
    ignore_values: Values = []
    captions: dict[str, str] = {}
    search_context: dict[str, Any] = {}


class ValuesRequest(Wire):
    field: Name
    maximum_number_of_values: ValueCount = 10
    sort_criteria: str | None = None
    pattern: Annotated[str, msgspec.Meta(max_length=1000)] = "*"
    query_override: str = ""
    constant_query_override: str = ""


class FieldValues:
    def __init__(self, index: IndexReader) -> None:
        self._index = index

    def facet_search(self, search: InterpretedSearch, wanted: FacetSearchRequest) -> dict[str, Any]:
        field, facets = field_of(wanted.field), search.request.facets
        selections = zip(facets, Facets(search).selections, strict=True)
        others = [selection for facet, selection in selections if field_of(facet.field) != field]
        counts = self._counts(search, field, all_of([search.whole, *others]))
        fits, ignored = value_filter([wanted.query or "*"]), set(map(value_key, wanted.ignore_values))
        found = [
            (value, count)
            for value, count in counts.items()
            if value_key(value) not in ignored and (fits(value) or fits(wanted.captions.get(value, value)))
        ]
        values = [
            {"displayValue": wanted.captions.get(value, value), "rawValue": value, "count": count}
            for value, count in first_values(found, None, wanted.number_of_values)
        ]
        return {"values": values, "moreValuesAvailable": len(found) > len(values)}

    def values(self, search: InterpretedSearch, wanted: ValuesRequest) -> list[dict[str, Any]]:
        fits = value_filter([wanted.pattern or "*"])
        query = search.parsed.join(
            search.read_override(wanted.query_override), "", "", wanted.constant_query_override
        )
        found = (
            pair for pair in self._counts(search, field_of(wanted.field), query).items() if fits(pair[0])
        )
        return [
            {"value": value, "lookupValue": value, "numberOfResults": count}
            for value, count in first_values(found, wanted.sort_criteria, wanted.maximum_number_of_values)
        ]

    def fields(self, search: InterpretedSearch) -> list[dict[str, Any]]:
        """List the fields that the viewer can see. A field that holds several kinds of value is shown as text."""
        return [
            {
                "name": f"@{name}",
                "fieldType": _FIELD_TYPES[next(iter(kinds)) if len(kinds) == 1 else "text"],
                "groupByField": True,
                "sortByField": True,
            }
            for name, kinds in sorted(self._index.fields(search.viewer).items())
        ]

    def _counts(self, search: InterpretedSearch, field: str, query: Query) -> dict[str, int]:
        return self._index.search(
            search.viewer, Plan(query, limit=0, facets=(ValueCounts(field, query),))
        ).facets[0]
