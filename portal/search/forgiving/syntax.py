"""Takes typed text apart into loose words and whatever else it holds: phrases, conditions, exclusions."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from lark import Token

from portal.query import keywords
from portal.query.coveo import Options, TreeBuilder, parse_syntax
from portal.query.errors import QuerySyntaxError
from portal.query.phones import INTERNATIONAL
from portal.query.spellings import CAPITALS
from portal.query.tree import Query, Text, Word, all_of, any_of, one_keyword
from portal.search.forgiving.terms import Term, as_written

# Each replacement is one character long, so that offsets into the text do not change.
_STRAIGHT_QUOTES = str.maketrans(dict.fromkeys("“”„‟«»＂", '"'))
_IN_NUMBER = re.compile(r"(?<=\d),(?=\d{3}(?!\d))")
_PLACEHOLDER = "\ue000"
_QUOTED_OR_CHUNK = re.compile(r'"([^"]*)"|((?:[^\s",;，、；]|(?<=\d),(?=\d))+)')
_FIELD = re.compile(r"@?([\w.]+)")
_ABOUT_FIELDS = ("comparison", "has_field", "shorthand")

KnownFields = Callable[[Sequence[str]], set[str]]


@dataclass(slots=True)
class Typed:
    terms: list[Term] = field(default_factory=list)
    groups: list[Query] = field(default_factory=list)
    """Keywords that are more than one loose word, such as `a OR b`. A partial match may lack them."""
    conditions: list[Query] = field(default_factory=list)
    """Conditions on fields, and exact words. Every match meets them."""
    phrases: list[Query] = field(default_factory=list)
    exclusions: list[Query] = field(default_factory=list)
    names_fields: bool = False


class Splitter(TreeBuilder):
    def __init__(
        self, text: str, options: Options, languages: Sequence[str], known_fields: KnownFields
    ) -> None:
        super().__init__(options, strict=False)
        self._text, self._languages, self._known_fields = (
            text.translate(_STRAIGHT_QUOTES),
            languages,
            known_fields,
        )
        self._typed = Typed()
        self._unfinished = False

    def split(self, *, unfinished: bool) -> Typed:
        self._unfinished = unfinished
        text = self._text if "@" in self._text else _IN_NUMBER.sub(_PLACEHOLDER, self._text)
        try:
            if (parsed := parse_syntax(text, self._options)) is not None:
                self._add_nodes(list(_conjuncts(parsed)))
                return self._typed
        except QuerySyntaxError:
            self._typed = Typed()
        self._add_plain(0, len(text))
        return self._typed

    def _add_nodes(self, nodes: list[Any]) -> None:
        typed = self._typed
        named = [_field_of(node) for node in nodes if node.data in _ABOUT_FIELDS]
        known = self._known_fields(named) if named else set()
        for node in nodes:
            start, end = _bounds(node)
            # `@Override` and `C:\Users` name no field of the viewer's, so they are words.
            if (
                node.data in ("term", "quoted")
                or (node.data in _ABOUT_FIELDS and _field_of(node) not in known)
                or (node.data == "exact" and INTERNATIONAL.match(self._text, start))
            ):
                self._add_plain(start, end)
            elif node.data == "negation":
                typed.exclusions += filter(None, [self._exclusion(node, start, end)])
            elif (clause := self.build(node)) is not None:
                names_fields = any(each.data in _ABOUT_FIELDS for each in node.iter_subtrees())
                typed.names_fields |= names_fields
                if names_fields or node.data == "exact":
                    typed.conditions.append(clause)
                else:
                    typed.groups.append(clause)

    def _add_plain(self, start: int, end: int) -> None:
        for found in _QUOTED_OR_CHUNK.finditer(self._text, start, end):
            if (chunk := found[2]) is None:
                self._typed.phrases += filter(None, [self._phrase(found[1])])
            elif self._has_wildcards(chunk):
                self._typed.groups += filter(None, [self._loose(chunk)])
            else:
                self._typed.terms.append(Term(chunk, found.start(), self._languages))

    def _exclusion(self, node: Any, start: int, end: int) -> Query | None:
        """Build an exclusion. It keeps documents that hold its literal text, such as `-rf` or `NOT NULL`."""
        source = self._text[start:end]
        excluded = self.build(node)
        if excluded is None:
            return None
        if self._text[:start].rstrip("( ").endswith("-"):
            quoting = as_written(f"-{source}")
        else:
            capitals = Text((Word(f"{CAPITALS}not", "part"),))
            quoting = all_of([capitals, *filter(None, [as_written(f"NOT {source}")])])
        return any_of([excluded, *filter(None, [quoting])])

    def _term(self, token: Token) -> Query | None:
        is_last = self._unfinished and token.end_pos == len(self._text)
        return self._loose(token.replace(_PLACEHOLDER, ","), unfinished=is_last)

    def _negation(self, node: Any) -> Query | None:
        """Build a negation without prefix matching, which would exclude more than was meant."""
        before, self._unfinished = self._unfinished, False
        negated = super()._negation(node)
        self._unfinished = before
        return negated

    def _quoted(self, token: Token) -> Query | None:
        return self._phrase(token.replace(_PLACEHOLDER, ",").strip('"'))

    def _near(self, *parts: Any) -> Query:
        return TreeBuilder(self._options, strict=False)._near(*parts)

    def _phrase(self, text: str) -> Query | None:
        return (
            keywords.phrase(text, self._options.wildcards) if self._has_wildcards(text) else as_written(text)
        )

    def _loose(self, chunk: str, *, unfinished: bool = False) -> Query | None:
        term = Term(chunk.rstrip("*") or chunk, 0, self._languages)
        if not self._has_wildcards(chunk):
            texts = term.spellings(unfinished=unfinished and term.ends_in_word)
            return all_of([one_keyword(texts), *term.mark_texts(term.signs)]) if texts else None
        if term.ends_in_word and not self._has_wildcards(term.text):
            return one_keyword(term.beginnings())
        return keywords.term(chunk, self._options.wildcards)

    def _has_wildcards(self, text: str) -> bool:
        # A question mark at the end is punctuation, not a wildcard.
        marks = self._options.wildcards
        return bool(marks and re.search(rf"\w\W?[{marks}]", text.rstrip("?")))


def _conjuncts(node: Any) -> Iterator[Any]:
    """Yield the top-level ANDed nodes, ignoring brackets around a single node."""
    if node.data in ("start", "all") or (node.data == "group" and len(node.children) == 1):
        for child in node.children:
            yield from _conjuncts(child)
    else:
        yield node


def _bounds(node: Any) -> tuple[int, int]:
    tokens = list(node.scan_values(bool))
    return tokens[0].start_pos, tokens[-1].end_pos


def _field_of(node: Any) -> str:
    named = _FIELD.match(node.children[0])
    return named[1].lower() if named else ""
