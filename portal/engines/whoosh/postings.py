"""Which documents hold a key, and how often in their title, headings and text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from portal.engines.whoosh.arrays import Array, ArrayFile, bounds, gather, run_starts

# The three counts share 16 bits. Each stops at its maximum, past which BM25 hardly rises.
IN_TEXT, IN_HEADING, IN_TITLE = 1, 1 << 10, 1 << 13
_ZONE_MASKS = (IN_HEADING - 1, IN_TITLE - IN_HEADING, (1 << 16) - IN_TITLE)

# While they are added up, the counts lie this far apart.
_HEADING_SHIFT, _TITLE_SHIFT = 26, 45
_EVERY = np.arange(1 << 16)
_WIDENED = _EVERY & 1023 | (_EVERY >> 10 & 7) << _HEADING_SHIFT | (_EVERY >> 13) << _TITLE_SHIFT

DOCUMENT_BITS = 20


class Postings(NamedTuple):
    """Ascending document numbers, with their counts."""

    documents: Array
    counts: Array


NO_POSTINGS = Postings(np.empty(0, np.uint32), np.empty(0, np.uint16))


def in_title(counts: Array) -> Array:
    return counts >> 13


def in_headings(counts: Array) -> Array:
    return counts >> 10 & 7


def in_text(counts: Array) -> Array:
    return counts & 1023


def summed(documents: Array, counts: Array, size: int) -> Postings:
    """Of documents in any order, and with repeats."""
    if len(documents) * 16 < size:
        _, documents, counts = _summed_by_key(np.zeros(1, np.int64), documents, counts)
        return Postings(documents, counts)
    totals = np.zeros(size, np.int64)
    np.add.at(totals, documents, _WIDENED.take(counts))
    present = np.flatnonzero(totals != 0)
    return Postings(present.astype(np.uint32), _narrowed(totals.take(present)))


def greatest(several: Sequence[Postings], size: int) -> Postings:
    """Each document with its highest count in each zone."""
    present = sorted((each for each in several if len(each.documents)), key=lambda each: -len(each.documents))
    if len(present) < 2:
        return present[0] if present else NO_POSTINGS
    highest = np.zeros(size, np.uint16)
    highest[present[0].documents] = present[0].counts
    for documents, counts in present[1:]:
        known = highest.take(documents)
        text, headings, title = (np.maximum(known & mask, counts & mask) for mask in _ZONE_MASKS)
        highest[documents] = text | headings | title
    documents = np.flatnonzero(highest != 0)
    return Postings(documents, highest.take(documents))


def table_arrays(name: str, keys: Array, documents: Array, counts: Array, key_count: int) -> dict[str, Array]:
    """Postings for every key, from occurrences in any order."""
    keys, documents, counts = _summed_by_key(keys, documents, counts)
    return {
        f"{name}.document": documents,
        f"{name}.count": counts,
        f"{name}.ends": bounds(np.bincount(keys, minlength=key_count)),
    }


class PostingsTable:
    def __init__(self, file: ArrayFile, name: str, size: int) -> None:
        self._documents, self._counts = file[f"{name}.document"], file[f"{name}.count"]
        self._end_array = file[f"{name}.ends"]
        self._ends = self._end_array.data
        self._size = size

    def length(self, keys: range) -> int:
        return self._ends[keys.stop] - self._ends[keys.start]

    def of(self, keys: range | Array) -> Postings:
        if not len(keys):
            return NO_POSTINGS
        if not isinstance(keys, range):
            held = (gather(each, self._end_array, keys) for each in (self._documents, self._counts))
            return summed(next(held), next(held), self._size)
        rows = slice(self._ends[keys.start], self._ends[keys.stop])
        found = Postings(self._documents[rows], self._counts[rows])
        return found if len(keys) == 1 else summed(*found, self._size)


def _summed_by_key(keys: Array, documents: Array, counts: Array) -> tuple[Array, Array, Array]:
    # Sorting all three as one number is several times faster than an argsort.
    rows = documents.astype(np.int64)
    rows |= keys.astype(np.int64, copy=False) << DOCUMENT_BITS
    rows <<= 16
    rows |= counts
    rows.sort()
    widened = _WIDENED.take(rows.astype(np.uint16))
    rows >>= 16
    starts = run_starts(rows)
    firsts = rows.take(starts)
    totals = np.add.reduceat(widened, starts) if len(starts) else widened
    return firsts >> DOCUMENT_BITS, (firsts & (1 << DOCUMENT_BITS) - 1).astype(np.uint32), _narrowed(totals)


def _narrowed(totals: Array) -> Array:
    text = np.minimum(totals & (1 << _HEADING_SHIFT) - 1, 1023)
    headings = np.minimum((totals & (1 << _TITLE_SHIFT) - 1) >> _HEADING_SHIFT, 7)
    narrowed: Array = (text | headings << 10 | np.minimum(totals >> _TITLE_SHIFT, 7) << 13).astype(np.uint16)
    return narrowed
