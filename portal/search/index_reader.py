"""Runs reads against an organization's current index."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from msgspec.structs import replace

from portal.access.viewer import Viewer
from portal.content.indexing.indexer import Indexer
from portal.content.storage.library import Library
from portal.engines.protocol import (
    Engine,
    Extent,
    IndexDamaged,
    IndexState,
    Kind,
    Plan,
    Results,
    SortKey,
    ValueCounts,
)
from portal.errors import Unavailable
from portal.query.legacy_fields import STANDARD_NAMES
from portal.query.tree import HasField, Query
from portal.store.database import Database
from portal.store.organizations import Organizations

T = TypeVar("T")


class IndexReader:
    def __init__(
        self,
        database: Database,
        organizations: Organizations,
        library: Library,
        indexer: Indexer,
        engine: Engine,
    ) -> None:
        self._database = database
        self._organizations = organizations
        self._library = library
        self._indexer = indexer
        self._engine = engine

    def search(self, viewer: Viewer, plan: Plan) -> Results:
        plan = self._with_standard_names(viewer, plan)
        return self._read(viewer, lambda index: self._engine.search(index, viewer, plan))

    def count(self, viewer: Viewer, queries: Sequence[Query]) -> list[int]:
        if not queries:
            return []
        found = self.search(viewer, Plan(queries[0], limit=0, counts=tuple(queries[1:])))
        return [found.total, *found.counts]

    def visible_digests(self, viewer: Viewer, query: Query, among: Sequence[int]) -> set[int]:
        return self._read(viewer, lambda index: self._engine.visible_digests(index, viewer, query, among))

    def languages(self, viewer: Viewer) -> tuple[str, ...]:
        return self._read(viewer, lambda index: self._engine.languages(index, viewer))

    def fields(self, viewer: Viewer) -> dict[str, set[Kind]]:
        return self._read(viewer, lambda index: self._engine.fields(index, viewer))

    def spellings(self, viewer: Viewer, word: str, distance: int) -> dict[str, int]:
        return self._read(viewer, lambda index: self._engine.spellings(index, viewer, word, distance))

    def _with_standard_names(self, viewer: Viewer, plan: Plan) -> Plan:
        """Rename legacy facet and sort fields to their standard names, unless the viewer's documents use them."""
        asked: tuple[ValueCounts | Extent | SortKey, ...] = (*plan.facets, *plan.extents, *plan.sort)
        legacy = sorted({each.field for each in asked if each.field in STANDARD_NAMES})
        if not legacy:
            return plan
        counts = self.count(viewer, list(map(HasField, legacy)))
        names = {name: STANDARD_NAMES[name] for name, count in zip(legacy, counts, strict=True) if not count}

        def renamed(parts: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(replace(each, field=names.get(each.field, each.field)) for each in parts)

        return replace(
            plan, facets=renamed(plan.facets), extents=renamed(plan.extents), sort=renamed(plan.sort)
        )

    def _read(self, viewer: Viewer, read: Callable[[IndexState], T]) -> T:
        index = self._state(viewer.org)
        try:
            return read(index)
        except Unavailable as error:
            self._database.unpin()
            latest = self._state(viewer.org)
            if latest.name != index.name:
                # A rebuild removed the index during this request, which engines report in several ways.
                return read(latest)
            if isinstance(error, IndexDamaged):
                self._indexer.report_damage(viewer.org, index.name)
            raise

    def _state(self, org: str) -> IndexState:
        organization = self._organizations.get(org)
        if organization.index_name is None or organization.index_damaged:
            raise IndexDamaged
        return IndexState(
            organization.index_name,
            organization.index_generation,
            organization.indexed_revision,
            organization.revision,
            partial(self._library.changed_since, org),
        )
