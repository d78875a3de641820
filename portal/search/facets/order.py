"""Orders a facet's values."""

import heapq
from collections.abc import Callable, Iterable
from typing import Any

from portal.query.collation import sort_key
from portal.query.words import fold, value_key


def first_values(
    counts: Iterable[tuple[str, int]], criteria: str | None, limit: int
) -> list[tuple[str, int]]:
    """Return the first `limit` values by count, or alphabetically if `criteria` says so in either protocol."""
    name = (criteria or "").lower()
    if not name.startswith("alpha"):
        return heapq.nsmallest(limit, counts, key=lambda pair: (-pair[1], value_key(pair[0])))
    key: Callable[[str], Any] = sort_key if "natural" in name else _alphabetical
    pick = heapq.nlargest if name.endswith("descending") else heapq.nsmallest
    return pick(limit, counts, key=lambda pair: key(pair[0]))


def _alphabetical(value: str) -> tuple[str, str]:
    key = value_key(value)
    return fold(key), key
