"""The Engine protocol over folders of Whoosh segments."""

import shutil
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from portal.access.viewer import Viewer
from portal.common.arrays import run_starts
from portal.engines.budget import current_budget
from portal.engines.protocol import (
    Entry,
    Extent,
    Housekeeping,
    IndexDamaged,
    IndexState,
    Kind,
    Plan,
    Results,
    ValueCounts,
)
from portal.engines.values import merge_counts
from portal.engines.whoosh.commits import Commit, read_commit, write_commit
from portal.engines.whoosh.merging import Merger
from portal.engines.whoosh.ranking import top_hits
from portal.engines.whoosh.segment import Segment
from portal.engines.whoosh.visibility import LiveSegment, SegmentView, Visibility
from portal.engines.whoosh.vocabulary import close_spellings, visible_fields
from portal.engines.whoosh.writer import with_changes
from portal.query.languages import CODES
from portal.query.tree import Query
from portal.query.words import value_key

_OPEN_ATTEMPTS = 5
# This is lower than any index's generation.
_OUTDATED = -1


@dataclass(frozen=True, slots=True, eq=False)
class _Snapshot:
    generation: int
    indexed_revision: int
    hidden_through: int
    """The revision up to which documents that changed, but are not indexed yet, have been hidden."""
    segments: list[LiveSegment]


class WhooshEngine:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._visibility = Visibility()
        self._snapshots: dict[str, _Snapshot] = {}
        self._open_segments: WeakValueDictionary[Path, Segment] = WeakValueDictionary()
        # The writer's segments stay open between commits, which saves checking them again.
        self._last_written: dict[str, Segment] = {}
        self._mergers: dict[str, Merger] = {}
        self._refreshing = threading.Lock()

    def search(self, index: IndexState, viewer: Viewer, plan: Plan) -> Results:
        snapshot = self._snapshot(index)
        views = self._views(snapshot, viewer)
        hits, rarities = top_hits(views, plan)
        return Results(
            total=_total(views, plan, plan.query),
            hits=hits,
            rarities=rarities,
            facets=[_value_counts(views, facet) for facet in plan.facets],
            counts=[
                sum(int(np.count_nonzero(view.matching(query))) for view in views) for query in plan.counts
            ],
            result_counts=[_total(views, plan, query) for query in plan.result_counts],
            extents=[_extent(views, extent) for extent in plan.extents],
            revision=snapshot.indexed_revision,
        )

    def visible_digests(
        self, index: IndexState, viewer: Viewer, query: Query, among: Sequence[int]
    ) -> set[int]:
        found: set[int] = set()
        for view in self._views(self._snapshot(index), viewer):
            documents = view.segment.digests.find(among)[0]
            found.update(view.segment.digests.of[documents[view.matching(query).take(documents)]].tolist())
        return found

    def fields(self, index: IndexState, viewer: Viewer) -> dict[str, set[Kind]]:
        return visible_fields(self._views(self._snapshot(index), viewer))

    def spellings(self, index: IndexState, viewer: Viewer, word: str, distance: int) -> dict[str, int]:
        return close_spellings(self._views(self._snapshot(index), viewer), word, distance)

    def languages(self, index: IndexState, viewer: Viewer) -> tuple[str, ...]:
        bits = reduce(or_, (view.languages for view in self._views(self._snapshot(index), viewer)), 0)
        return tuple(code for bit, code in enumerate(CODES) if bits >> bit & 1) if bits else ()

    def check(self) -> None:
        """Do nothing, since the right version of Whoosh is installed with Portal."""

    def close_deleted_files(self) -> bool:
        with self._refreshing:
            had_any = False
            for name, snapshot in list(self._snapshots.items()):
                kept = [live for live in snapshot.segments if not live.segment.was_deleted()]
                if len(kept) < len(snapshot.segments):
                    # No search uses this snapshot. It keeps the other segments open for the next one.
                    self._snapshots[name], had_any = _Snapshot(_OUTDATED, 0, 0, kept), True
            written = self._last_written
            self._last_written = {name: each for name, each in written.items() if not each.was_deleted()}
            return had_any or len(self._last_written) < len(written)

    def create(self, name: str) -> None:
        (self._folder / name).mkdir(mode=0o700, parents=True)
        write_commit(self._folder / name, Commit())

    def revision(self, name: str) -> int:
        return self._open_for_writing(name)[0].revision

    def apply(self, name: str, changes: Iterable[Entry | int], revision: int) -> dict[int, str]:
        commit = with_changes(self._folder / name, *self._open_for_writing(name), changes, revision)
        self._merger(name).commit(commit)
        return {}

    def compact(self, name: str) -> Housekeeping:
        return self._merger(name).step(*self._open_for_writing(name))

    def keep_only(self, family: str, name: str) -> None:
        # The folder is this portal's alone, so whatever else the organization has in it is a leftover.
        for folder in self._folder.glob(f"{family.partition('.')[0]}.*"):
            if folder.name != name:
                if merger := self._mergers.pop(folder.name, None):
                    merger.stop()
                shutil.rmtree(folder)

    def _merger(self, name: str) -> Merger:
        return self._mergers.setdefault(name, Merger(self._folder / name))

    def _views(self, snapshot: _Snapshot, viewer: Viewer) -> list[SegmentView]:
        """Return the viewer's views, which cache their matches and are shared by all the reads of a request."""
        budget, key = current_budget(), (snapshot, viewer.digest)
        if key not in budget.done:
            budget.done[key] = self._visibility.views(snapshot.segments, viewer, budget)
        views: list[SegmentView] = budget.done[key]
        return views

    def _snapshot(self, index: IndexState) -> _Snapshot:
        done = current_budget().done
        if index not in done:
            done[index] = self._latest_snapshot(index)
        snapshot: _Snapshot = done[index]
        return snapshot

    def _latest_snapshot(self, index: IndexState) -> _Snapshot:
        snapshot = self._intact_snapshot(index.name)
        if snapshot and snapshot.generation >= index.generation and snapshot.hidden_through >= index.revision:
            return snapshot
        with self._refreshing, current_budget().paused():
            snapshot = self._intact_snapshot(index.name)
            if snapshot is None or snapshot.generation < index.generation:
                commit, opened = self._open(index.name)
                live = [LiveSegment(opened[listed.filename], listed.alive()) for listed in commit]
                snapshot = _Snapshot(index.generation, commit.revision, commit.revision, live)
            if snapshot.hidden_through < index.revision:
                changed = np.array(index.changed_since(snapshot.hidden_through), np.int64)
                live = [segment.without(changed) for segment in snapshot.segments]
                snapshot = _Snapshot(snapshot.generation, snapshot.indexed_revision, index.revision, live)
            others = {name: kept for name, kept in self._snapshots.items() if (self._folder / name).exists()}
            self._snapshots = others | {index.name: snapshot}
            return snapshot

    def _intact_snapshot(self, name: str) -> _Snapshot | None:
        snapshot = self._snapshots.get(name)
        if snapshot and any(live.segment.was_overwritten() for live in snapshot.segments):
            return None
        return snapshot

    def _open_for_writing(self, name: str) -> tuple[Commit, dict[str, Segment]]:
        commit, self._last_written = opened = self._open(name)
        return commit, opened[1]

    def _open(self, name: str) -> tuple[Commit, dict[str, Segment]]:
        folder = self._folder / name
        # A commit in another process may delete files between our reading their names and opening them.
        for _ in range(_OPEN_ATTEMPTS):
            try:
                commit = read_commit(folder)
                opened = {}
                for listed in commit:
                    path = folder / listed.filename
                    path.stat()
                    segment = self._open_segments.get(path)
                    if segment is None or segment.was_overwritten():
                        segment = listed.open(folder)
                    opened[listed.filename] = self._open_segments[path] = segment
                return commit, opened
            except Exception as error:  # Unpickling a damaged file can raise anything.
                failure = error
        raise IndexDamaged from failure


def _total(views: list[SegmentView], plan: Plan, query: Query) -> int:
    if not plan.folds_copies or not views:
        return sum(len(view.find(query)[1]) for view in views)
    keys = np.concatenate([view.segment.copy_keys.of.take(view.find(query)[1]) for view in views])
    return len(run_starts(np.sort(keys)))


def _value_counts(views: list[SegmentView], facet: ValueCounts) -> dict[str, int]:
    totals: dict[str, int] = {}
    for view in views:
        mask, matches = view.find(facet.query)
        if len(matches):
            for column in view.segment.columns(facet.field):
                view.matcher.budget.check()
                for value, count in column.counts(mask, matches):
                    totals[value] = totals.get(value, 0) + count
    has_variants = len(set(map(value_key, totals))) < len(totals)
    return merge_counts(totals.items()) if has_variants else totals


def _extent(views: list[SegmentView], extent: Extent) -> tuple[float, float] | None:
    ends: list[float] = []
    for view in views:
        column = view.segment.column(extent.field, extent.scale)
        if column and len(ordinals := column.ordinals_of(*view.find(extent.query))):
            ends += [float(column.sort_value(int(each))) for each in (ordinals.min(), ordinals.max())]
    return (min(ends), max(ends)) if ends else None
