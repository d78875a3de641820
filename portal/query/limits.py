"""Limits that both parsers enforce before they build a tree."""

from lark import Token, Tree

from portal.query.errors import QueryLimitError

MAX_QUERY_LENGTH = 10_000
MAX_EXPRESSION_LENGTH = 50_000
MAX_NESTING = 32


def check_length(text: str, limit: int) -> None:
    if len(text) > limit:
        raise QueryLimitError(f"has {len(text):,} characters; the limit is {limit:,}. Shorten it.")


def check_nesting(parsed: Tree[Token], nesting_rules: frozenset[str]) -> None:
    # This does not recurse, because the parsed text may be deeper than Python's stack.
    pending = [(parsed, 0)]
    while pending:
        node, depth = pending.pop()
        depth += node.data in nesting_rules
        if depth > MAX_NESTING:
            raise QueryLimitError(f"passes the nesting limit of {MAX_NESTING} levels. Flatten it.")
        pending.extend((child, depth) for child in node.children if isinstance(child, Tree))
