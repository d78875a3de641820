"""Merges small segments. A merge that would hold up new writes runs beside them, in a child process."""

import logging
import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from portal.engines.protocol import Housekeeping
from portal.engines.whoosh.builder import Builder, Survivors
from portal.engines.whoosh.codec import ArraySegment
from portal.engines.whoosh.commits import Commit, write_commit
from portal.engines.whoosh.segment import Segment
from portal.engines.whoosh.writer import MAX_SEGMENT_COST, MAX_SEGMENT_DOCUMENTS, write_segments

log = logging.getLogger(__name__)

_MERGE_FACTOR = 4
# Writing a segment takes at least this many bytes of memory for each byte of its file.
_COST_OF_A_BYTE = 3
# Merging this much takes about a tenth of a second.
QUICK_BYTES = 1_500_000
_PAUSE_AFTER_FAILURE_SECONDS = 60
_DELETED_SHARE_WORTH_REWRITING = 0.1


@dataclass(frozen=True, slots=True)
class _Running:
    builder: Builder
    sources: frozenset[str]
    merged: ArraySegment


class Merger:
    """Merges the segments of one index. Only the holder of the index's lock may call it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._running: _Running | None = None
        self._paused_until = 0.0

    def commit(self, commit: Commit) -> None:
        write_commit(self._folder, commit, unfinished=[self._running.merged] if self._running else [])

    def step(self, commit: Commit, opened: Mapping[str, Segment]) -> Housekeeping:
        if self._running and self._running.builder.has_ended():
            return self._finish(self._running, commit, opened)
        taken = self._running.sources if self._running else frozenset()
        live = {listed.filename: _live_share(listed, opened[listed.filename]) for listed in commit}
        sizes = {name: int((self._folder / name).stat().st_size * share) for name, share in live.items()}
        costs = {each.filename: _cost(each, live[each.filename], sizes[each.filename]) for each in commit}
        for chosen in _due([each for each in commit if each.filename not in taken], sizes, costs, live):
            if sum(sizes[listed.filename] for listed in chosen) <= QUICK_BYTES:
                entries = (opened[each.filename].entry(number) for each in chosen for number in _alive(each))
                kept = [listed for listed in commit if listed not in chosen]
                self.commit(Commit([*kept, *write_segments(self._folder, entries)], commit.revision))
                return "changed"
            if not self._running and time.monotonic() >= self._paused_until:
                self._start(chosen)
        return "under way" if self._running else "none"

    def stop(self) -> None:
        if self._running:
            self._running.builder.stop()
            self._running = None

    def _start(self, chosen: list[ArraySegment]) -> None:
        merged = ArraySegment(sum(listed.doc_count() for listed in chosen))
        self._running = _Running(Builder(), frozenset(listed.filename for listed in chosen), merged)
        survivors = [
            Survivors(str(self._folder / each.filename), each.checksum, _alive(each)) for each in chosen
        ]
        self._running.builder.start(self._folder / merged.filename, merged=survivors)

    def _finish(self, running: _Running, commit: Commit, opened: Mapping[str, Segment]) -> Housekeeping:
        self._running, merged = None, running.merged
        try:
            merged.checksum, merged.cost = running.builder.finish()
            keys = merged.open(self._folder).keys
        except FileNotFoundError:
            # Another process has committed meanwhile, and cleared the file away.
            return "under way"
        except (OSError, ValueError) as error:
            log.warning("A merge of the index failed, and will be tried again later: %s", error)
            (self._folder / merged.filename).unlink(missing_ok=True)
            self._paused_until = time.monotonic() + _PAUSE_AFTER_FAILURE_SECONDS
            return "none"
        # What was changed or deleted meanwhile must not come back.
        sources = [listed for listed in commit if listed.filename in running.sources]
        still_alive = [opened[listed.filename].keys[listed.alive()] for listed in sources]
        merged.set_alive(np.isin(keys, np.concatenate([keys[:0], *still_alive])))
        kept = [listed for listed in (*commit, merged) if listed not in sources and listed.doc_count()]
        self.commit(Commit(kept, commit.revision))
        return "changed"


def _live_share(listed: ArraySegment, segment: Segment) -> float:
    """Return the share of a segment that is not deleted. It counts words, since one document may be most of it."""
    if not listed.deleted_count():
        return 1
    words = segment.words.title_lengths + segment.words.text_lengths + 1
    return float(words[listed.alive()].sum() / words.sum())


def _cost(listed: ArraySegment, live: float, size: int) -> int:
    return max(int(listed.cost * live), size * _COST_OF_A_BYTE)


def _alive(listed: ArraySegment) -> list[int]:
    numbers: list[int] = np.flatnonzero(listed.alive()).tolist()
    return numbers


def _due(
    segments: list[ArraySegment],
    sizes: Mapping[str, int],
    costs: Mapping[str, int],
    live: Mapping[str, float],
) -> list[list[ArraySegment]]:
    """Return the merges that are due: small segments of like size, two half-full ones, then any with much deleted."""

    def how_many_fit(listed: ArraySegment) -> int:
        return min(
            MAX_SEGMENT_DOCUMENTS // listed.doc_count(), MAX_SEGMENT_COST // max(costs[listed.filename], 1)
        )

    tiers, halves = defaultdict(list), []
    for listed in segments:
        if how_many_fit(listed) >= _MERGE_FACTOR:
            tiers[max(sizes[listed.filename].bit_length(), 18) // 2].append(listed)
        elif how_many_fit(listed) >= 2:
            halves.append(listed)
    due = [
        alike[: min(map(how_many_fit, alike))]
        for _, alike in sorted(tiers.items())
        if len(alike) >= _MERGE_FACTOR
    ]
    if len(halves) >= 2:
        due.append(halves[:2])
    merging = [listed for chosen in due for listed in chosen]
    return due + [
        [listed]
        for listed in segments
        if live[listed.filename] < 1 - _DELETED_SHARE_WORTH_REWRITING and listed not in merging
    ]
