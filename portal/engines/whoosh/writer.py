"""Turns changes into new segments."""

import os
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from portal.engines.protocol import Entry
from portal.engines.whoosh.builder import Builder
from portal.engines.whoosh.codec import ArraySegment
from portal.engines.whoosh.commits import Commit
from portal.engines.whoosh.segment import Segment, write_segment

# Postings number documents in 16 bits.
MAX_SEGMENT_DOCUMENTS = 65_000
# Writing such a segment takes about 1 GB of memory.
MAX_SEGMENT_CHARACTERS = 64_000_000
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
            building: list[tuple[ArraySegment, Builder]] = []
            for batch, fullness in _batches(entries):
                if fullness < _WORTH_A_PROCESS:
                    written.append(listed := ArraySegment(len(batch)))
                    listed.checksum = write_segment(folder / listed.filename, batch)
                    continue
                shares = _shares(batch, _BUILDERS if fullness > _WORTH_SPLITTING else 1)
                builders = [children.enter_context(Builder()) for _ in shares]
                _wait_for(building)
                building = [
                    (ArraySegment(len(share)), each) for share, each in zip(shares, builders, strict=True)
                ]
                for (listed, builder), share in zip(building, shares, strict=True):
                    written.append(listed)
                    builder.start(folder / listed.filename, share)
            _wait_for(building)
    except OSError:
        # On a full disk, leftovers would pile up with every retry.
        for leftover in written:
            (folder / leftover.filename).unlink(missing_ok=True)
        raise
    return written


def _wait_for(building: Sequence[tuple[ArraySegment, Builder]]) -> None:
    for listed, builder in building:
        listed.checksum = builder.checksum()


def _batches(entries: Iterable[Entry]) -> Iterator[tuple[list[Entry], float]]:
    """As much as the builders take at once, and how many segments it would fill."""
    batch, fullness = list[Entry](), 0.0
    for entry in entries:
        room = _room_for(entry)
        if batch and fullness + room > _BUILDERS:
            yield batch, fullness
            batch, fullness = [], 0.0
        batch.append(entry)
        fullness += room
    if batch:
        yield batch, fullness


def _shares(batch: list[Entry], count: int) -> list[list[Entry]]:
    filled = np.cumsum(list(map(_room_for, batch)))
    cuts = filled.searchsorted(filled[-1] * np.arange(1, count) / count).tolist()
    return [
        batch[start:end] for start, end in zip([0, *cuts], [*cuts, len(batch)], strict=True) if start < end
    ]


def _room_for(entry: Entry) -> float:
    return max(1 / MAX_SEGMENT_DOCUMENTS, len(entry.text) / MAX_SEGMENT_CHARACTERS)
