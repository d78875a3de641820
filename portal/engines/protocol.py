"""What the rest of Portal asks of a search engine.

Every answer is exactly the one that an index of only the viewer's documents would give.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, Protocol, TypeAlias

import msgspec

from portal.access.permissions import Permissions, Requirements
from portal.access.viewer import Viewer
from portal.errors import Unavailable
from portal.query.tree import EVERYTHING, Keyword, Query, Scale, Text

Scalar: TypeAlias = str | bool | int | float | datetime
Fields: TypeAlias = dict[str, Scalar | list[Scalar]]
Kind: TypeAlias = Literal["text", "number", "date"]
Housekeeping: TypeAlias = Literal["none", "under way", "changed"]

# Excerpts and passages come from this much of a document's start.
MAX_HIT_BYTES = 1_000_000
# The field that says why a file yielded no text.
NO_TEXT_REASON = "no_text_reason"
# The field that says how much of a very large document is not searched.
LEFT_OUT = "left_out"
# Plain keywords do not match these bookkeeping fields: "html" should not find every web page.
NOT_FREE_TEXT = frozenset(
    {
        LEFT_OUT,
        NO_TEXT_REASON,
        "source",
        "uri",
        "clickableuri",
        "permanentid",
        "parentid",
        "filetype",
        "folder",
        "connectortype",
        "download",
    }
)


class IndexDamaged(Unavailable):
    """The index is missing or unreadable, and must be rebuilt from the database."""

    def __init__(self) -> None:
        super().__init__("The index is being rebuilt from the database. Try again shortly.")


class Entry(msgspec.Struct, frozen=True):
    """A document as it is indexed. `fields` includes `title` and `source`."""

    key: int
    document_id: str
    text: str
    fields: Fields
    permissions: Permissions
    headings: str = ""
    """The headings, one on each line. They are part of `text` too."""
    requirements: Requirements = ()
    copy_key: int = 0
    """A key that is equal for documents that are copies of one another."""


@dataclass(frozen=True, slots=True)
class IndexState:
    """What the database said about an index when the request began."""

    name: str
    generation: int
    indexed_revision: int
    revision: int
    changed_since: Callable[[int], Sequence[int]] = field(compare=False)
    """Returns the keys of the documents changed after a revision. Their indexed versions must not be shown."""


class SortKey(msgspec.Struct, frozen=True):
    """A sort by a field, or by score when `field` is None. Documents without the field come last."""

    field: str | None
    descending: bool


BY_SCORE = SortKey(None, descending=True)


class ValueCounts(msgspec.Struct, frozen=True):
    """A request for the number of documents matching `query` that hold each value of a field."""

    field: str
    query: Query


class Extent(msgspec.Struct, frozen=True):
    """A request for the lowest and highest number or date of a field among the documents matching `query`."""

    field: str
    scale: Scale
    query: Query


class Plan(msgspec.Struct, frozen=True):
    query: Query = EVERYTHING
    ranking: tuple[tuple[Keyword, float], ...] = ()
    """The keywords that rank, with their weights. A score is the sum of each keyword's BM25 times its weight."""
    sort: tuple[SortKey, ...] = (BY_SCORE,)
    """The sort order. Ties go to the lower document id, then the lower source."""
    offset: int = 0
    limit: int = 10
    title_weight: float = 2.0
    """The weight of a keyword's BM25 in the title, relative to its BM25 in the rest of the document."""
    heading_weight: float = 0.0
    """The weight of a lenient word's BM25 in headings, which ignores the length of the headings."""
    bonuses: tuple[tuple[Query, float], ...] = ()
    """Queries, each with the points that are added to the score of the hits that match it."""
    points: Mapping[int, float] = {}
    """The points that are added to a hit's score, by its `content_digest`. They are never negative."""
    facets: tuple[ValueCounts, ...] = ()
    counts: tuple[Query, ...] = ()
    result_counts: tuple[Query, ...] = ()
    """Queries that are counted in the same way as the total, so `folds_copies` applies to them."""
    folds_copies: bool = False
    """Whether matches with the same `copy_key` become one hit, the first, and count once in the total."""
    extents: tuple[Extent, ...] = ()
    labels: Mapping[str, Query] = {}
    """Queries by label. Each hit carries the labels of the queries that it matches."""
    highlighted: tuple[Text, ...] = ()
    """The free texts to look up for each hit, so that its excerpt need not search for those that it lacks."""
    most_text_bytes: int = MAX_HIT_BYTES

    @property
    def text_bytes(self) -> int:
        """The number of bytes of each hit's text to return for its excerpt. It is smaller when the page is long."""
        return min(self.most_text_bytes, 10_000_000 // max(self.limit, 1))


class Held(msgspec.Struct, frozen=True):
    """The texts of `Plan.highlighted` that a hit contains."""

    in_title: tuple[Text, ...]
    elsewhere: tuple[Text, ...]


class Hit(msgspec.Struct, frozen=True):
    key: int
    document_id: str
    text: str
    """The start of the document's text, up to `Plan.text_bytes`."""
    fields: Fields
    score: float
    digest: int
    copy_key: int
    passages: bytes
    """The packed passage boundaries that `passages.Passages` reads."""
    labels: tuple[str, ...] = ()
    held: Held | None = None
    """The highlighted texts that the hit contains, or None if the engine cannot tell cheaply."""


class Results(msgspec.Struct, frozen=True):
    total: int
    hits: list[Hit]
    facets: list[dict[str, int]]
    counts: list[int]
    result_counts: list[int]
    extents: list[tuple[float, float] | None]
    revision: int
    """The database revision that the hits come from."""
    rarities: Mapping[Keyword, float]
    """The IDF of each keyword of `Plan.ranking`. Empty unless hits were asked for."""


class Engine(Protocol):
    """A search engine. A failed read raises `IndexDamaged`, `Unavailable` or `LimitExceeded`, never giving no hits."""

    def search(self, index: IndexState, viewer: Viewer, plan: Plan) -> Results: ...

    def visible_digests(
        self, index: IndexState, viewer: Viewer, query: Query, among: Sequence[int]
    ) -> set[int]:
        """Return the content digests in `among` (at most 10,000) that belong to a visible, matching document."""

    def fields(self, index: IndexState, viewer: Viewer) -> dict[str, set[Kind]]:
        """Return each field of the viewer's documents, with the kinds of value that it has there."""

    def spellings(self, index: IndexState, viewer: Viewer, word: str, distance: int) -> dict[str, int]:
        """Return the lenient words within an edit distance of a folded word, with their document counts."""

    def languages(self, index: IndexState, viewer: Viewer) -> tuple[str, ...]:
        """Return the languages of the viewer's documents, except English, in the order of `languages.CODES`."""

    def check(self) -> None:
        """Raise `Unavailable` if the engine is known not to work with Portal. An outage does not raise."""

    def close_deleted_files(self) -> bool:
        """Stop using the files that another process has deleted, and return whether there were any."""

    def create(self, name: str) -> None:
        """Make an empty index, for `apply` to fill."""

    def revision(self, name: str) -> int:
        """Return the revision that the index holds, or raise `IndexDamaged`."""

    def apply(self, name: str, changes: Iterable[Entry | int], revision: int) -> dict[int, str]:
        """Add or replace entries and remove bare keys, all searchable on return. Only one writer may use an index.

        An entry that the engine can never accept is removed instead. Return the cause for each of those, by key.
        """

    def compact(self, name: str) -> Housekeeping:
        """Do one short step of housekeeping, if any is due. Only one writer may use an index."""

    def keep_only(self, family: str, name: str) -> None:
        """Delete the other indexes named `family.*`, and point the family's alias, if any, at this one."""
