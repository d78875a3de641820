"""The `facets` protocol, in which the server filters by the selected values."""

from datetime import datetime
from functools import partial
from typing import Any

from portal.engines.protocol import ValueCounts
from portal.query.legacy_fields import in_any_spelling
from portal.query.tree import EVERYTHING, Not, Query, all_of, any_of
from portal.query.values import whole_value
from portal.query.words import value_key
from portal.search.facets.order import first_values
from portal.search.facets.protocol import Counted, CountRequests, FindExtent
from portal.search.request import FacetRequest, field_of


class ValueFacet:
    def __init__(self, request: FacetRequest, now: datetime) -> None:
        self._request = request
        self._field = field_of(request.field)
        self._current = {value_key(str(each.value)): each for each in request.current_values}

        def having(state: str) -> list[Query]:
            chosen = (each for each in self._current.values() if each.state == state)
            return [
                in_any_spelling(self._field, partial(whole_value, text=str(each.value), now=now))
                for each in chosen
            ]

        self._needs_all = request.results_must_match == "allValues"
        selected = having("selected")
        wanted = EVERYTHING if not selected else all_of(selected) if self._needs_all else any_of(selected)
        self.selection = all_of([wanted, *map(Not, having("excluded"))])

    def ask(self, query: Query, wanted: CountRequests, _find_extent: FindExtent) -> None:
        wanted.values.append(
            ValueCounts(self._field, all_of([query, self.selection]) if self._needs_all else query)
        )

    def reply(self, counted: Counted) -> dict[str, Any]:
        request, counts = self._request, next(counted.values)
        kept = {
            key: each
            for key, each in self._current.items()
            if request.freeze_current_values or each.state != "idle"
        }
        rest = list(counts.items())
        values = []
        if kept:
            by_key = {value_key(value): count for value, count in rest}
            rest = [pair for pair in rest if value_key(pair[0]) not in kept]
            values = [_value(str(each.value), by_key.get(key, 0), each.state) for key, each in kept.items()]
        room = 0 if request.freeze_current_values and kept else max(request.number_of_values - len(kept), 0)
        values += [_value(value, count, "idle") for value, count in first_values(rest, self._order(), room)]
        return {
            "facetId": request.facet_id or request.field,
            "field": request.field,
            "moreValuesAvailable": len(rest) > room,
            "values": values,
        }

    def _order(self) -> str | None:
        criteria = self._request.sort_criteria
        return (
            criteria.get("type", "") + criteria.get("order", "") if isinstance(criteria, dict) else criteria
        )


def _value(value: str, count: int, state: str) -> dict[str, Any]:
    return {"value": value, "state": state, "numberOfResults": count}
