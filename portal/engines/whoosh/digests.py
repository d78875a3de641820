"""A 64-bit digest for each document of a segment, by which documents can be looked up."""

from collections.abc import Iterable, Sequence

import numpy as np

from portal.common.arrays import Array, ArrayFile


def digest_arrays(name: str, digests: Iterable[int]) -> dict[str, Array]:
    values = np.fromiter(digests, np.int64)
    order = np.argsort(values).astype(np.int32)
    return {name: values, f"{name}.order": order, f"{name}.sorted": values[order]}


class Digests:
    def __init__(self, file: ArrayFile, name: str) -> None:
        self.of, self._order, self._sorted = file[name], file[f"{name}.order"], file[f"{name}.sorted"]

    def find(self, digests: Sequence[int]) -> tuple[Array, Array]:
        """Return the documents that have one of the digests, and for each the index of its digest in `digests`."""
        wanted = np.array(digests, np.int64)
        first = self._sorted.searchsorted(wanted)
        counts = self._sorted.searchsorted(wanted, "right") - first
        places = np.arange(len(wanted)).repeat(counts)
        return self._order[np.arange(len(places)) + (first + counts - counts.cumsum())[places]], places
