"""Chooses a request's pipeline and parses its query. This step does not read the index."""

from dataclasses import dataclass, replace

from portal.access.viewer import Viewer
from portal.common.clock import Clock
from portal.query.coveo import Options, parse_expression
from portal.query.tree import Query, all_of
from portal.search.parsed_query import ParsedQuery
from portal.search.pipelines.model import Boost, Filter
from portal.search.pipelines.routing import Route, route
from portal.search.pipelines.storage import Pipelines
from portal.search.request import SearchRequest
from portal.search.viewer_context import ViewerContext


@dataclass(frozen=True, slots=True)
class PreparedSearch:
    viewer: Viewer
    request: SearchRequest
    route: Route
    parsed: ParsedQuery
    boosts: tuple[tuple[Query, float], ...]
    base_url: str


class SearchPreparer:
    def __init__(self, pipelines: Pipelines, clock: Clock) -> None:
        self._pipelines = pipelines
        self._clock = clock

    def prepare(self, context: ViewerContext, request: SearchRequest) -> PreparedSearch:
        viewer, now = context.viewer, self._clock.now()
        routed = route(self._pipelines.all(viewer.org).values(), context, request)
        filters, boosts = [], []
        for rule in routed.rules:
            if isinstance(rule, Filter):
                filters.append(parse_expression(rule.expression, Options(now)))
            elif isinstance(rule, Boost):
                boosts.append((parse_expression(rule.expression, Options(now)), rule.points))
        if filters:
            # The filter goes in the Viewer, where `dq`, facet overrides and previews cannot bypass it.
            viewer = replace(viewer, filter=all_of([viewer.filter, *filters]))
        parsed = ParsedQuery(request, now, routed.rules)
        return PreparedSearch(viewer, request, routed, parsed, tuple(boosts), context.base_url)
