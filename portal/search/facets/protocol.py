"""What the search service needs from a facet of any kind."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

from portal.engines.protocol import Extent, ValueCounts
from portal.query.tree import Query

FindExtent = Callable[[Extent], tuple[float, float] | None]


@dataclass(slots=True)
class CountRequests:
    """What the facets ask the engine to count, in order."""

    values: list[ValueCounts] = field(default_factory=list)
    queries: list[Query] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Counted:
    """The engine's answers. Each facet takes as many as it asked for."""

    values: Iterator[dict[str, int]]
    queries: Iterator[int]


class Facet(Protocol):
    def ask(self, query: Query, wanted: CountRequests, find_extent: FindExtent, /) -> None: ...

    def reply(self, counted: Counted) -> dict[str, Any]: ...
