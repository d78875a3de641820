"""Reports a parser's refusal under the name of the parameter that held the text."""

from collections.abc import Iterator
from contextlib import contextmanager

from portal.errors import InvalidExpression, LimitExceeded
from portal.query.errors import QueryLimitError, QuerySyntaxError


@contextmanager
def named_errors(parameter: str) -> Iterator[None]:
    try:
        yield
    except QueryLimitError as error:
        raise LimitExceeded(f"{parameter} {error}") from None
    except QuerySyntaxError as error:
        raise InvalidExpression(f"{parameter} is not valid {error}") from None
