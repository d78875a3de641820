"""Parses Coveo's query syntax into the query tree."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from itertools import product
from typing import Any

from lark import Token

from portal.query import keywords, limits, values
from portal.query.errors import QueryLimitError, QuerySyntaxError
from portal.query.grammars import Grammar, error_at
from portal.query.legacy_fields import in_any_spelling
from portal.query.tree import (
    EVERYTHING,
    MAX_NEAR_DISTANCE,
    NOTHING,
    AnyOf,
    HasField,
    Near,
    Not,
    Query,
    Text,
    ValuePattern,
    all_of,
    any_of,
    escape_pattern,
)
from portal.query.words import split, value_key

DEFAULT_NEAR_DISTANCE = 10
_MAX_NEAR_PAIRS = 100
_GRAMMAR = Grammar("coveo", start="start", nesting_rules=frozenset({"group", "negation"}))
_MAY_HOLD_SYNTAX = re.compile(r"[()@:+]|(?<!\w)-|\b(?:AND|OR|NOT|NEAR)\b")
_LOWERCASE_OPERATOR = re.compile(r'"[^"]*"|<@-.*?-@>|(?<![^\s(])(and|or|not|near)(?=[\s(:])', re.I | re.S)
_COMPARISON = re.compile(r"@([\w.]+)\s*(\S+)")
_LOST_QUOTE = re.compile("^ +| {2,}| $")
_OPERATOR = re.compile(r'"[^"]*"|(?<![^\s(])(AND|OR)(?![^\s)])')
_UNSUPPORTED = {"~=": "fuzzy", "%=": "phonetic", "/=": "regular-expression"}


@dataclass(frozen=True, slots=True)
class Options:
    now: datetime
    """The current time, in the time zone that applies to dates that state none."""
    wildcards: str = ""
    """The characters that act as wildcards: none, `*` or `*?`."""
    syntax: bool = True
    lowercase_operators: bool = False
    quotes_lost: bool = False
    """Whether a space in a value may stand for a ", as coveo-search-ui sends it. Never set it for enforced filters."""


def parse_expression(text: str, options: Options) -> Query:
    """Read a filter. Whatever is unclear raises `QueryError`; only a blank filter matches everything."""
    limits.check_length(text, limits.MAX_EXPRESSION_LENGTH)
    if not text.strip():
        return EVERYTHING
    return TreeBuilder(options, strict=True).build(_GRAMMAR.parse(text)) or NOTHING


def parse_typed(text: str, options: Options) -> Query:
    """Read what a person typed. What does not parse is searched as words; only a limit raises."""
    limits.check_length(text, limits.MAX_QUERY_LENGTH)
    try:
        if (parsed := parse_syntax(text, options)) is not None:
            return TreeBuilder(options, strict=False).build(parsed) or EVERYTHING
    except QuerySyntaxError:
        # The syntax is half typed. Drop its operators, which were not meant as words, unless nothing else is left.
        words_only = _OPERATOR.sub(lambda found: "" if found[1] else found[0], text)
        text = words_only if split(words_only) else text
    return keywords.plain(text, options.wildcards)


def parse_syntax(typed: str, options: Options) -> Any:
    """Return Lark's tree for a `TreeBuilder`, or None if the text holds only words. Raises `QuerySyntaxError`."""
    if not options.syntax:
        return None
    if options.lowercase_operators:
        typed = _LOWERCASE_OPERATOR.sub(lambda found: found[0].upper() if found[1] else found[0], typed)
    return _GRAMMAR.parse(typed) if _MAY_HOLD_SYNTAX.search(typed) else None


class TreeBuilder:
    """Builds a query, with one method for each grammar rule. None stands for typed punctuation, which is skipped."""

    def __init__(self, options: Options, *, strict: bool) -> None:
        self._options = options
        self._strict = strict

    def build(self, node: Any) -> Query | None:
        rule: Callable[..., Query | None] = getattr(self, f"_{node.data}")
        return rule(*node.children)

    def _built(self, nodes: tuple[Any, ...], join: Callable[[list[Query]], Query]) -> Query | None:
        clauses = [clause for clause in map(self.build, nodes) if clause is not None]
        return join(clauses) if clauses else None

    def _start(self, *nodes: Any) -> Query | None:
        if self._strict and len(nodes) > 1:
            position = next(nodes[1].scan_values(bool)).start_pos
            raise QuerySyntaxError("a list needs parentheses, as in @f==(a, b).", position)
        return self._built(nodes, all_of)

    def _all(self, *nodes: Any) -> Query | None:
        return self._built(nodes, all_of)

    def _any(self, *nodes: Any) -> Query | None:
        return self._built(nodes, any_of)

    _group = _any

    def _negation(self, node: Any) -> Query | None:
        clause = self.build(node)
        return None if clause is None else Not(clause)

    def _near(self, *parts: Any) -> Query:
        clauses = []
        for left, operator, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
            distance = min(int(operator.partition(":")[2] or DEFAULT_NEAR_DISTANCE), MAX_NEAR_DISTANCE)
            lefts, rights = self._near_side(left, operator), self._near_side(right, operator)
            if len(lefts) * len(rights) > _MAX_NEAR_PAIRS:
                raise QueryLimitError(f"joins more than {_MAX_NEAR_PAIRS} pairs with one NEAR. Use fewer.")
            clauses.append(any_of(Near(one, other, distance) for one, other in product(lefts, rights)))
        return all_of(clauses)

    def _near_side(self, node: Any, operator: Token) -> list[Text]:
        side = self.build(node)
        choices = side.clauses if isinstance(side, AnyOf) else (side,)
        texts = [choice for choice in choices if isinstance(choice, Text) and choice.field is None]
        if len(texts) != len(choices):
            raise error_at(operator, "NEAR joins words and phrases only.")
        return texts

    def _term(self, token: Token) -> Query | None:
        if self._strict and re.search("[=<>]", token):
            raise error_at(token, f"a field starts with @, as in @{token[:30]}.")
        return self._with_words(keywords.term(token, self._options.wildcards), token)

    def _quoted(self, token: Token) -> Query | None:
        return self._with_words(keywords.phrase(token, self._options.wildcards), token)

    def _exact(self, token: Token) -> Query | None:
        return self._with_words(keywords.exact(token), token)

    def _block(self, token: Token) -> Query | None:
        found = keywords.plain(token[3:-3], self._options.wildcards)
        return self._with_words(None if found == EVERYTHING else found, token)

    def _with_words(self, query: Query | None, token: Token) -> Query | None:
        # Skipping this in a filter would make the filter match more than was meant.
        if query is None and self._strict:
            raise error_at(token, f"{token[:20]!r} holds no letter or digit. Remove it.")
        return query

    def _has_field(self, token: Token) -> Query:
        return in_any_spelling(token[1:].lower(), HasField)

    def _shorthand(self, token: Token) -> Query | None:
        field, _, value = token.partition(":")
        condition = self._condition(field.lower(), "=", token.update(value=value))
        # People also paste addresses and error messages that happen to hold a colon.
        as_words = None if self._strict else keywords.term(token)
        return any_of([condition, as_words]) if as_words else condition

    def _comparison(self, token: Token, listed: Any) -> Query:
        field, operator = _COMPARISON.findall(token)[0]
        if operator in _UNSUPPORTED:
            raise error_at(token, f"{_UNSUPPORTED[operator]} matching is not supported. Use =, == or *=.")
        matches = any_of(self._condition(field.lower(), operator, value) for value in listed.children)
        return Not(matches) if operator == "<>" else matches

    def _condition(self, field: str, operator: str, token: Token) -> Query:
        return in_any_spelling(field, lambda name: self._on_field(name, operator, token))

    def _on_field(self, field: str, operator: str, token: Token) -> Query:
        is_quoted, text, now = token.startswith('"'), token.strip('"'), self._options.now
        if operator == "*=":
            return ValuePattern(field, value_key(text).replace("\\", "\\\\"))
        if operator in ("<", "<=", ">", ">="):
            if span := values.read_span(text, now):
                return values.comparison(field, operator, span)
            raise error_at(token, f"{operator} needs a number or a date such as 2025/01/31 or now-7d.")
        bounded = values.between(field, text, now)
        if bounded and not is_quoted:
            return bounded
        whole = values.whole_value(field, text, now)
        if bounded and self._options.quotes_lost:
            # coveo-search-ui quotes a range that has a negative bound.
            whole = any_of([whole, bounded])
        if self._options.quotes_lost and _LOST_QUOTE.search(text):
            pattern = _LOST_QUOTE.sub(lambda spaces: "?" * len(spaces[0]), escape_pattern(value_key(text)))
            whole = any_of([whole, ValuePattern(field, pattern)])
        contained = keywords.phrase(text, self._options.wildcards, field) if operator == "=" else None
        return any_of([whole, contained]) if contained else whole
