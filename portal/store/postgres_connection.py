"""A connection that does not wait for ever on a frozen server, whose kernel keeps TCP alive."""

import time
from collections.abc import Generator
from contextlib import suppress
from typing import Any, Self, TypeVar

import psycopg

T = TypeVar("T")

_PATIENCE_SECONDS = 2


class WatchfulConnection(psycopg.Connection[Any]):
    """A connection that checks whether a silent server still answers. It has no deadline: statements may be slow."""

    _arguments: dict[str, Any]

    @classmethod
    def open(cls, arguments: dict[str, Any], *, autocommit: bool) -> Self:
        connection = cls.connect(**arguments, autocommit=autocommit)
        connection._arguments = arguments
        return connection

    def wait(self, gen: Generator[Any, Any, T], *args: Any, **kwargs: Any) -> T:
        return super().wait(self._watched(gen), *args, **kwargs)

    def _watched(self, steps: Generator[Any, Any, T]) -> Generator[Any, Any, T]:
        """Run `steps`, checking the server when it is silent. psycopg resumes this several times a second."""
        heard = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() - heard > _PATIENCE_SECONDS:
                    self._check_server()
                    heard = time.monotonic()
                wanted = steps.send(ready)
        except StopIteration as end:
            result: T = end.value
            return result

    def _check_server(self) -> None:
        # A refusal, such as "too many clients", is an answer too.
        with suppress(psycopg.OperationalError):
            try:
                psycopg.connect(**self._arguments).close()
            except psycopg.errors.ConnectionTimeout:
                self.pgconn.finish()
        if self.closed:
            raise psycopg.OperationalError("PostgreSQL does not answer.")
