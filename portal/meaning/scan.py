"""Compares a query's vector with every passage's.

The scan is exact, and in whole numbers. So a document's cosine depends on no other document, hidden or not.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from portal.common.arrays import Array
from portal.meaning.files import Vectors
from portal.meaning.model import Model

_FIRST_BATCH, _LARGEST_BATCH = 384, 10_000
_SAMPLED = 64
# One core cannot read memory as fast as it multiplies, so several share the work.
_ROWS_WORTH_A_THREAD = 40_000
_threads = ThreadPoolExecutor(thread_name_prefix="scan")


class Scan:
    def __init__(self, model: Model, vectors: Vectors, query: Array) -> None:
        self.floor, self._scale, self._vectors = model.options.floor, model.scale, vectors
        self._products = products([each.vectors for each in vectors.files], query)
        self._cosines: dict[int, list[float]] = {}

    def nearest(
        self, count: int, least: float, visible: Callable[[Sequence[int]], set[int]]
    ) -> dict[int, float]:
        """Return the best `count` cosines by digest, among those that `visible` keeps, with all ties for last place."""
        found: dict[int, float] = {}
        asked: set[int] = set()
        for digests, cosines in self._batches(least):
            new = set(digests) - asked
            kept = visible(sorted(new)) if new else new
            asked |= new
            for digest, cosine in zip(digests, cosines, strict=True):
                if cosine < least:
                    return found
                if digest in kept and digest not in found:
                    found[digest] = cosine
                    least = cosine if len(found) == count else least
        return found

    def of_passages(self, digest: int) -> list[float]:
        """Return the cosine of each of a document's passages, or an empty list if it is not encoded yet."""
        if digest not in self._cosines:
            self._cosines[digest] = (self._products[self._vectors.passages_of(digest)] / self._scale).tolist()
        return self._cosines[digest]

    def _batches(self, least: float) -> Iterator[tuple[list[int], list[float]]]:
        """Yield the passages' digests and cosines in batches, closest first. Most searches need only one batch."""
        every, floor, above, size = self._products, least * self._scale, np.inf, _FIRST_BATCH
        # The sample decides how many are sorted at a time, and never what is found.
        sample = np.sort(every[::_SAMPLED])[::-1]
        while above > floor:
            cut = sample[size // _SAMPLED :].max(initial=floor)
            rows = (every >= cut).nonzero()[0]
            rows = rows[every[rows] < above]
            digests = self._vectors.digests[self._vectors.ends.searchsorted(rows, "right") - 1]
            order = np.argsort(-every[rows])
            for start in range(0, len(order), _LARGEST_BATCH):
                batch = order[start : start + _LARGEST_BATCH]
                yield digests[batch].tolist(), (every[rows[batch]] / self._scale).tolist()
            above, size = cut, 4 * size


def products(tables: Sequence[Array], vector: Array) -> Array:
    """Return the dot product of the vector with each row of the tables, using int8 vector instructions."""
    import numkong

    found = np.empty(sum(map(len, tables)))
    count = min(max(len(found) // _ROWS_WORTH_A_THREAD, 1), os.cpu_count() or 1)

    def fill(share: int) -> None:
        start, end = len(found) * share // count, len(found) * (share + 1) // count
        offset = 0
        for table in tables:
            if len(rows := table[max(start - offset, 0) : max(end - offset, 0)]):
                numkong.dot(rows, vector, out=found[max(start, offset) :][: len(rows)])
            offset += len(table)

    others = [_threads.submit(fill, share) for share in range(1, count)]
    fill(0)
    for each in others:
        each.result()
    return found
