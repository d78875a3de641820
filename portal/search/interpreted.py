"""Decides what `q` means for this viewer. A forgiving search reads the index to decide that."""

from dataclasses import dataclass, replace

import msgspec

from portal.query.tree import DocumentIs, Query, all_of
from portal.search.forgiving.by_meaning import NO_MEANING, ByMeaning, Closeness
from portal.search.forgiving.loosening import Loosened, Loosening, with_prefix
from portal.search.index_reader import IndexReader
from portal.search.prepared import PreparedSearch
from portal.search.relevance import Relevance, relevance_of
from portal.search.tiers import Tiers

# This is far above any score that words and boosts can add up to.
_FEATURED_POINTS = 10_000_000.0


@dataclass(frozen=True, slots=True)
class InterpretedSearch(PreparedSearch):
    tiers: Tiers
    relevance: Relevance
    whole: Query
    """The query that admits every result."""
    loosened: Loosened | None
    """The result of loosening `q`, or None for an exact search."""
    closeness: Closeness

    @property
    def bonuses(self) -> tuple[tuple[Query, float], ...]:
        featured = enumerate(reversed(self.parsed.featured), 1)
        return (
            *self.boosts,
            *self.relevance.bonuses,
            *((DocumentIs(each), rank * _FEATURED_POINTS) for rank, each in featured),
        )

    def read_override(self, text: str) -> Query:
        """Parse a facet's `queryOverride`. One that repeats `q` means what `q` does."""
        is_q = text == self.parsed.request.q
        return self.tiers.widest if is_q else self.parsed.read_typed("queryOverride", text)

    def asking_exactly(self, q: str) -> "InterpretedSearch":
        return _exact(replace(self, parsed=self.parsed.changed(q=q)))


class Interpreter:
    def __init__(self, index: IndexReader, by_meaning: ByMeaning) -> None:
        self._index, self._by_meaning = index, by_meaning

    def interpret(self, prepared: PreparedSearch) -> InterpretedSearch:
        viewer, request, parsed = prepared.viewer, prepared.request, prepared.parsed
        if not (request.forgiving and request.q.strip()):
            return _loosened(prepared, with_prefix(parsed)) if request.prefix else _exact(prepared)
        loosening = Loosening(self._index, viewer, parsed)
        if not request.meaning:
            return _loosened(prepared, loosening.loosened()[0])
        return _loosened(prepared, *self._by_meaning.beside(loosening, viewer, parsed))


def _exact(prepared: PreparedSearch) -> InterpretedSearch:
    typed = prepared.parsed.read_q()
    relevance = relevance_of(all_of([typed, prepared.parsed.long_query]))
    return _interpreted(prepared, Tiers({"full": typed}), relevance, None, NO_MEANING)


def _loosened(
    prepared: PreparedSearch, loosened: Loosened, closeness: Closeness = NO_MEANING
) -> InterpretedSearch:
    own, long = loosened.relevance, relevance_of(prepared.parsed.long_query)
    relevance = msgspec.structs.replace(
        own, ranking=own.ranking + long.ranking, highlighted=own.highlighted + long.highlighted
    )
    return _interpreted(prepared, closeness.widen(loosened.tiers), relevance, loosened, closeness)


def _interpreted(
    prepared: PreparedSearch,
    tiers: Tiers,
    relevance: Relevance,
    loosened: Loosened | None,
    closeness: Closeness,
) -> InterpretedSearch:
    whole = prepared.parsed.whole(tiers.widest)
    return InterpretedSearch(
        prepared.viewer,
        prepared.request,
        prepared.route,
        prepared.parsed,
        prepared.boosts,
        prepared.base_url,
        tiers,
        relevance,
        whole,
        loosened,
        closeness,
    )
