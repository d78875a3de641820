"""Orders a facet's values."""

import heapq
import re
from collections.abc import Callable, Iterable
from typing import Any

from portal.query.words import value_key

_DIGITS = re.compile(r"([0-9]+)")


def first_values(
    counts: Iterable[tuple[str, int]], criteria: str | None, limit: int
) -> list[tuple[str, int]]:
    """By count unless the criteria name an alphabetical order, in either facet protocol's spelling."""
    name = (criteria or "").lower()
    if not name.startswith("alpha"):
        return heapq.nsmallest(limit, counts, key=lambda pair: (-pair[1], value_key(pair[0])))
    key: Callable[[str], Any] = _natural if "natural" in name else value_key
    pick = heapq.nlargest if name.endswith("descending") else heapq.nsmallest
    return pick(limit, counts, key=lambda pair: key(pair[0]))


def _natural(value: str) -> tuple[list[tuple[int, str]], str]:
    """Orders "v2" before "v10"."""
    pieces = _DIGITS.split(value_key(value))
    padded = [
        (len(piece.lstrip("0")), piece.lstrip("0")) if place % 2 else (0, piece)
        for place, piece in enumerate(pieces)
    ]
    return padded, value
