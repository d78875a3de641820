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
# Bookkeeping that plain keywords do not match: "html" should not find every web page.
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
    """One a line. They are part of `text` too."""
    requirements: Requirements = ()
    copy_key: int = 0
    """Equal for documents that are copies of one another."""


@dataclass(frozen=True, slots=True)
class IndexState:
    """What the database said about an index when the request began."""

    name: str
    generation: int
    indexed_revision: int
    revision: int
    changed_since: Callable[[int], Sequence[int]] = field(compare=False)
    """Keys of the documents changed after a revision. Their indexed versions must not be shown."""


class SortKey(msgspec.Struct, frozen=True):
    """By a field, or by score when `field` is None. Documents without the field come last."""

    field: str | None
    descending: bool


BY_SCORE = SortKey(None, descending=True)


class ValueCounts(msgspec.Struct, frozen=True):
    """How many documents of `query` hold each value of a field."""

    field: str
    query: Query


class Extent(msgspec.Struct, frozen=True):
    """The lowest and highest number or date of a field among the documents of `query`."""

    field: str
    scale: Scale
    query: Query


class Plan(msgspec.Struct, frozen=True):
    query: Query = EVERYTHING
    ranking: tuple[tuple[Keyword, float], ...] = ()
    """A document's score is the sum of each text's BM25 times its weight."""
    sort: tuple[SortKey, ...] = (BY_SCORE,)
    """Ties go to the lower document id, then the lower source."""
    offset: int = 0
    limit: int = 10
    title_weight: float = 2.0
    """A text's BM25 is this times that of the title, plus that of the rest."""
    heading_weight: float = 0.0
    """For lenient words, this times their BM25 in headings is added, whatever the headings' length."""
    bonuses: tuple[tuple[Query, float], ...] = ()
    """Added to the score of the hits that match."""
    points: Mapping[int, float] = {}
    """Added to the score of the hits with each `content_digest`. None is negative."""
    facets: tuple[ValueCounts, ...] = ()
    counts: tuple[Query, ...] = ()
    result_counts: tuple[Query, ...] = ()
    """These are counted as the total is, with copies folded."""
    folds_copies: bool = False
    """Of the matches with one `copy_key`, only the first is a hit and counts towards the total."""
    extents: tuple[Extent, ...] = ()
    labels: Mapping[str, Query] = {}
    """Each hit carries the labels whose queries it matches."""
    highlighted: tuple[Text, ...] = ()
    """Free texts to look for in each hit, which spares its excerpt a search for those that it lacks."""
    most_text_bytes: int = MAX_HIT_BYTES

    @property
    def text_bytes(self) -> int:
        """How much of each hit's text to return for its excerpt: less when the page is long."""
        return min(self.most_text_bytes, 10_000_000 // max(self.limit, 1))


class Held(msgspec.Struct, frozen=True):
    """Which of `Plan.highlighted` a hit holds."""

    in_title: tuple[Text, ...]
    elsewhere: tuple[Text, ...]


class Hit(msgspec.Struct, frozen=True):
    key: int
    document_id: str
    text: str
    """At most the first `Plan.text_bytes`."""
    fields: Fields
    score: float
    digest: int
    copy_key: int
    passages: bytes
    """For `passages.Passages`."""
    labels: tuple[str, ...] = ()
    held: Held | None = None
    """None from an engine that cannot tell at little cost."""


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
    """Reads raise `IndexDamaged`, `Unavailable` or `LimitExceeded`; they never fall back to no hits."""

    def search(self, index: IndexState, viewer: Viewer, plan: Plan) -> Results: ...

    def visible_digests(
        self, index: IndexState, viewer: Viewer, query: Query, among: Sequence[int]
    ) -> set[int]:
        """Those of at most 10,000 content digests that a matching document has."""

    def fields(self, index: IndexState, viewer: Viewer) -> dict[str, set[Kind]]:
        """Each field of the viewer's documents, with the kinds of value that it has there."""

    def spellings(self, index: IndexState, viewer: Viewer, word: str, distance: int) -> dict[str, int]:
        """Lenient words within an edit distance of a folded word, with their numbers of documents."""

    def languages(self, index: IndexState, viewer: Viewer) -> tuple[str, ...]:
        """Those of the viewer's documents besides English, in the order of `languages.CODES`."""

    def check(self) -> None:
        """Raises `Unavailable` if the engine is known to be unfit for Portal. An outage passes."""

    def close_deleted_files(self) -> bool:
        """Stop using the files that another process has deleted, and return whether there were any."""

    def create(self, name: str) -> None:
        """Make an empty index, for `apply` to fill."""

    def revision(self, name: str) -> int:
        """The revision that the index holds. Raises `IndexDamaged`."""

    def apply(self, name: str, changes: Iterable[Entry | int], revision: int) -> dict[int, str]:
        """Add or replace entries and remove bare keys, all searchable on return. One writer for each index.

        An entry that the engine can never take is removed instead. Returns the causes for those, by key.
        """

    def compact(self, name: str) -> Housekeeping:
        """Do one short step of housekeeping, if any is due. One writer for each index."""

    def keep_only(self, family: str, name: str) -> None:
        """Delete the other indexes named `family.*`, and point the family's alias, if any, at this one."""
