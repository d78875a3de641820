"""Turns changes into new segments."""

import os
from array import array
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from portal.engines.protocol import Entry
from portal.engines.whoosh.builder import Builder
from portal.engines.whoosh.codec import ArraySegment
from portal.engines.whoosh.commits import Commit
from portal.engines.whoosh.segment import Segment, write_segment
from portal.text_cost import CostMeter

# Postings number documents in 16 bits.
MAX_SEGMENT_DOCUMENTS = 65_000
# In bytes of memory, which leaves a builder room under 1 GB.
MAX_SEGMENT_COST = 700_000_000
# They are not cut into parts, so they cost far less than they look.
_IDS = ("permanentid", "uri")
_BUILDERS = min(os.cpu_count() or 1, 2)

# As shares of a full segment. Each segment adds a little to every search, so small batches stay whole.
_WORTH_A_PROCESS = 0.1
_WORTH_SPLITTING = 0.5


def with_changes(
    folder: Path, commit: Commit, opened: Mapping[str, Segment], changes: Iterable[Entry | int], revision: int
) -> Commit:
    replaced = array("q")

    def entries() -> Iterator[Entry]:
        for change in changes:
            replaced.append(change if isinstance(change, int) else change.key)
            if isinstance(change, Entry):
                yield change

    added = write_segments(folder, entries())
    for listed in commit:
        listed.set_alive(listed.alive() & ~np.isin(opened[listed.filename].keys, replaced))
    return Commit([*(listed for listed in commit if listed.doc_count()), *added], revision)


def write_segments(folder: Path, entries: Iterable[Entry]) -> list[ArraySegment]:
    written: list[ArraySegment] = []
    try:
        with ExitStack() as children:
            building: deque[tuple[ArraySegment, Builder]] = deque()
            for batch, cost in _batches(entries):
                written.append(listed := ArraySegment(len(batch), cost))
                if _fullness(len(batch), cost) < _WORTH_A_PROCESS:
                    listed.checksum = write_segment(folder / listed.filename, batch)
                    continue
                builder = children.enter_context(Builder())
                _wait_for(building, leaving=_BUILDERS - 1)
                building.append((listed, builder))
                builder.start(folder / listed.filename, batch)
            _wait_for(building, leaving=0)
    except OSError:
        # On a full disk, leftovers would pile up with every retry.
        for leftover in written:
            (folder / leftover.filename).unlink(missing_ok=True)
        raise
    return written


def _measure(meter: CostMeter, entry: Entry) -> None:
    meter.add(entry.text)
    meter.add(" ".join([str(value) for name, value in entry.fields.items() if name not in _IDS]))


def _wait_for(building: deque[tuple[ArraySegment, Builder]], leaving: int) -> None:
    while len(building) > leaving:
        listed, builder = building.popleft()
        listed.checksum = builder.checksum()


def _batches(entries: Iterable[Entry]) -> Iterator[tuple[list[Entry], int]]:
    """The entries of each segment, and what writing it costs at most."""
    batch, meter, is_first = list[Entry](), CostMeter(), True
    costs = [0]
    for entry in entries:
        _measure(meter, entry)
        if batch and _fullness(len(batch) + 1, meter.total) > 1:
            yield batch, costs[-1]
            batch, meter, costs, is_first = [], CostMeter(), [0], False
            _measure(meter, entry)
        batch.append(entry)
        costs.append(meter.total)
    if is_first and _BUILDERS > 1 and len(batch) > 1 and _fullness(len(batch), costs[-1]) > _WORTH_SPLITTING:
        half = min(bisect_left(costs, costs[-1] / 2), len(batch) - 1)
        yield batch[:half], costs[half]
        batch = batch[half:]
    if batch:
        yield batch, costs[-1]


def _fullness(documents: int, cost: int) -> float:
    return max(documents / MAX_SEGMENT_DOCUMENTS, cost / MAX_SEGMENT_COST)
