"""Parses the parts of a query one by one and joins them as trees, never as text."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec.structs import replace

from portal.engines.budget import current_budget
from portal.errors import InvalidInput
from portal.query import keywords, limits
from portal.query.coveo import Options, parse_expression, parse_typed
from portal.query.errors import named_errors
from portal.query.tree import EVERYTHING, DocumentIs, Query, all_of, any_of, conjuncts
from portal.query.typesense import parse_filter
from portal.search.pipelines.model import Rule
from portal.search.pipelines.rewriting import featured_ids, rewrite
from portal.search.request import SearchRequest

_MAX_LONG_QUERY_KEYWORDS = 100
_THRESHOLD = re.compile(r"\s*([0-9]{1,6}(?:\.[0-9]+)?)\s*(%?)\s*")


class ParsedQuery:
    """Holds every part of the query but `q`, whose meaning may depend on the viewer's documents."""

    def __init__(self, request: SearchRequest, now: datetime, rules: Sequence[Rule] = ()) -> None:
        self.request = request
        self.rules = rules
        self._budget = current_budget()
        self._expressions: dict[str, Query] = {"": EVERYTHING}
        self.options = Options(
            now=now.astimezone(_zone(request.timezone)),
            wildcards=("*?" if request.question_mark else "*") if request.wildcards else "",
            syntax=request.enable_query_syntax,
            lowercase_operators=request.lowercase_operators,
            quotes_lost=True,
        )
        with named_errors("filterBy"):
            self._filter_by = parse_filter(request.filter_by, self.options.now)
        self.long_query = self._long(request.lq)
        self.featured = featured_ids(request.q, rules) if rules else []

    def narrowed(self, typed: Query) -> Query:
        """Return `typed`, narrowed by all the request's filters."""
        return self.join(all_of([typed, self.long_query]), self.request.aq, "", self.request.cq)

    def whole(self, typed: Query) -> Query:
        """Return the whole query, with `typed` in the place of `q`."""
        request, found = self.request, all_of([typed, self.long_query])
        if self.featured:
            found = any_of([found, *map(DocumentIs, self.featured)])
        return self.join(found, request.aq, request.dq, request.cq)

    def read_q(self) -> Query:
        """Return `q` as an exact query."""
        return self.read_typed("q", self.request.q)

    def changed(self, **parameters: object) -> "ParsedQuery":
        return ParsedQuery(replace(self.request, **parameters), self.options.now, self.rules)

    def check_budget(self) -> None:
        self._budget.check()

    def join(self, typed: Query, aq: str, dq: str, cq: str) -> Query:
        """Return ((typed AND aq) OR dq) AND cq AND filterBy."""
        found = all_of([typed, self.read_expression("aq", aq)])
        if dq.strip():
            found = any_of([found, self.read_expression("dq", dq)])
        return all_of([found, self.read_expression("cq", cq), self._filter_by])

    def read_typed(self, parameter: str, text: str) -> Query:
        self._budget.check()
        with named_errors(parameter):
            query = parse_typed(text, self.options)
        if self.rules:
            query = rewrite(query, self.rules)
        return self._partial(query) if self.request.partial_match else query

    def read_expression(self, parameter: str, text: str) -> Query:
        if text not in self._expressions:
            self._budget.check()
            with named_errors(parameter):
                self._expressions[text] = parse_expression(text, self.options)
        return self._expressions[text]

    def _long(self, text: str) -> Query:
        if not text:
            return EVERYTHING
        with named_errors("lq"):
            limits.check_length(text, limits.MAX_EXPRESSION_LENGTH)
        found = conjuncts(keywords.plain(text.replace('"', " ")))
        return self._partial(all_of(found[:_MAX_LONG_QUERY_KEYWORDS]))

    def _partial(self, query: Query) -> Query:
        threshold = _THRESHOLD.fullmatch(str(self.request.partial_match_threshold or "50%"))
        if threshold is None:
            raise InvalidInput("partialMatchThreshold must be a number of keywords or a share such as 50%.")
        return keywords.partial_match(
            query, self.request.partial_match_keywords, float(threshold[1]), is_percentage=bool(threshold[2])
        )


def _zone(name: str) -> tzinfo:
    # Browsers report the second name when they cannot tell their zone.
    if name in ("", "Etc/Unknown"):
        return UTC
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InvalidInput(f"timezone {name!r} is unknown. Use a name such as Europe/Paris.") from None
