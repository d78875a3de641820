"""The kinds of match that a search admits: full, partial and related."""

from collections.abc import Collection, Mapping
from typing import Literal, TypeAlias

import msgspec

from portal.query.tree import Query

Tier: TypeAlias = Literal["full", "partial", "related"]


class Tiers(msgspec.Struct, frozen=True):
    queries: Mapping[Tier, Query]
    """The tiers that have matches, best first. Each query also admits the tiers before it."""
    terms: Mapping[str, Query] = {}
    """The typed words that a partial match may lack."""
    full_comes_first: bool = True
    """Whether full matches lead whatever their scores. The other tiers always compete by score."""

    @property
    def widest(self) -> Query:
        return list(self.queries.values())[-1]

    @property
    def term_labels(self) -> dict[str, Query]:
        return {f"holds {term}": query for term, query in self.terms.items()}

    def tier_of(self, labels: Collection[str]) -> Tier:
        """Return a hit's tier. A hit that has no tier's label is in the last one."""
        *narrower, last = self.queries
        return next((tier for tier in narrower if tier in labels), last)

    def absent_terms(self, labels: Collection[str]) -> list[str]:
        return [term for term, label in zip(self.terms, self.term_labels, strict=True) if label not in labels]
