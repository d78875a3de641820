"""Parses Typesense's `filter_by` grammar into the query tree."""

import re
from datetime import datetime
from typing import Any

from lark import Token

from portal.query import limits, values, words
from portal.query.errors import QueryLimitError, QuerySyntaxError
from portal.query.grammars import Grammar, error_at
from portal.query.tree import (
    EVERYTHING,
    DocumentIs,
    Not,
    Query,
    Text,
    ValuePattern,
    Word,
    all_of,
    any_of,
    escape_pattern,
)

MAX_CONDITIONS_AND_OPERATORS = 100

_GRAMMAR = Grammar("typesense", start="chain", nesting_rules=frozenset({"group"}))
_COMPARISONS = ("<", "<=", ">", ">=")
_UNSUPPORTED = re.compile(
    r"`[^`]*`|(?P<joins>\$\w+\()|(?P<nested_objects>\.\{)|(?P<geo_filters>:\s*\[?\s*\(\s*\[?-?\d)"
)


def parse_filter(text: str, now: datetime) -> Query:
    """Parse a filter. Whatever is unclear raises `QueryError`; only a blank filter matches everything."""
    limits.check_length(text, limits.MAX_EXPRESSION_LENGTH)
    if not text.strip():
        return EVERYTHING
    try:
        parsed = _GRAMMAR.parse(text)
    except QuerySyntaxError:
        for found in _UNSUPPORTED.finditer(text):
            if found.lastgroup:
                feature = found.lastgroup.replace("_", " ")
                problem = f"{feature} are not supported. Filter on plain fields."
                raise QuerySyntaxError(problem, found.start()) from None
        raise
    if 2 * sum(1 for _ in parsed.find_data("condition")) - 1 > MAX_CONDITIONS_AND_OPERATORS:
        raise QueryLimitError(
            f"passes the limit of {MAX_CONDITIONS_AND_OPERATORS} conditions and operators. "
            "Use a list, as in tag:=[a, b]."
        )
    return _build(parsed, now)


def _build(node: Any, now: datetime) -> Query:
    if node.data == "condition":
        return _condition(*node.children, now=now)
    # && and || have equal precedence and group from the left.
    query = _build(node.children[0], now)
    for logic, operand in zip(node.children[1::2], node.children[2::2], strict=True):
        query = (all_of if logic == "&&" else any_of)([query, _build(operand, now)])
    return query


def _condition(name: Token, operator: Token | None, written: Any, *, now: datetime) -> Query:
    field = name.rstrip(":").strip().lower().replace("-", "_")
    outer = {None: "", "!": "", "!=": "="}.get(operator, str(operator))
    if written.data == "single":
        query = _value(field, outer, written.children[0], now)
    else:
        query = any_of(_item(field, outer, *item.children, now=now) for item in written.children)
    return Not(query) if operator in ("!", "!=") else query


def _item(field: str, outer: str, operator: Token | None, value: Token, *, now: datetime) -> Query:
    if operator is not None and operator.startswith("!"):
        raise error_at(operator, "negate the whole list, as in f:!=[a, b].")
    return _value(field, operator or outer, value, now)


def _value(field: str, operator: str, token: Token, now: datetime) -> Query:
    is_bare = token.type.startswith("BARE")
    text = token.strip() if is_bare else token[1:-1]
    if not text.strip():
        raise error_at(token, "the value is empty. Write one, or leave the condition out.")
    if operator in _COMPARISONS:
        span = None if field == "id" else values.read_span(text, now)
        if span is None:
            raise error_at(token, f"{operator} needs a number or a date such as 2025-01-31.")
        return values.comparison(field, operator, span)
    if field == "id":
        return EVERYTHING if is_bare and text == "*" else DocumentIs(text)
    if is_bare and (bounded := values.between(field, text, now)):
        return bounded
    is_prefix = is_bare and text.endswith("*")
    if operator != "=":
        return any_of([values.whole_value(field, text, now), *_containing(field, text, token, is_prefix)])
    if is_prefix:
        return ValuePattern(field, escape_pattern(words.value_key(text[:-1])) + "*")
    return values.whole_value(field, text, now)


def _containing(field: str, text: str, token: Token, is_prefix: bool) -> list[Query]:
    found = [Word(words.fold(word), "folded") for word in words.split(text)]
    if not found:
        return []
    if is_prefix:
        found[-1] = Word(f"{found[-1].text}*", "pattern")
    if token.type == "QUOTED":
        return [Text(tuple(found), field)]
    return [all_of(Text((word,), field) for word in found)]
