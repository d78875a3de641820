"""What the database keeps for meaning: each organization's model, its vectors, and how far encoding has come."""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, func, insert, select, tuple_, update

from portal.store.audit import Actor, AuditLog
from portal.store.database import Database
from portal.store.tables import documents, vectors
from portal.store.tables import meaning_models as models
from portal.store.tables import meaning_progress as progress
from portal.store.tables import vector_uses as uses

MAX_PASSAGES = 500
"""The most passages encoded for one document. It limits a huge file to about 15 seconds of one core."""


class ChosenModel(NamedTuple):
    model: str
    name: str
    is_enabled: bool
    generation: str
    """A random name for the vectors since this model was chosen. Its column is `series`."""


class Change(NamedTuple):
    revision: int
    key: int
    source: str
    content: bytes | None


class VectorStore:
    def __init__(self, database: Database, audit: AuditLog) -> None:
        self._database, self._audit = database, audit

    def choice(self, org: str) -> ChosenModel | None:
        def load(connection: Connection) -> ChosenModel | None:
            columns = models.c["model", "name", "is_enabled", "series"]
            row = connection.execute(select(*columns).where(models.c.org == org)).first()
            return ChosenModel(*row) if row else None

        return self._database.remember(("meaning", org), load)

    def enabled(self, org: str) -> ChosenModel | None:
        return choice if (choice := self.choice(org)) and choice.is_enabled else None

    def enable(self, actor: Actor, model: str, name: str) -> None:
        """Turn on search by meaning. Another model's vectors are deleted in the same transaction, so none mix."""
        with self._database.write() as connection:
            own = models.c.org == actor.org
            same = update(models).where(own, models.c.model == model).values(is_enabled=True)
            if not connection.execute(same).rowcount:
                for table in (models, progress, vectors, uses):
                    connection.execute(delete(table).where(table.c.org == actor.org))
                chosen = {"model": model, "name": name, "is_enabled": True, "series": secrets.token_hex(8)}
                connection.execute(insert(models).values(org=actor.org, **chosen))
                connection.execute(insert(progress).values(org=actor.org, revision=0, key=0, batch=0))
            self._audit.record(actor, "meaning enabled", name, connection)

    def disable(self, actor: Actor) -> None:
        """Turn off search by meaning. The vectors stay, so that enabling it again is quick."""
        with self._database.write() as connection:
            connection.execute(update(models).where(models.c.org == actor.org).values(is_enabled=False))
            self._audit.record(actor, "meaning disabled", "", connection)

    def encoded(self, org: str) -> tuple[int, int]:
        """Return the number of encoded passages, and the number of documents that reach `MAX_PASSAGES`."""
        cut_short = func.count().filter(vectors.c.passages >= MAX_PASSAGES)
        with self._database.read() as connection:
            counted = select(func.sum(vectors.c.passages), cut_short).where(vectors.c.org == org)
            passages, long = connection.execute(counted).one()
        return int(passages or 0), long

    def waiting(self, org: str) -> int:
        with self._database.read() as connection:
            live = select(func.count(documents.c.fingerprint)).where(_is_waiting(connection, org))
            return connection.execute(live).scalar_one()

    def changes(self, org: str) -> Iterator[Change]:
        with self._database.read() as connection:
            order = (documents.c.revision, documents.c.key)
            waiting = select(*order, documents.c.source).where(_is_waiting(connection, org)).order_by(*order)
            for revision, key, source in connection.execute(waiting.limit(1000)).all():
                yield Change(
                    revision,
                    key,
                    source,
                    connection.scalar(select(documents.c.content).where(order[1] == key)),
                )

    def has(self, org: str, digest: int) -> bool:
        with self._database.read() as connection:
            found = select(vectors.c.batch).where(vectors.c.org == org, vectors.c.digest == digest)
            return connection.scalar(found) is not None

    def add(
        self,
        org: str,
        generation: str,
        last: Change,
        digests: Mapping[int, int | None],
        new: Mapping[int, Sequence[bytes]],
    ) -> None:
        """Store a batch. `digests` maps document keys to digests (None if deleted); `new` maps digests to vectors."""
        with self._database.write(affects_lookups=False) as connection:
            if connection.scalar(select(models.c.series).where(models.c.org == org)) != generation:
                return
            moved = update(progress).where(progress.c.org == org).returning(progress.c.batch)
            batch = connection.scalar(
                moved.values(revision=last.revision, key=last.key, batch=progress.c.batch + 1)
            )
            ended = delete(uses).where(uses.c.org == org, uses.c.key.in_(digests)).returning(uses.c.digest)
            former = set(connection.scalars(ended))
            if rows := [{"key": key, "digest": each} for key, each in digests.items() if each is not None]:
                connection.execute(insert(uses).values(org=org), rows)
            for digest, each in new.items():
                row = {
                    "org": org,
                    "digest": digest,
                    "batch": batch,
                    "passages": len(each),
                    "data": b"".join(each),
                }
                connection.execute(insert(vectors).values(row))
            is_used = select(uses.c.key).where(uses.c.org == org, uses.c.digest == vectors.c.digest).exists()
            connection.execute(
                delete(vectors).where(vectors.c.org == org, vectors.c.digest.in_(former), ~is_used)
            )

    def last_batch(self, org: str) -> int:
        with self._database.read() as connection:
            return connection.scalar(select(progress.c.batch).where(progress.c.org == org)) or 0

    def count(self, org: str, batches: range) -> int:
        """Return the number of passages in the batches."""
        with self._database.read() as connection:
            return int(
                connection.scalar(select(func.sum(vectors.c.passages)).where(_among(org, batches))) or 0
            )

    def read(self, org: str, generation: str, batches: range) -> list[tuple[int, int, bytes]]:
        """Return each digest in the batches, in order, with its number of passages and its vectors."""
        is_current = select(models.c.org).where(models.c.org == org, models.c.series == generation).exists()
        query = select(vectors.c.digest, vectors.c.passages, vectors.c.data).where(
            _among(org, batches), is_current
        )
        with self._database.read() as connection:
            return sorted((digest, count, data) for digest, count, data in connection.execute(query))


def _among(org: str, batches: range) -> ColumnElement[bool]:
    return (vectors.c.org == org) & (vectors.c.batch >= batches.start) & (vectors.c.batch < batches.stop)


def _is_waiting(connection: Connection, org: str) -> ColumnElement[bool]:
    done = connection.execute(
        select(progress.c.revision, progress.c.key).where(progress.c.org == org)
    ).first()
    revision, key = done or (0, 0)
    later = tuple_(documents.c.revision, documents.c.key) > (revision, key)
    return (documents.c.org == org) & (documents.c.revision >= revision) & later
