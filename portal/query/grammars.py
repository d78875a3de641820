"""Runs a Lark grammar, and turns its failures into errors with a position."""

from functools import cached_property, lru_cache
from pathlib import Path

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedInput, UnexpectedToken

from portal.query import limits
from portal.query.errors import QuerySyntaxError

_LONGEST_REMEMBERED = 1000


class Grammar:
    def __init__(self, name: str, *, start: str, nesting_rules: frozenset[str]) -> None:
        self._path = Path(__file__).with_name(f"{name}.lark")
        self._start = start
        self._nesting_rules = nesting_rules
        self._parse_short = lru_cache(maxsize=512)(self._parse)

    def parse(self, text: str) -> Tree[Token]:
        # Tabs and token filters repeat on every request. Long texts stay out, to bound the cache.
        return self._parse_short(text) if len(text) <= _LONGEST_REMEMBERED else self._parse(text)

    @cached_property
    def _parser(self) -> Lark:
        return Lark(self._path.read_text(), parser="lalr", start=self._start)

    def _parse(self, text: str) -> Tree[Token]:
        try:
            parsed = self._parser.parse(text)
        except UnexpectedInput as error:
            if isinstance(error, UnexpectedToken) and error.token.type == "$END":
                problem = "the expression ends too early. Add the missing value or closing parenthesis."
                raise QuerySyntaxError(problem, len(text)) from None
            position = error.pos_in_stream or 0
            problem = f"{text[position : position + 20]!r} cannot stand here. Check quotes and operators."
            raise QuerySyntaxError(problem, position) from None
        limits.check_nesting(parsed, self._nesting_rules)
        return parsed


def error_at(token: Token, problem: str) -> QuerySyntaxError:
    return QuerySyntaxError(problem, token.start_pos or 0)
