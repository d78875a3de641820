"""Compares a query's vector with every passage's.

The scan is exact, and in whole numbers. So a document's cosine depends on no other document, hidden or not.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from portal.engines.whoosh.arrays import Array
from portal.meaning.files import VectorFile
from portal.meaning.model import Model

_FIRST_BATCH, _LARGEST_BATCH = 256, 10_000
# One core cannot read memory as fast as it multiplies, so several share the work.
_ROWS_WORTH_A_THREAD = 40_000
_threads = ThreadPoolExecutor(thread_name_prefix="scan")


class Scan:
    def __init__(self, model: Model, files: Sequence[VectorFile], text: str) -> None:
        self.floor, self._scale, self._files = model.options.floor, model.scale, files
        self._cosines: dict[int, list[float]] = {}
        vector = model.encode_query(text)
        self._products = products([each.vectors for each in files], vector)
        best = [
            np.maximum.reduceat(own, each.ends[:-1]) for each, own in zip(files, self._products, strict=True)
        ]
        self._best = np.concatenate([np.empty(0), *best])
        self._digests = np.concatenate([np.empty(0, np.int64), *(each.digests for each in files)])

    def nearest(
        self, count: int, least: float, visible: Callable[[Sequence[int]], set[int]]
    ) -> dict[int, float]:
        """By digest, the best cosines among those that `visible` keeps. All that tie for the last place count."""
        found: dict[int, float] = {}
        for digests, cosines in self._batches(least):
            if len(found) >= count and cosines[0] < least:
                break
            kept = visible(digests)
            for digest, cosine in zip(digests, cosines, strict=True):
                if digest in kept and cosine >= least and digest not in found:
                    found[digest] = cosine
                    least = cosine if len(found) == count else least
        return found

    def of_passages(self, digest: int) -> list[float]:
        """Empty for a document that is not encoded yet."""
        if digest not in self._cosines:
            self._cosines[digest] = self._look_up(digest)
        return self._cosines[digest]

    def _look_up(self, digest: int) -> list[float]:
        for file, own in zip(self._files, self._products, strict=True):
            place = int(file.digests.searchsorted(digest))
            if place < len(file.digests) and file.digests[place] == digest:
                cosines: list[float] = (own[file.ends[place] : file.ends[place + 1]] / self._scale).tolist()
                return cosines
        return []

    def _batches(self, least: float) -> Iterator[tuple[list[int], list[float]]]:
        """From the closest on. Most searches need only the first."""
        left, size = np.flatnonzero(self._best >= least * self._scale), _FIRST_BATCH
        while len(left):
            if len(left) > size:
                left = left[np.argpartition(-self._best[left], size)]
            batch, left = left[:size], left[size:]
            batch = batch[np.argsort(-self._best[batch])]
            yield self._digests[batch].tolist(), (self._best[batch] / self._scale).tolist()
            size = min(4 * size, _LARGEST_BATCH)


def products(tables: Sequence[Array], vector: Array) -> list[Array]:
    """Of each table's rows, with the processor's int8 vector instructions."""
    import numkong

    found = [np.empty(len(rows)) for rows in tables]
    count = min(max(sum(map(len, tables)) // _ROWS_WORTH_A_THREAD, 1), os.cpu_count() or 1)

    def fill(share: int) -> None:
        for rows, own in zip(tables, found, strict=True):
            start, end = len(rows) * share // count, len(rows) * (share + 1) // count
            if start < end:
                own[start:end] = np.asarray(numkong.dot(rows[start:end], vector))

    others = [_threads.submit(fill, share) for share in range(1, count)]
    fill(0)
    for each in others:
        each.result()
    return found
