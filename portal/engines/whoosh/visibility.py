"""Which documents of a segment a viewer may see. Every read starts here."""

from dataclasses import dataclass

import numpy as np

from portal.access.viewer import Viewer
from portal.common.arrays import Array, Mask
from portal.common.caching import BoundedCache
from portal.engines.budget import Budget
from portal.engines.scoring import CorpusStatistics
from portal.engines.whoosh.matching import Matcher
from portal.engines.whoosh.segment import Segment
from portal.query.tree import Query

_CACHE_BYTES = 48 * 1024 * 1024
# This overstates an entry's size, so that the masks of small, long-deleted segments do not pile up.
_ENTRY_OVERHEAD_BYTES = 2048


class LiveSegment:
    """A segment without its documents that have since been deleted or changed."""

    def __init__(self, segment: Segment, alive: Mask) -> None:
        self.segment = segment
        self.alive = alive
        # Documents only ever leave a segment, so their number identifies the mask.
        self.cache_key = (segment.name, int(np.count_nonzero(alive)))

    def without(self, keys: Array) -> "LiveSegment":
        return LiveSegment(self.segment, self.alive & ~np.isin(self.segment.keys, keys))


@dataclass(frozen=True, slots=True)
class _Visible:
    bits: Array
    statistics: CorpusStatistics
    languages: int


class SegmentView:
    """One segment as one viewer sees it during one request."""

    def __init__(self, matcher: Matcher, visible: _Visible) -> None:
        self.segment = matcher.segment
        self.matcher = matcher
        self.visible: Mask = np.unpackbits(visible.bits, count=self.segment.size).view(np.bool_)
        self.statistics = visible.statistics
        self.languages = visible.languages
        self._found: dict[Query, tuple[Mask, Array]] = {}

    def matching(self, query: Query) -> Mask:
        return self.matcher.within(self.visible, query)

    def find(self, query: Query) -> tuple[Mask, Array]:
        """Return the visible matches, as a mask and as ascending document numbers."""
        found = self._found.get(query)
        if found is None:
            mask = self.matching(query)
            found = self._found[query] = (mask, mask.nonzero()[0])
        return found


class Visibility:
    def __init__(self) -> None:
        self._cache: BoundedCache[_Visible] = BoundedCache(
            _CACHE_BYTES, lambda visible: visible.bits.nbytes + _ENTRY_OVERHEAD_BYTES
        )

    def views(self, segments: list[LiveSegment], viewer: Viewer, budget: Budget) -> list[SegmentView]:
        views = (self._view(live, viewer, Matcher(live.segment, budget)) for live in segments)
        return [view for view in views if view.statistics.documents]

    def _view(self, live: LiveSegment, viewer: Viewer, matcher: Matcher) -> SegmentView:
        def compute() -> _Visible:
            mask = live.alive
            if not viewer.skips_permissions:
                mask = mask & live.segment.permissions.allowed(viewer.identities)
            mask = matcher.within(mask, viewer.filter)
            documents, words = np.flatnonzero(mask), live.segment.words
            lengths = (int(each.take(documents).sum()) for each in (words.title_lengths, words.text_lengths))
            languages = int(np.bitwise_or.reduce(live.segment.languages.take(documents)))
            return _Visible(np.packbits(mask), CorpusStatistics(len(documents), *lengths), languages)

        return SegmentView(matcher, self._cache.get((live.cache_key, viewer.digest), compute))
