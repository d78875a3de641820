"""Reads text in which no operators apply."""

import re

from portal.query import words
from portal.query.tree import AtLeast, Query, Text, Word, all_of, conjuncts, keywords

_QUOTED_OR_TERM = re.compile(r'"([^"]*)"|([^\s",;]+)')
_POSSESSIVE = re.compile(r"(?<=\w)['’]s\b", re.IGNORECASE)


def term(text: str, wildcards: str = "") -> Text | None:
    """Parse a term into stemmed words. Punctuation joins words into a phrase; punctuation alone gives None."""
    found = _words(_POSSESSIVE.sub("", text), wildcards)
    stemmed = tuple(
        word if word.match == "pattern" else Word(words.stem(word.text), "stem") for word in found
    )
    return Text(stemmed) if stemmed else None


def phrase(text: str, wildcards: str = "", field: str | None = None) -> Text | None:
    found = _words(text, wildcards)
    return Text(found, field) if found else None


def exact(text: str) -> Text | None:
    found = tuple(Word(word, "exact") for word in words.split(text))
    return Text(found) if found else None


def plain(text: str, wildcards: str = "") -> Query:
    """Return a query that requires every word and quoted phrase of `text`."""
    parts = (
        term(bare, wildcards) if bare else phrase(quoted, wildcards)
        for quoted, bare in _QUOTED_OR_TERM.findall(text)
    )
    return all_of(dict.fromkeys(part for part in parts if part))


def partial_match(query: Query, from_keywords: int, required: float, *, is_percentage: bool) -> Query:
    """Ask for only some of the query's keywords. Its exclusions and field conditions still hold."""
    optional = tuple(clause for clause in conjuncts(query) if _is_keyword(clause))
    if len(optional) < max(from_keywords, 2):
        return query
    count = -(-len(optional) * required // 100) if is_percentage else required
    some = AtLeast(min(max(int(count), 1), len(optional)), optional)
    return all_of([some, *(clause for clause in conjuncts(query) if not _is_keyword(clause))])


def _is_keyword(clause: Query) -> bool:
    return any(keywords(clause))


def _words(text: str, wildcards: str) -> tuple[Word, ...]:
    found = words.split_with_wildcards(text, wildcards) if wildcards else words.split(text)
    return tuple(
        Word(words.fold(word), "pattern" if any(mark in word for mark in wildcards) else "folded")
        for word in found
    )
