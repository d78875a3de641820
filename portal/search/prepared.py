"""A request after routing and parsing: what every kind of read starts from."""

from dataclasses import dataclass, replace

from portal.access.viewer import Viewer
from portal.common.clock import Clock
from portal.query.coveo import Options, parse_expression
from portal.query.tree import DocumentIs, Query, all_of
from portal.search.forgiving.by_meaning import ByMeaning
from portal.search.forgiving.loosening import Loosening, with_prefix
from portal.search.index_reader import IndexReader
from portal.search.parsed_query import ParsedQuery
from portal.search.pipelines.model import Boost, Filter
from portal.search.pipelines.routing import Route, route
from portal.search.pipelines.storage import Pipelines
from portal.search.request import SearchRequest
from portal.search.viewer_context import ViewerContext

# Far above any score that words and boosts can add up to.
FEATURED_POINTS = 10_000_000.0


@dataclass(frozen=True, slots=True)
class PreparedSearch:
    viewer: Viewer
    request: SearchRequest
    route: Route
    parsed: ParsedQuery
    boosts: tuple[tuple[Query, float], ...]
    base_url: str

    def asking(self, q: str) -> "PreparedSearch":
        """The same search with other typed text."""
        return replace(self, parsed=self.parsed.with_q(q))

    @property
    def bonuses(self) -> tuple[tuple[Query, float], ...]:
        featured = enumerate(reversed(self.parsed.featured), 1)
        return (
            *self.boosts,
            *self.parsed.relevance.bonuses,
            *((DocumentIs(each), rank * FEATURED_POINTS) for rank, each in featured),
        )


class SearchPreparer:
    def __init__(self, pipelines: Pipelines, index: IndexReader, by_meaning: ByMeaning, clock: Clock) -> None:
        self._by_meaning = by_meaning
        self._index = index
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
            # In the Viewer, a filter is beyond the reach of `dq`, facet overrides and previews.
            viewer = replace(viewer, filter=all_of([viewer.filter, *filters]))
        parsed = ParsedQuery(request, now, routed.rules)
        if request.forgiving and request.q.strip():
            loosening = Loosening(self._index, viewer, parsed)
            parsed = parsed.loosened_to(
                self._by_meaning.loosened(viewer, parsed, loosening)
                if request.meaning
                else loosening.loosened()[0]
            )
        elif request.prefix:
            parsed = parsed.loosened_to(with_prefix(parsed))
        # Any route refuses a query that cannot be read, whether or not it needs the query.
        _ = parsed.whole
        return PreparedSearch(viewer, request, routed, parsed, tuple(boosts), context.base_url)
