"""The query tree: immutable values that know no syntax and no engine."""

import fnmatch
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Literal, TypeAlias

import msgspec

MAX_NEAR_DISTANCE = 100_000

Scale: TypeAlias = Literal["number", "date"]


Match: TypeAlias = Literal["stem", "folded", "exact", "pattern", "part", "root", "beginning", "language"]

# These compare with `spellings`: folded, stemmed, by their start, or stemmed in a document's own language.
LENIENT: frozenset[Match] = frozenset({"part", "root", "beginning", "language"})


class _Node(msgspec.Struct, frozen=True, cache_hash=True):
    """A query node. It caches its hash: a search looks nodes up hundreds of times, which is slow with dataclasses."""


class Word(_Node, frozen=True):
    """A word to match. `text` is already in the form that `match` compares."""

    text: str
    match: Match


class Text(_Node, frozen=True):
    """A word or phrase. If `field` is None, it is matched in the title, the body and free-text metadata.

    Lenient words cannot be mixed with other words or have a field. A `language` word must be the only word.
    """

    words: tuple[Word, ...]
    field: str | None = None

    @property
    def is_lenient(self) -> bool:
        return self.words[0].match in LENIENT


class Spellings(_Node, frozen=True):
    """Any of several ways to write one thing. They rank as one word, by the one that occurs most."""

    texts: tuple[Text, ...]


Keyword: TypeAlias = Text | Spellings


class WrittenIn(_Node, frozen=True):
    languages: tuple[str, ...]


class TitleIs(_Node, frozen=True):
    """Matches the whole title, whatever its case, accents, spaces and punctuation."""

    title: str


class Near(_Node, frozen=True):
    """Matches both sides in one value, in either order, at most `distance` words apart (neighbours are 1)."""

    left: Text
    right: Text
    distance: int


class HasField(_Node, frozen=True):
    field: str


class Equals(_Node, frozen=True):
    """A whole text value of the field has this `value_key`."""

    field: str
    key: str


class ValuePattern(_Node, frozen=True):
    """The `value_key` of a whole text value fits a pattern."""

    field: str
    pattern: str


class Range(_Node, frozen=True):
    """A number, or a date in epoch milliseconds, between two bounds. Both are included."""

    field: str
    scale: Scale
    low: float
    high: float
    days: tuple[float, float] | None = None
    """The bounds for dates without a time, which are stored as midnight UTC but mean midnight for the searcher."""


class DocumentIs(_Node, frozen=True):
    """Matches a document id, case-sensitively."""

    document_id: str


class HasContent(_Node, frozen=True):
    """The document's `content_digest` is one of these."""

    digests: tuple[int, ...]


class IsCopyOf(_Node, frozen=True):
    """The document's `copy_key` is one of these."""

    keys: tuple[int, ...]


class AllOf(_Node, frozen=True):
    clauses: tuple["Query", ...]


class AnyOf(_Node, frozen=True):
    clauses: tuple["Query", ...]


class AtLeast(_Node, frozen=True):
    count: int
    clauses: tuple["Query", ...]


class Not(_Node, frozen=True):
    clause: "Query"


Query: TypeAlias = (
    Text
    | Spellings
    | WrittenIn
    | TitleIs
    | Near
    | HasField
    | Equals
    | ValuePattern
    | Range
    | DocumentIs
    | HasContent
    | IsCopyOf
    | AllOf
    | AnyOf
    | AtLeast
    | Not
)

EVERYTHING = AllOf(())
NOTHING = AnyOf(())


def conjuncts(query: Query) -> tuple[Query, ...]:
    return query.clauses if isinstance(query, AllOf) else (query,)


def all_of(clauses: Iterable[Query]) -> Query:
    flat = tuple(part for clause in clauses for part in conjuncts(clause))
    return flat[0] if len(flat) == 1 else AllOf(flat)


def any_of(clauses: Iterable[Query]) -> Query:
    flat = tuple(
        part for clause in clauses for part in (clause.clauses if isinstance(clause, AnyOf) else (clause,))
    )
    return flat[0] if len(flat) == 1 else AnyOf(flat)


def one_keyword(texts: Iterable[Text]) -> Keyword:
    distinct = tuple(dict.fromkeys(texts))
    return distinct[0] if len(distinct) == 1 else Spellings(distinct)


def texts_of(keyword: Keyword) -> tuple[Text, ...]:
    return keyword.texts if isinstance(keyword, Spellings) else (keyword,)


def keywords(query: Query) -> Iterator[Keyword]:
    """Yield the free text that the query asks for, which ranks results and is highlighted."""
    match query:
        case Text(field=None) | Spellings():
            yield query
        case Near(left, right):
            yield left
            yield right
        case AllOf(clauses) | AnyOf(clauses) | AtLeast(_, clauses):
            for clause in clauses:
                yield from keywords(clause)


# In a pattern `*` is any run of characters, `?` is one, and a backslash makes the next one literal.
_PATTERN_PART = re.compile(r"\\(.)|([*?])|(.)", re.DOTALL)


def escape_pattern(text: str) -> str:
    return re.sub(r"([*?\\])", r"\\\1", text)


def pattern_prefix(pattern: str) -> str:
    """Return the literal text before the pattern's first wildcard."""
    prefix = []
    for escaped, wildcard, plain in _PATTERN_PART.findall(pattern):
        if wildcard:
            break
        prefix.append(escaped or plain)
    return "".join(prefix)


@lru_cache(maxsize=256)
def compile_pattern(pattern: str) -> re.Pattern[str]:
    # fnmatch builds an expression that cannot backtrack exponentially.
    glob = "".join(
        wildcard or re.sub(r"[*?\[]", r"[\g<0>]", escaped or plain)
        for escaped, wildcard, plain in _PATTERN_PART.findall(pattern)
    )
    return re.compile(fnmatch.translate(glob))
