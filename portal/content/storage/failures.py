"""The latest documents that were refused, for the console."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from sqlalchemy import ColumnElement, Connection, delete, insert, select

from portal.common.clock import Clock
from portal.common.validation import printable
from portal.content.problems import Problem
from portal.store.database import Database, in_chunks
from portal.store.tables import documents, failures

log = logging.getLogger(__name__)

MAX_KEPT = 1000

# This prefix marks documents that are stored but not searchable. Their `place` is their whole id.
_LEFT_OUT = "Left out of search, with any earlier version. "
_IS_LEFT_OUT = failures.c.cause.startswith(_LEFT_OUT)
_REMEDY = "Change the document, or raise the limit and run `portal reindex`."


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
            common | {"place": as_recorded(each.place), "cause": printable(each.cause[:500])}
            for each in problems[-MAX_KEPT:]
        ]
        with self._database.write(affects_lookups=False) as connection:
            connection.execute(insert(failures), rows)
            _keep_newest(connection, org, ~_IS_LEFT_OUT)

    def forget(self, org: str, source: str, is_mended: Callable[[str], bool]) -> None:
        """Delete the source's failures for whose place `is_mended` returns True."""
        own = (failures.c.org == org) & (failures.c.source == source) & ~_IS_LEFT_OUT
        with self._database.read() as connection:
            rows = connection.execute(select(failures.c.id, failures.c.place).where(own))
            mended = [key for key, place in rows if is_mended(place)]
        if mended:
            with self._database.write(affects_lookups=False) as connection:
                for keys in in_chunks(mended):
                    connection.execute(delete(failures).where(failures.c.id.in_(keys)))

    def forget_places(self, org: str, source: str, places: Iterable[str]) -> None:
        self.forget(org, source, set(map(as_recorded, places)).__contains__)

    def record_indexing(
        self, connection: Connection, org: str, after: int, causes: Mapping[int, str]
    ) -> None:
        """Record why the documents in `causes` were not indexed, and clear the others changed since `after`."""
        changed = select(documents.c.key).where(
            documents.c.org == org,
            documents.c.source == failures.c.source,
            documents.c.document_id == failures.c.place,
            documents.c.revision > after,
        )
        connection.execute(delete(failures).where(failures.c.org == org, _IS_LEFT_OUT, changed.exists()))
        names = select(documents.c.key, documents.c.source, documents.c.document_id)
        for keys in in_chunks(list(causes)):
            rows = []
            for key, source, document_id in connection.execute(names.where(documents.c.key.in_(keys))):
                cause = printable(f"{_LEFT_OUT}{causes[key][:350].rstrip('.')}. {_REMEDY}")
                log.error("%s, in the source %s of %s: %s", printable(document_id), source, org, cause)
                rows.append({"source": source, "place": document_id, "cause": cause})
            connection.execute(insert(failures).values(org=org, at=self._clock.millis()), rows)
            _keep_newest(connection, org, _IS_LEFT_OUT)

    def latest(self, org: str) -> list[Failure]:
        with self._database.read() as connection:
            rows = connection.execute(
                select(failures).where(failures.c.org == org).order_by(failures.c.id.desc())
            )
            return [replace(Failure(*row), place=printable(row.place)) for row in rows]


def as_recorded(place: str) -> str:
    return printable(place[:500])


def _keep_newest(connection: Connection, org: str, kind: ColumnElement[bool]) -> None:
    """Keep only the newest failures of one kind, so that refused pushes do not crowd out indexing failures."""
    chosen = (failures.c.org == org) & kind
    newest = select(failures.c.id).where(chosen).order_by(failures.c.id.desc()).limit(MAX_KEPT)
    connection.execute(delete(failures).where(chosen, failures.c.id.not_in(newest)))
