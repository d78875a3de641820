"""The latest documents that were refused, for the console."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import delete, insert, select

from portal.clock import Clock
from portal.content.problems import Problem
from portal.store.database import Database
from portal.store.tables import failures
from portal.validation import printable

MAX_KEPT = 1000


@dataclass(frozen=True, slots=True)
class Failure:
    id: int
    org: str
    at: int
    source: str
    place: str
    cause: str


class Failures:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock

    def record(self, org: str, source: str, problems: Sequence[Problem]) -> None:
        if not problems:
            return
        common = {"org": org, "at": self._clock.millis(), "source": source}
        rows = [
            common | {"place": printable(each.place[:500]), "cause": printable(each.cause[:500])}
            for each in problems[-MAX_KEPT:]
        ]
        newest = (
            select(failures.c.id).where(failures.c.org == org).order_by(failures.c.id.desc()).limit(MAX_KEPT)
        )
        with self._database.write(affects_lookups=False) as connection:
            connection.execute(insert(failures), rows)
            connection.execute(delete(failures).where(failures.c.org == org, failures.c.id.not_in(newest)))

    def latest(self, org: str) -> list[Failure]:
        with self._database.read() as connection:
            rows = connection.execute(
                select(failures).where(failures.c.org == org).order_by(failures.c.id.desc())
            )
            return [Failure(*row) for row in rows]
