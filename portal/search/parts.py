"""Parses the parts of a query one by one and joins them as trees, never as text."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec

from portal.engines.budget import current_budget
from portal.errors import InvalidInput
from portal.expressions import named_errors
from portal.query import keywords, limits
from portal.query.coveo import Options, parse_expression, parse_typed
from portal.query.tree import EVERYTHING, DocumentIs, Query, all_of, any_of, conjuncts
from portal.query.typesense import parse_filter
from portal.search.pipelines.model import Rule
from portal.search.pipelines.rewriting import featured_ids, rewrite
from portal.search.request import SearchRequest

_MAX_LONG_QUERY_KEYWORDS = 100
_THRESHOLD = re.compile(r"\s*([0-9]{1,6}(?:\.[0-9]+)?)\s*(%?)\s*")


class QueryParts:
    def __init__(self, request: SearchRequest, now: datetime, rules: Sequence[Rule] = ()) -> None:
        self._request = request
        self._rules = rules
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
        self.typed = all_of([self.read_typed("q", request.q), self._long(request.lq)])
        """What the person asked for: it ranks the results and is highlighted."""
        self.featured = featured_ids(request.q, rules) if rules else []
        found = any_of([self.typed, *map(DocumentIs, self.featured)]) if self.featured else self.typed
        self.whole = self.join(found, request.aq, request.dq, request.cq)

    def with_q(self, q: str) -> "QueryParts":
        return QueryParts(msgspec.structs.replace(self._request, q=q), self.options.now, self._rules)

    def check_budget(self) -> None:
        self._budget.check()

    def join(self, typed: Query, aq: str, dq: str, cq: str) -> Query:
        """((typed AND aq) OR dq) AND cq AND filterBy"""
        found = all_of([typed, self.read_expression("aq", aq)])
        if dq.strip():
            found = any_of([found, self.read_expression("dq", dq)])
        return all_of([found, self.read_expression("cq", cq), self._filter_by])

    def read_typed(self, parameter: str, text: str) -> Query:
        self._budget.check()
        with named_errors(parameter):
            query = parse_typed(text, self.options)
        if self._rules:
            query = rewrite(query, self._rules)
        return self._partial(query) if self._request.partial_match else query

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
        threshold = _THRESHOLD.fullmatch(str(self._request.partial_match_threshold or "50%"))
        if threshold is None:
            raise InvalidInput("partialMatchThreshold must be a number of keywords or a share such as 50%.")
        return keywords.partial_match(
            query, self._request.partial_match_keywords, float(threshold[1]), is_percentage=bool(threshold[2])
        )


def _zone(name: str) -> tzinfo:
    # Browsers report the second name when they cannot tell their zone.
    if name in ("", "Etc/Unknown"):
        return UTC
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InvalidInput(f"timezone {name!r} is unknown. Use a name such as Europe/Paris.") from None
