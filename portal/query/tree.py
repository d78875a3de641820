"""The query tree: immutable values that know no syntax and no engine."""

import fnmatch
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

MAX_NEAR_DISTANCE = 100_000

Scale: TypeAlias = Literal["number", "date"]


class Word(NamedTuple):
    """`text` is already in the form that `match` compares: stemmed, folded, exact or a pattern."""

    text: str
    match: Literal["stem", "folded", "exact", "pattern"]


@dataclass(frozen=True, slots=True)
class Text:
    """One word, or words in a row. Without `field`: in the title, the body or free-text metadata."""

    words: tuple[Word, ...]
    field: str | None = None


@dataclass(frozen=True, slots=True)
class Near:
    """Both sides in one value, in either order, at most `distance` words apart (neighbours are 1)."""

    left: Text
    right: Text
    distance: int


@dataclass(frozen=True, slots=True)
class HasField:
    field: str


@dataclass(frozen=True, slots=True)
class Equals:
    """A whole text value of the field has this `value_key`."""

    field: str
    key: str


@dataclass(frozen=True, slots=True)
class ValuePattern:
    """The `value_key` of a whole text value fits a pattern."""

    field: str
    pattern: str


@dataclass(frozen=True, slots=True)
class Range:
    """A number, or a date in epoch milliseconds, between two bounds. Both are included."""

    field: str
    scale: Scale
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class DocumentIs:
    """The document id, with letter case."""

    document_id: str


@dataclass(frozen=True, slots=True)
class AllOf:
    clauses: tuple["Query", ...]


@dataclass(frozen=True, slots=True)
class AnyOf:
    clauses: tuple["Query", ...]


@dataclass(frozen=True, slots=True)
class AtLeast:
    count: int
    clauses: tuple["Query", ...]


@dataclass(frozen=True, slots=True)
class Not:
    clause: "Query"


Query: TypeAlias = (
    Text | Near | HasField | Equals | ValuePattern | Range | DocumentIs | AllOf | AnyOf | AtLeast | Not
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


def keywords(query: Query) -> Iterator[Text]:
    """The free text that the query asks for: what ranks results and is highlighted."""
    match query:
        case Text(field=None):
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
    """What every match starts with."""
    prefix = []
    for escaped, wildcard, plain in _PATTERN_PART.findall(pattern):
        if wildcard:
            break
        prefix.append(escaped or plain)
    return "".join(prefix)


def compile_pattern(pattern: str) -> re.Pattern[str]:
    # fnmatch builds an expression that cannot backtrack exponentially.
    glob = "".join(
        wildcard or re.sub(r"[*?\[]", r"[\g<0>]", escaped or plain)
        for escaped, wildcard, plain in _PATTERN_PART.findall(pattern)
    )
    return re.compile(fnmatch.translate(glob))
