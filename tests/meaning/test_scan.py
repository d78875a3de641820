"""The scan in batches and threads finds what a plain comparison with every passage finds."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from portal.common.arrays import bounds
from portal.meaning import scan
from portal.meaning.files import Vectors

MODEL = SimpleNamespace(options=SimpleNamespace(floor=0.3), scale=20)


@pytest.mark.parametrize("seed", range(30))
def test_the_nearest_documents_are_exact(monkeypatch, seed):
    for name, small in (
        ("_FIRST_BATCH", 4),
        ("_LARGEST_BATCH", 7),
        ("_SAMPLED", 3),
        ("_ROWS_WORTH_A_THREAD", 9),
    ):
        monkeypatch.setattr(scan, name, small)
    chance, files, cosines = np.random.default_rng(seed), [], {}
    # Few values, so that many tie.
    query = chance.integers(-2, 3, 16, np.int8)
    for number in range(seed % 4):
        ends = bounds(chance.integers(1, 5, size := chance.integers(1, 60)))
        rows, digests = chance.integers(-2, 3, (ends[-1], 16), np.int8), np.arange(size) * 4 - 99 + number
        files.append(SimpleNamespace(vectors=rows, ends=ends, digests=digests))
        for digest, (start, end) in zip(digests.tolist(), pairwise(ends), strict=True):
            cosines[digest] = (rows[start:end].astype(int) @ query / MODEL.scale).tolist()
    visible = {digest for digest in cosines if chance.random() < 0.4}
    best = {digest: max(cosines[digest]) for digest in visible if max(cosines[digest]) >= 0.1}
    last = min(sorted(best.values())[-5:], default=0)

    found = scan.Scan(MODEL, Vectors(files), query)

    assert found.nearest(5, 0.1, visible.intersection) == {
        each: own for each, own in best.items() if own >= last
    }
    assert {digest: found.of_passages(digest) for digest in cosines} == cosines
    assert found.of_passages(10_000) == found.of_passages(-96) == []
