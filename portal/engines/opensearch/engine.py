"""The Engine protocol over OpenSearch."""

import logging
from collections.abc import Iterable, Sequence
from itertools import pairwise

import msgspec
import numpy as np
from rapidfuzz.distance import OSA

from portal.access.viewer import Viewer
from portal.common.caching import BoundedCache
from portal.engines.opensearch import access, layout, searching, versions, writer
from portal.engines.opensearch.client import Client, Json, Refused
from portal.engines.opensearch.markers import Markers
from portal.engines.opensearch.view import View, escaped, values_aggregation
from portal.engines.protocol import Entry, Housekeeping, IndexState, Kind, Plan, Results
from portal.engines.scoring import CorpusStatistics
from portal.engines.values import KIND_ORDER
from portal.query.tree import EVERYTHING, HasContent, Query, all_of
from portal.settings import Settings

log = logging.getLogger(__name__)

_PREFIX = "portal-"
_SHORTEST_RANGE = 500
_MAX_RANGES = 100


class OpenSearchEngine:
    def __init__(self, settings: Settings) -> None:
        self._client = Client(settings)
        self._markers = Markers(self._client)
        self._definition = layout.index_definition(settings.opensearch_shards, settings.opensearch_replicas)
        self._encoded: BoundedCache[msgspec.Raw] = BoundedCache(64_000_000, lambda raw: len(raw) + 1000)
        self._statistics: BoundedCache[tuple[CorpusStatistics, tuple[str, ...]]] = BoundedCache(10_000)

    def search(self, index: IndexState, viewer: Viewer, plan: Plan) -> Results:
        view = self._view(index, viewer)
        return searching.search(view, plan, lambda: self._corpus(index, viewer)[0], index.indexed_revision)

    def visible_digests(
        self, index: IndexState, viewer: Viewer, query: Query, among: Sequence[int]
    ) -> set[int]:
        view, size = self._view(index, viewer), max(len(among), 1)
        listing = {"terms": {"field": "digest", "size": size, "shard_size": size, "execution_hint": "map"}}
        (reply,) = view.run([view.counting(all_of([HasContent(tuple(among)), query]), digests=listing)])
        return {int(bucket["key"]) for bucket in reply["aggregations"]["digests"]["buckets"]}

    def languages(self, index: IndexState, viewer: Viewer) -> tuple[str, ...]:
        return self._corpus(index, viewer)[1]

    def fields(self, index: IndexState, viewer: Viewer) -> dict[str, set[Kind]]:
        view = self._view(index, viewer)
        (reply,) = view.run([view.counting(EVERYTHING, kinds=values_aggregation("kinds"))])
        found: dict[str, set[Kind]] = {}
        for label, _ in view.every_value("kinds", EVERYTHING, reply["aggregations"]["kinds"]):
            name, _, field = label.partition(":")
            found.setdefault(field, set()).update(kind for kind in KIND_ORDER if kind == name)
        return found

    def spellings(self, index: IndexState, viewer: Viewer, word: str, distance: int) -> dict[str, int]:
        # A fuzzy query would keep only the closest terms of the whole index, hidden ones included.
        expression = _maybe_within(word, distance)
        among = [{"regexp": {f"{zone}_part": expression}} for zone in layout.ZONES]
        found = (
            self._view(index, viewer).words_like(expression, {"bool": {"should": among}}, "lenient_words")
            or {}
        )
        return {
            key.rpartition("|")[2]: count
            for key, count in found.items()
            if OSA.distance(word, key.partition("|")[0]) <= distance
        }

    def check(self) -> None:
        versions.check_versions(self._client)

    def close_deleted_files(self) -> bool:
        return False

    def create(self, name: str) -> None:
        self.check()
        index = _PREFIX + name
        definition: Json = self._definition | {"aliases": {layout.for_writing(index): {}}}
        # A refresh waits for replicas only under document replication.
        pinned = definition["settings"] | {"replication.type": "DOCUMENT"}
        try:
            self._client.call("PUT", f"/{index}", definition | {"settings": pinned})
        except Refused as refusal:
            if "replication.type" not in refusal.detail:
                raise
            log.warning("OpenSearch chooses the kind of replication. Primaries answer while replicas lag.")
            self._client.call("PUT", f"/{index}", definition)

    def revision(self, name: str) -> int:
        return self._markers.revision(_PREFIX + name)

    def apply(self, name: str, changes: Iterable[Entry | int], revision: int) -> dict[int, str]:
        left_out = writer.apply_changes(self._client, layout.for_writing(_PREFIX + name), changes, revision)
        self._markers.advance(_PREFIX + name, revision)
        return left_out

    def compact(self, name: str) -> Housekeeping:
        """Do nothing, since OpenSearch merges segments by itself."""
        return "none"

    def keep_only(self, family: str, name: str) -> None:
        known = self._client.call("GET", f"/{_PREFIX}{family}.*/_alias")
        actions: list[Json] = [{"remove_index": {"index": each}} for each in known if each != _PREFIX + name]
        if _PREFIX + name in known:
            actions.append({"add": {"index": _PREFIX + name, "alias": _PREFIX + family}})
        if actions:
            self._client.call("POST", "/_aliases", {"actions": actions})

    def _corpus(self, index: IndexState, viewer: Viewer) -> tuple[CorpusStatistics, tuple[str, ...]]:
        return self._statistics.get(
            (_state(index), viewer.digest), lambda: searching.corpus_statistics(self._view(index, viewer))
        )

    def _view(self, index: IndexState, viewer: Viewer) -> View:
        def encoded(clause: object) -> msgspec.Raw:
            return msgspec.Raw(msgspec.json.encode(clause))

        permitted = self._encoded.get(
            None if viewer.skips_permissions else viewer.identities.digest,
            lambda: encoded(
                {"exists": {"field": "key"}}
                if viewer.skips_permissions
                else access.permitted(viewer.identities)
            ),
        )
        pending = self._encoded.get(
            _state(index),
            lambda: encoded(
                _any_key(index.changed_since(index.indexed_revision))
                if index.indexed_revision < index.revision
                else []
            ),
        )
        allowed = encoded({"bool": {"filter": permitted, "must_not": pending}})
        return View(self._markers, _PREFIX + index.name, index.indexed_revision, allowed, viewer.filter)


def _maybe_within(word: str, distance: int) -> str:
    """Return a regular expression that matches every word within the edit distance, and some others.

    The word is cut into one piece more than there are edits, with a letter between the pieces, so that even
    a swap spoils only one. One piece is then whole, near its place.
    """

    def about(letters: int) -> str:
        return f"[^|]{{{max(letters - distance, 0)},{letters + distance}}}"

    cuts = [round(number * (len(word) + 1) / (distance + 1)) for number in range(distance + 2)]
    pieces = (
        about(start) + escaped(word[start : stop - 1]) + about(len(word) - stop + 1)
        for start, stop in pairwise(cuts)
    )
    return f"({'|'.join(pieces)})"


def _state(index: IndexState) -> tuple[str, int, int]:
    return index.name, index.indexed_revision, index.revision


def _any_key(keys: Sequence[int]) -> list[Json]:
    """Return clauses that match the keys. Long runs of keys, as in a large import, become ranges."""
    ordered = np.sort(np.array(keys, np.int64))
    bounds = [0, *(np.flatnonzero(np.diff(ordered) > 1) + 1).tolist(), len(ordered)]
    ranges: list[Json] = []
    is_single = np.ones(len(ordered), np.bool_)
    for run in np.flatnonzero(np.diff(bounds) >= _SHORTEST_RANGE)[:_MAX_RANGES].tolist():
        start, stop = bounds[run : run + 2]
        ranges.append({"range": {"key": {"gte": int(ordered[start]), "lte": int(ordered[stop - 1])}}})
        is_single[start:stop] = False
    return [*ranges, access.any_term("key", ordered[is_single].tolist())]
