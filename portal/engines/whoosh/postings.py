"""Which documents hold a key, and how often in their title, headings and text."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from portal.common.arrays import Array, ArrayFile, bounds, gather, run_starts

# The three counts share 16 bits. Each stops at its maximum, past which BM25 hardly rises.
IN_TEXT, IN_HEADING, IN_TITLE = 1, 1 << 10, 1 << 13
_ZONE_MASKS = np.array([[IN_HEADING - 1], [IN_TITLE - IN_HEADING], [(1 << 16) - IN_TITLE]], np.uint16)

# While they are added up, the counts lie this far apart.
_HEADING_SHIFT, _TITLE_SHIFT = 26, 45
_EVERY = np.arange(1 << 16)
_WIDENED = _EVERY & 1023 | (_EVERY >> 10 & 7) << _HEADING_SHIFT | (_EVERY >> 13) << _TITLE_SHIFT
_TOO_HIGH = ~int(_WIDENED[-1])

DOCUMENT_BITS = 16
_BLOCK = 32_768

Counts = TypeVar("Counts", int, Array)


class Postings(NamedTuple):
    """Ascending document numbers, with their counts."""

    documents: Array
    counts: Array


NO_POSTINGS = Postings(np.empty(0, np.uint16), np.empty(0, np.uint16))


def in_title(counts: Counts) -> Counts:
    return counts >> 13


def in_headings(counts: Counts) -> Counts:
    return counts >> 10 & 7


def in_text(counts: Counts) -> Counts:
    return counts & 1023


def summed(documents: Array, counts: Array, size: int) -> Postings:
    """Add up the counts of each document. `documents` may be in any order and may repeat."""
    if len(documents) * 32 < size:
        # NumPy uses a radix sort for a stable sort of 16-bit numbers.
        order = documents.argsort(kind="stable")
        return summed_in_order(documents.take(order), counts.take(order))
    totals = np.zeros(size, np.int64)
    np.add.at(totals, documents, _WIDENED.take(counts))
    present = (totals != 0).nonzero()[0]
    return Postings(present.astype(np.uint16), _narrowed(totals.take(present)))


def summed_in_order(documents: Array, counts: Array) -> Postings:
    starts = run_starts(documents)
    if len(starts) == len(documents):
        return Postings(documents, counts)
    return Postings(documents.take(starts), _narrowed(np.add.reduceat(_WIDENED.take(counts), starts)))


def greatest(several: Sequence[Postings], size: int) -> Postings:
    """Merge postings, keeping each document's highest count in each zone."""
    present = sorted((each for each in several if len(each.documents)), key=lambda each: -len(each.documents))
    if len(present) < 2:
        return present[0] if present else NO_POSTINGS
    highest = np.zeros(size, np.uint16)
    highest[present[0].documents.astype(np.intp, copy=False)] = present[0].counts
    for documents, counts in present[1:]:
        places = documents.astype(np.intp, copy=False)
        by_zone = np.maximum(highest.take(places) & _ZONE_MASKS, counts & _ZONE_MASKS)
        highest[places] = np.bitwise_or.reduce(by_zone)
    documents = (highest != 0).nonzero()[0]
    return Postings(documents, highest.take(documents))


def table_arrays(name: str, keys: Array, documents: Array, counts: Array, key_count: int) -> dict[str, Array]:
    """Build the postings of every key from occurrences in any order."""
    # Sorting all three as one number is several times faster than an argsort.
    rows = np.left_shift(keys, DOCUMENT_BITS, dtype=np.int64)
    rows |= documents
    rows <<= 16
    rows |= counts
    rows.sort()
    # Blocks keep temporary arrays in the processor's cache. No cut splits the rows of one key and document.
    cuts = rows.searchsorted(rows[_BLOCK::_BLOCK] >> 16 << 16)
    lengths, pairs, totals = np.zeros(key_count, np.int64), [], []
    for block in np.split(rows, cuts):
        found = summed_in_order(block >> 16, block.astype(np.uint16))
        np.add.at(lengths, found.documents >> DOCUMENT_BITS, 1)
        pairs.append(found.documents.astype(np.uint16))
        totals.append(found.counts)
    return {
        f"{name}.document": np.concatenate(pairs),
        f"{name}.count": np.concatenate(totals),
        f"{name}.ends": bounds(lengths),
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


def _narrowed(totals: Array) -> Array:
    if int(np.bitwise_or.reduce(totals)) & _TOO_HIGH:
        totals = (
            np.minimum(totals & (1 << _HEADING_SHIFT) - 1, 1023)
            | np.minimum(totals & (1 << _TITLE_SHIFT) - (1 << _HEADING_SHIFT), 7 << _HEADING_SHIFT)
            | np.minimum(totals & -(1 << _TITLE_SHIFT), 7 << _TITLE_SHIFT)
        )
    narrowed: Array = (totals | totals >> _HEADING_SHIFT - 10 | totals >> _TITLE_SHIFT - 13).astype(np.uint16)
    return narrowed
