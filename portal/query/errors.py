"""Why an expression was refused."""

from collections.abc import Iterator
from contextlib import contextmanager

from portal.errors import InvalidExpression, LimitExceeded


class QueryError(ValueError):
    pass


class QuerySyntaxError(QueryError):
    def __init__(self, problem: str, position: int) -> None:
        super().__init__(f"at position {position}: {problem}")
        self.position = position


class QueryLimitError(QueryError):
    pass


@contextmanager
def named_errors(parameter: str) -> Iterator[None]:
    """Report a parser's refusal under the name of the parameter that held the text."""
    try:
        yield
    except QueryLimitError as error:
        raise LimitExceeded(f"{parameter} {error}") from None
    except QuerySyntaxError as error:
        raise InvalidExpression(f"{parameter} is not valid {error}") from None
