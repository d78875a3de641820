"""A request after routing and parsing: what every kind of read starts from."""

from dataclasses import dataclass, replace

from portal.access.viewer import Viewer
from portal.clock import Clock
from portal.query.coveo import Options, parse_expression
from portal.query.tree import DocumentIs, Query, all_of
from portal.search.caller import Caller
from portal.search.forgiving.loosening import Loosening, with_prefix
from portal.search.index_reader import IndexReader
from portal.search.parts import QueryParts
from portal.search.pipelines.model import Boost, Filter
from portal.search.pipelines.routing import Route, route
from portal.search.pipelines.storage import Pipelines
from portal.search.request import SearchRequest

# Far above any score that words and boosts can add up to.
FEATURED_POINTS = 10_000_000.0


@dataclass(frozen=True, slots=True)
class Inquiry:
    viewer: Viewer
    request: SearchRequest
    route: Route
    parts: QueryParts
    boosts: tuple[tuple[Query, float], ...]
    base_url: str

    def asking(self, q: str) -> "Inquiry":
        """The same inquiry with other typed text."""
        return replace(self, parts=self.parts.with_q(q))

    @property
    def bonuses(self) -> tuple[tuple[Query, float], ...]:
        featured = enumerate(reversed(self.parts.featured), 1)
        return (
            *self.boosts,
            *self.parts.relevance.bonuses,
            *((DocumentIs(each), rank * FEATURED_POINTS) for rank, each in featured),
        )


class Inquiries:
    def __init__(self, pipelines: Pipelines, index: IndexReader, clock: Clock) -> None:
        self._index = index
        self._pipelines = pipelines
        self._clock = clock

    def prepare(self, caller: Caller, request: SearchRequest) -> Inquiry:
        viewer, now = caller.viewer, self._clock.now()
        routed = route(self._pipelines.all(viewer.org).values(), caller, request)
        filters, boosts = [], []
        for rule in routed.rules:
            if isinstance(rule, Filter):
                filters.append(parse_expression(rule.expression, Options(now)))
            elif isinstance(rule, Boost):
                boosts.append((parse_expression(rule.expression, Options(now)), rule.points))
        if filters:
            # In the Viewer, a filter is beyond the reach of `dq`, facet overrides and previews.
            viewer = replace(viewer, filter=all_of([viewer.filter, *filters]))
        parts = QueryParts(request, now, routed.rules)
        if request.forgiving and request.q.strip():
            parts = parts.loosened_to(Loosening(self._index, viewer, parts).loosened())
        elif request.prefix:
            parts = parts.loosened_to(with_prefix(parts))
        # Any route refuses a query that cannot be read, whether or not it needs the query.
        _ = parts.whole
        return Inquiry(viewer, request, routed, parts, tuple(boosts), caller.base_url)
