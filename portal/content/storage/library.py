"""The documents in the database, which the index is derived from."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, case, func, select, update

from portal.common.clock import Clock
from portal.common.validation import checked_slug
from portal.content import document as stored
from portal.content.document import Document, Header, Incoming
from portal.content.storage.revision import Revision, Tally, original_blob
from portal.engines.protocol import Entry
from portal.errors import Conflict
from portal.store.blobs import read_blob
from portal.store.database import Database
from portal.store.tables import documents, organizations, sources

_LARGEST_FETCHED_WITH_OTHERS = 1_000_000


@dataclass(frozen=True, slots=True)
class SourceCounts:
    slug: str
    documents: int
    pending: int
    """The number of changes that are stored but not yet indexed."""


class Library:
    """The document store. It checks no permissions, so viewers must read through `portal.search`."""

    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock

    @contextmanager
    def revising(self, org: str, source: str) -> Iterator[Revision]:
        """Open a transaction on the source. The source is created on first use, as a secured one."""
        checked_slug(source, "a source")
        with self._database.write() as connection:
            first_use = {
                "org": org,
                "slug": source,
                "name": source,
                "visibility": "SECURED",
                "status": "IDLE",
            }
            connection.execute(self._database.upsert(sources).values(first_use).on_conflict_do_nothing())
            raised = connection.execute(
                update(organizations)
                .where(organizations.c.id == org)
                .values(revision=organizations.c.revision + 1)
                .returning(organizations.c.revision)
            )
            yield Revision(self._database, connection, org, source, raised.scalar_one(), self._clock.millis())

    def taking_turns(self, org: str, source: str) -> AbstractContextManager[None]:
        """Return the lock that keeps runs of several transactions on a source from interleaving, on any machine."""
        return self._database.exclusive(f"source.{org}.{source}")

    def put(
        self,
        org: str,
        source: str,
        batch: Iterable[Document | Incoming],
        tally: Tally | None = None,
        ordering_id: int | None = None,
    ) -> Tally:
        """Add or replace documents in one transaction."""
        tally = tally or Tally()
        incoming = [each if isinstance(each, Incoming) else Incoming(each) for each in batch]
        with self.revising(org, source) as revision:
            if any(each.follows_source for each in incoming):
                visibility = select(sources.c.visibility).where(
                    sources.c.org == org, sources.c.slug == source
                )
                if revision.connection.scalar(visibility) != "SHARED":
                    raise Conflict(
                        f"{source} was secured meanwhile. Send the documents again, with permissions."
                    )
            revision.put(incoming, tally, ordering_id)
        return tally

    def remove(self, org: str, source: str, document_ids: Sequence[str]) -> int:
        with self.revising(org, source) as revision:
            return revision.remove(document_ids)

    def stamps(self, org: str, source: str, id_prefix: str, *, holding: str = "") -> dict[str, str]:
        """Return the stamps that contain `holding`, by document id, for the ids that start with `id_prefix`."""
        return dict(self.each_stamp(org, source, id_prefix, holding=holding))

    def each_stamp(
        self, org: str, source: str, id_prefix: str, *, holding: str = ""
    ) -> Iterator[tuple[str, str]]:
        query = select(documents.c.document_id, documents.c.stamp).where(
            documents.c.org == org,
            documents.c.source == source,
            self._database.starts_with(documents.c.document_id, id_prefix),
            documents.c.stamp.contains(holding, autoescape=True),
        )
        with self._database.read() as connection:
            yield from map(tuple, connection.execute(query.execution_options(yield_per=1000)))

    def original(self, key: int, revision: int) -> Iterator[bytes]:
        """Yield the document's file in chunks from one snapshot, or nothing if it has changed since `revision`."""
        unchanged = select(documents.c.key).where(documents.c.key == key, documents.c.revision <= revision)
        with self._database.read() as connection:
            if connection.scalar(unchanged) is not None:
                yield from read_blob(connection, original_blob(key))

    def find(self, org: str, document_id: str) -> dict[str, Document]:
        """Return the documents with this id, by source."""
        query = select(documents.c.source, documents.c.content).where(
            documents.c.org == org,
            documents.c.source.in_(select(sources.c.slug).where(sources.c.org == org)),
            documents.c.document_id == document_id,
            documents.c.fingerprint.is_not(None),
        )
        with self._database.read() as connection:
            return {source: stored.decode(content) for source, content in connection.execute(query)}

    def document(self, org: str, source: str, document_id: str, stamp_start: str) -> Document | None:
        """Return the document, or None if its stamp no longer starts with `stamp_start`."""
        query = select(documents.c.content, documents.c.stamp).where(
            documents.c.org == org, documents.c.source == source, documents.c.document_id == document_id
        )
        with self._database.read() as connection:
            row = connection.execute(query).first()
        return stored.decode(row.content) if row and (row.stamp or "").startswith(stamp_start) else None

    def permission_sets(self, org: str, source: str) -> list[tuple[Header, int]]:
        """Return one sample document and the document count for each distinct set of permissions."""
        own = (documents.c.org == org) & (documents.c.source == source)
        found: dict[object, tuple[Header, int]] = {}
        with self._database.read() as connection, _contents(connection, own) as rows:
            for header in (stored.decode_header(content) for _, _, content in rows if content):
                sample, count = found.get(key := (header.permissions, header.requirements), (header, 0))
                found[key] = (sample, count + 1)
        return list(found.values())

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
        """Return the document, or None if it has changed since `revision`."""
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
        """Yield the latest revision, the number of changes since `after`, and the changes, all from one snapshot."""
        pending = (documents.c.org == org) & (documents.c.revision > after)
        with self._database.read() as connection:
            latest = connection.execute(select(organizations.c.revision).where(organizations.c.id == org))
            revision: int = latest.scalar_one()
            count = connection.execute(select(func.count()).where(pending)).scalar_one()
            with _contents(connection, pending) as rows:
                changes = (
                    stored.decode(content).as_entry(key, source) if content else key
                    for key, source, content in rows
                )
                yield revision, count, changes


@contextmanager
def _contents(
    connection: Connection, chosen: ColumnElement[bool]
) -> Iterator[Iterator[tuple[int, str, bytes | None]]]:
    """Yield each document's key, source and content. Large documents are fetched one by one to bound memory."""
    size = func.length(documents.c.content)
    if_small = case((size <= _LARGEST_FETCHED_WITH_OTHERS, documents.c.content))
    query = select(documents.c.key, documents.c.source, size, if_small).where(chosen)

    def fetched(key: int) -> bytes | None:
        content: bytes | None = connection.scalar(select(documents.c.content).where(documents.c.key == key))
        return content

    with connection.execute(query.execution_options(yield_per=50)) as rows:
        yield (
            (key, source, fetched(key) if size and not small else small) for key, source, size, small in rows
        )
