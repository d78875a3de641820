"""Turns changes into new segments, and merges small segments."""

import secrets
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from portal.engines.protocol import Entry
from portal.engines.whoosh.codec import ArraySegment
from portal.engines.whoosh.commits import Commit, write_commit
from portal.engines.whoosh.segment import Segment, write_segment

# These bound the memory that writing one segment takes.
MAX_SEGMENT_DOCUMENTS = 100_000
MAX_SEGMENT_CHARACTERS = 48_000_000

_MERGE_FACTOR = 4
# A merge holds up new writes, so it may only take a few seconds.
_MAX_MERGED_BYTES = 96_000_000


def apply_changes(
    folder: Path, commit: Commit, opened: Mapping[str, Segment], changes: Iterable[Entry | int], revision: int
) -> None:
    replaced = array("q")

    def entries() -> Iterator[Entry]:
        for change in changes:
            replaced.append(change if isinstance(change, int) else change.key)
            if isinstance(change, Entry):
                yield change

    added = _write_segments(folder, entries())
    for listed in commit:
        listed.set_alive(listed.alive() & ~np.isin(opened[listed.filename].keys, replaced))
    write_commit(folder, Commit([*(listed for listed in commit if listed.doc_count()), *added], revision))


def merge_some(folder: Path, commit: Commit, opened: Mapping[str, Segment]) -> bool:
    chosen = _due_for_merging(folder, commit)
    if not chosen:
        return False
    entries = (
        opened[listed.filename].entry(document)
        for listed in chosen
        for document in np.flatnonzero(listed.alive()).tolist()
    )
    kept = [listed for listed in commit if listed not in chosen]
    write_commit(folder, Commit([*kept, *_write_segments(folder, entries)], commit.revision))
    return True


def _due_for_merging(folder: Path, commit: Commit) -> list[ArraySegment]:
    """Several segments of like size, or else one that is mostly deleted."""
    tiers = defaultdict(list)
    for listed in commit:
        live_bytes = (folder / listed.filename).stat().st_size * listed.doc_count() // listed.size
        is_small = listed.doc_count() * _MERGE_FACTOR <= MAX_SEGMENT_DOCUMENTS
        if is_small and live_bytes * _MERGE_FACTOR <= _MAX_MERGED_BYTES:
            tiers[max(live_bytes.bit_length(), 18) // 2].append((live_bytes, listed))
    for _, alike in sorted(tiers.items()):
        if len(alike) >= _MERGE_FACTOR:
            largest = max(live_bytes for live_bytes, _ in alike)
            return [listed for _, listed in alike[: _MAX_MERGED_BYTES // max(largest, 1)]]
    return [listed for listed in commit if listed.doc_count() * 2 < listed.size][:1]


def _write_segments(folder: Path, entries: Iterable[Entry]) -> list[ArraySegment]:
    written: list[ArraySegment] = []
    for batch in _batches(entries):
        listed = ArraySegment(len(batch))
        # Whoosh names segments with `random`, which repeats itself once a program seeds it.
        listed.segid = secrets.token_hex(8)
        try:
            listed.checksum = write_segment(folder / listed.filename, batch)
        except OSError:
            # On a full disk, leftovers would pile up with every retry.
            for leftover in (*written, listed):
                (folder / leftover.filename).unlink(missing_ok=True)
            raise
        written.append(listed)
    return written


def _batches(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    batch, characters = [], 0
    for entry in entries:
        batch.append(entry)
        characters += len(entry.text)
        if len(batch) >= MAX_SEGMENT_DOCUMENTS or characters >= MAX_SEGMENT_CHARACTERS:
            yield batch
            batch, characters = [], 0
    if batch:
        yield batch
