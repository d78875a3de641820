"""Turns changes into new segments."""

import os
from array import array
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import numpy as np

from portal.common.text_cost import MAX_DOCUMENT_COST, CostMeter
from portal.engines.protocol import Entry
from portal.engines.whoosh.builder import Builder, OutOfMemory, pack, unpack
from portal.engines.whoosh.codec import ArraySegment
from portal.engines.whoosh.commits import Commit
from portal.engines.whoosh.segment import Segment, write_segment

# Postings number documents in 16 bits.
MAX_SEGMENT_DOCUMENTS = 65_000
MAX_SEGMENT_BYTES = 64_000_000
# This limit is in bytes of memory. A segment of prose stays under it, but one of logs may not.
MAX_SEGMENT_COST = 900_000_000
# Each value of a field costs this many bytes beyond its words.
_EACH_VALUE = 230
# These fields are not cut into parts, so they cost far less than their text suggests.
_IDS = ("permanentid", "uri")
_BUILDERS = min(os.cpu_count() or 1, 2)

# These are shares of a full segment. Each segment slows every search a little, so small batches stay whole.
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
    with ExitStack() as children:
        writing = _Writing(folder, children)
        try:
            for batch, fullness in _batches(entries):
                if fullness < _WORTH_A_PROCESS:
                    writing.add_by_cost(batch)
                    continue
                # Estimating the cost takes half as long as the writing, so a builder tries its share first.
                shares = _shares(batch, _BUILDERS if fullness > _WORTH_SPLITTING else 1)
                writing.start(shares, MAX_SEGMENT_COST)
            writing.wait(leaving=0)
        except OSError:
            # On a full disk, leftovers would pile up with every retry.
            for leftover in writing.segments:
                (folder / leftover.filename).unlink(missing_ok=True)
            raise
    return writing.segments


class _Writing:
    def __init__(self, folder: Path, children: ExitStack) -> None:
        self.segments: list[ArraySegment] = []
        self._folder, self._children = folder, children
        self._running: deque[tuple[ArraySegment, Builder, list[bytes]]] = deque()

    def add_by_cost(self, entries: list[bytes]) -> None:
        for part, cost in _affordable_parts(entries):
            if cost >= _WORTH_A_PROCESS * MAX_SEGMENT_COST:
                self.start([part])
            else:
                self.segments.append(listed := ArraySegment(len(part), cost))
                listed.checksum = write_segment(self._folder / listed.filename, map(unpack, part))

    def start(self, shares: list[list[bytes]], memory: int | None = None) -> None:
        """Start writing a segment for each share. A share that does not fit into `memory` becomes several."""
        # Start all the processes at once, since each takes a while before it can read its share.
        builders = [self._children.enter_context(Builder()) for _ in shares]
        for builder, entries in zip(builders, shares, strict=True):
            self.wait(leaving=_BUILDERS - 1)
            self.segments.append(listed := ArraySegment(len(entries)))
            self._running.append((listed, builder, entries if memory else []))
            builder.start(self._folder / listed.filename, entries, memory=memory)

    def wait(self, leaving: int) -> None:
        while len(self._running) > leaving:
            listed, builder, to_retry = self._running.popleft()
            try:
                listed.checksum, listed.cost = builder.finish()
            except OutOfMemory:
                if not to_retry:
                    raise
                self.segments.remove(listed)
                (self._folder / listed.filename).unlink(missing_ok=True)
                self.add_by_cost(to_retry)


def _batches(entries: Iterable[Entry]) -> Iterator[tuple[list[bytes], float]]:
    """Yield batches as large as the builders take at once, each with the number of segments that it would fill."""
    batch, fullness = list[bytes](), 0.0
    for entry in map(pack, entries):
        room = _room_for(entry)
        if batch and fullness + room > _BUILDERS:
            yield batch, fullness
            batch, fullness = [], 0.0
        batch.append(entry)
        fullness += room
    if batch:
        yield batch, fullness


def _shares(batch: list[bytes], count: int) -> list[list[bytes]]:
    filled = np.cumsum(list(map(_room_for, batch)))
    cuts = filled.searchsorted(filled[-1] * np.arange(1, count) / count).tolist()
    return [batch[start:end] for start, end in pairwise([0, *cuts, len(batch)]) if start < end]


def _room_for(entry: bytes) -> float:
    return max(1 / MAX_SEGMENT_DOCUMENTS, len(entry) / MAX_SEGMENT_BYTES)


def _affordable_parts(entries: list[bytes]) -> Iterator[tuple[list[bytes], int]]:
    """Split the entries into parts that fit the memory limit, and yield each with its estimated cost."""
    part, meter, cost = list[bytes](), CostMeter(), 0
    for entry in entries:
        _measure(meter, unpack(entry))
        if part and meter.total > MAX_DOCUMENT_COST:
            yield part, cost
            part, meter = [], CostMeter()
            _measure(meter, unpack(entry))
        part.append(entry)
        cost = meter.total
    yield part, cost


def _measure(meter: CostMeter, entry: Entry) -> None:
    meter.add(entry.text)
    meter.add(" ".join([str(value) for name, value in entry.fields.items() if name not in _IDS]))
    meter.total += _EACH_VALUE * sum(
        len(each) if isinstance(each, list) else 1 for each in entry.fields.values()
    )
