"""The documents in the database, which the index is derived from."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import Connection, func, select, update

from portal.content import document as stored
from portal.content.document import Document
from portal.engines.protocol import Entry
from portal.store.database import Database, in_chunks
from portal.store.tables import documents, organizations, sources
from portal.validation import checked_slug


@dataclass(slots=True)
class Tally:
    added: int = 0
    updated: int = 0
    unchanged: int = 0
    removed: int = 0


@dataclass(frozen=True, slots=True)
class SourceCounts:
    slug: str
    documents: int
    pending: int
    """Changes that are stored but not yet indexed."""


class Library:
    """Nothing here checks permissions. Viewers read through `portal.search`."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def put(self, org: str, source: str, batch: Iterable[Document], tally: Tally | None = None) -> Tally:
        """Add or replace documents in one transaction. The source is created on first use."""
        tally = tally or Tally()
        encoded = {document.id: stored.encode(document) for document in batch}
        with self._revising(org, source) as (connection, revision):
            known = self._fingerprints(connection, org, source, list(encoded))
            rows = []
            for document_id, content in encoded.items():
                fingerprint = hashlib.sha256(content).digest()
                if known.get(document_id) == fingerprint:
                    tally.unchanged += 1
                    continue
                tally.updated += known.get(document_id) is not None
                tally.added += known.get(document_id) is None
                rows.append({"document_id": document_id, "fingerprint": fingerprint, "content": content})
            if rows:
                insert = self._database.upsert(documents).values(org=org, source=source, revision=revision)
                replaced = {name: insert.excluded[name] for name in ("revision", "fingerprint", "content")}
                connection.execute(
                    insert.on_conflict_do_update(["org", "source", "document_id"], set_=replaced), rows
                )
        return tally

    def remove(self, org: str, source: str, document_ids: Sequence[str]) -> int:
        with self._revising(org, source) as (connection, revision):
            return sum(
                connection.execute(
                    update(documents)
                    .where(documents.c.org == org, documents.c.source == source)
                    .where(documents.c.document_id.in_(chunk), documents.c.fingerprint.is_not(None))
                    .values(revision=revision, fingerprint=None, content=None)
                ).rowcount
                for chunk in in_chunks(document_ids)
            )

    def find(self, org: str, document_id: str) -> dict[str, Document]:
        """The documents with this id, by source."""
        query = select(documents.c.source, documents.c.content).where(
            documents.c.org == org,
            documents.c.source.in_(select(sources.c.slug).where(sources.c.org == org)),
            documents.c.document_id == document_id,
            documents.c.fingerprint.is_not(None),
        )
        with self._database.read() as connection:
            return {source: stored.decode(content) for source, content in connection.execute(query)}

    def counts(self, org: str) -> list[SourceCounts]:
        indexed = select(organizations.c.indexed_revision).where(organizations.c.id == org).scalar_subquery()
        query = (
            select(
                sources.c.slug,
                func.count(documents.c.fingerprint),
                func.count(documents.c.key).filter(documents.c.revision > indexed),
            )
            .outerjoin(documents, (documents.c.org == org) & (documents.c.source == sources.c.slug))
            .where(sources.c.org == org)
            .group_by(sources.c.slug)
            .order_by(sources.c.slug)
        )
        with self._database.read() as connection:
            return [SourceCounts(*row) for row in connection.execute(query)]

    def as_of(self, key: int, revision: int) -> Document | None:
        """The document, unless it has changed since `revision`."""
        query = select(documents.c.content).where(documents.c.key == key, documents.c.revision <= revision)
        with self._database.read() as connection:
            content = connection.execute(query).scalar()
        return stored.decode(content) if content else None

    def changed_since(self, org: str, revision: int) -> Sequence[int]:
        query = select(documents.c.key).where(documents.c.org == org, documents.c.revision > revision)
        with self._database.read() as connection:
            return connection.execute(query).scalars().all()

    @contextmanager
    def changes(self, org: str, after: int) -> Iterator[tuple[int, int, Iterator[Entry | int]]]:
        """From one snapshot: the latest revision, the number of changes since `after`, and the changes."""
        pending = (documents.c.org == org) & (documents.c.revision > after)
        columns = select(documents.c.key, documents.c.source, documents.c.content).where(pending)
        with self._database.read() as connection:
            latest = connection.execute(select(organizations.c.revision).where(organizations.c.id == org))
            revision: int = latest.scalar_one()
            count = connection.execute(select(func.count()).where(pending)).scalar_one()
            with connection.execute(columns.execution_options(yield_per=20)) as rows:
                changes = (
                    stored.decode(content).as_entry(key, source) if content else key
                    for key, source, content in rows
                )
                yield revision, count, changes

    @contextmanager
    def _revising(self, org: str, source: str) -> Iterator[tuple[Connection, int]]:
        checked_slug(source, "a source")
        with self._database.write() as connection:
            connection.execute(
                self._database.upsert(sources).values(org=org, slug=source).on_conflict_do_nothing()
            )
            raised = connection.execute(
                update(organizations)
                .where(organizations.c.id == org)
                .values(revision=organizations.c.revision + 1)
                .returning(organizations.c.revision)
            )
            yield connection, raised.scalar_one()

    @staticmethod
    def _fingerprints(
        connection: Connection, org: str, source: str, document_ids: Sequence[str]
    ) -> dict[str, bytes | None]:
        in_source = select(documents.c.document_id, documents.c.fingerprint).where(
            documents.c.org == org, documents.c.source == source
        )
        return {
            row.document_id: row.fingerprint
            for chunk in in_chunks(document_ids)
            for row in connection.execute(in_source.where(documents.c.document_id.in_(chunk)))
        }
