"""Joins a request's facets: each one's selection narrows the results and the other facets."""

from typing import Any

from portal.engines.budget import current_budget
from portal.engines.protocol import Results
from portal.errors import InvalidInput
from portal.query.tree import all_of
from portal.search.facets.group_by import ValueGroup, group_query
from portal.search.facets.protocol import Counted, CountRequests, Facet, FindExtent
from portal.search.facets.ranges import RangeFacet, RangeGroup
from portal.search.facets.values import ValueFacet
from portal.search.interpreted import InterpretedSearch

_TYPES: dict[str, type[ValueFacet | RangeFacet]] = {
    "specific": ValueFacet,
    "numericalRange": RangeFacet,
    "dateRange": RangeFacet,
}


class Facets:
    def __init__(self, search: InterpretedSearch) -> None:
        request, now = search.request, search.parsed.options.now
        for each in request.facets:
            if each.type not in _TYPES:
                raise InvalidInput(
                    f"Facets of type {each.type[:40]!r} are not supported. Use {', '.join(_TYPES)}."
                )
        self._search = search
        self._each = current_budget().each
        self._facets = [_TYPES[each.type](each, now) for each in self._each(request.facets)]
        self._groups: list[Facet] = [
            RangeGroup(each, now) if each.range_values or each.generate_automatic_ranges else ValueGroup(each)
            for each in self._each(request.group_by)
        ]
        self.selections = [facet.selection for facet in self._facets]

    def wanted(self, find_extent: FindExtent) -> CountRequests:
        """Return the counts to ask for. A facet ignores its own selection, so that its other values stay on offer."""
        wanted, selections = CountRequests(), self.selections
        for place, facet in enumerate(self._each(self._facets)):
            facet.ask(
                all_of([self._search.whole, *selections[:place], *selections[place + 1 :]]),
                wanted,
                find_extent,
            )
        for group, each in zip(self._groups, self._search.request.group_by, strict=True):
            group.ask(all_of([group_query(each, self._search), *selections]), wanted, find_extent)
        return wanted

    def replies(self, found: Results) -> dict[str, Any]:
        counted = Counted(iter(found.facets), iter(found.counts))
        return {
            "facets": [facet.reply(counted) for facet in self._each(self._facets)],
            "groupByResults": [group.reply(counted) for group in self._each(self._groups)],
        }
