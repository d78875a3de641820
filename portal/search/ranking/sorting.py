"""Reads `sortCriteria`."""

import re

from portal.engines.protocol import BY_SCORE, SortKey
from portal.errors import InvalidInput, LimitExceeded
from portal.search.request import SearchRequest, field_of

MAX_SORT_KEYS = 8
NEWEST_FIRST = SortKey("date", descending=True)

_CRITERION = re.compile(r"(date|field|@[\w.]+)\s*(ascending|descending)")


def read_sort(request: SearchRequest, *, is_ranked: bool, is_boosted: bool) -> tuple[SortKey, ...]:
    """Return the request's sort keys. If there are no keywords to rank by, relevance means newest first."""
    criteria = request.sort_criteria.lower().split(",")
    if len(criteria) > MAX_SORT_KEYS:
        raise LimitExceeded(f"sortCriteria passes the limit of {MAX_SORT_KEYS} criteria. Use fewer.")
    keys = []
    for criterion in map(str.strip, criteria):
        if criterion in ("", "relevancy", "qre", "nosort"):
            keys += [BY_SCORE] if is_ranked or is_boosted else []
            keys += [] if is_ranked else [NEWEST_FIRST]
        elif written := _CRITERION.fullmatch(criterion):
            field = field_of(request.sort_field if written[1] == "field" else written[1])
            if not field:
                raise InvalidInput(f"sortCriteria {criterion!r} needs sortField. Name one, such as @size.")
            keys.append(SortKey(field, descending=written[2] == "descending"))
        else:
            raise InvalidInput(
                f"sortCriteria {criterion[:60]!r} is unknown. "
                "Use relevancy, date descending, or a field as in @size ascending."
            )
    return tuple(keys)
