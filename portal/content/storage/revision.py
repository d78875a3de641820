"""One transaction's changes to a source's documents."""

import hashlib
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace
from sqlalchemy import ColumnElement, Connection, Row, bindparam, delete, select, update

from portal.access.permissions import Permissions, Requirements
from portal.content import document as stored
from portal.content.document import Incoming
from portal.content.storage.ordering import newest
from portal.store.blobs import delete_blobs, write_blob
from portal.store.database import Database, in_chunks
from portal.store.tables import deletion_marks, documents

# A child's id is its parent's, then one of these, then more. So "a/b" is a child of "a", and "ab" is not.
_SEPARATORS = ("/", "?", "#", "\\")
_EVERYTHING = ""

_IS_LIVE = documents.c.fingerprint.is_not(None)
_BY_KEY = update(documents).where(documents.c.key == bindparam("row"))


@dataclass(slots=True)
class Tally:
    added: int = 0
    updated: int = 0
    unchanged: int = 0
    removed: int = 0


def original_blob(key: int) -> str:
    return f"original/{key}"


class Revision:
    def __init__(
        self, database: Database, connection: Connection, org: str, source: str, number: int, now: int
    ) -> None:
        self._database = database
        self.connection = connection
        self._place = {"org": org, "source": source}
        self._number = number
        self._now = now
        self._in_source = (documents.c.org == org) & (documents.c.source == source)
        self._marks_in_source = (deletion_marks.c.org == org) & (deletion_marks.c.source == source)

    def put(self, batch: Iterable[Incoming], tally: Tally, ordering_id: int | None = None) -> None:
        incoming = {each.document.id: each for each in batch}
        known = self._known(list(incoming))
        deleted_later = self._roots_deleted_after(ordering_id)
        changed, touched, restamped = [], [], []
        for document_id, each in incoming.items():
            row = known.get(document_id)
            if _is_late(row, ordering_id) or (deleted_later and _is_under_any(each, deleted_later)):
                tally.unchanged += 1
                continue
            content = stored.encode(each.document)
            fingerprint = hashlib.sha256(content).digest()
            notes = {
                "ordering_id": self._ordering(row, ordering_id),
                "stamp": each.stamp,
                "follows_source": each.follows_source,
            }
            if row and row.fingerprint == fingerprint:
                tally.unchanged += 1
                touched.append({"row": row.key, **notes})
                # The file is the same, but whether a copy of it is stored may have changed.
                if row.stamp != each.stamp:
                    restamped.append(each)
                continue
            if row and row.fingerprint:
                tally.updated += 1
            else:
                tally.added += 1
            described = {"document_id": document_id, "parent_id": each.document.parent_id}
            changed.append({**described, "fingerprint": fingerprint, "content": content, **notes})
        if touched:
            self.connection.execute(_BY_KEY, touched)
        self._upsert(changed)
        self._replace_originals([incoming[str(row["document_id"])] for row in changed] + restamped, known)

    def remove(
        self, document_ids: Sequence[str], ordering_id: int | None = None, *, with_children: bool = False
    ) -> int:
        """Delete documents and return how many. Even an unknown id leaves a tombstone, which blocks older writes."""
        removed = 0
        if with_children:
            roots = frozenset(document_ids)
            document_ids = self._with_descendants(document_ids)
            # A descendant by `parentId` needs a mark of its own, since its id does not lead to the root.
            for each in document_ids:
                if each in roots or roots.isdisjoint(_ancestors(each)):
                    self._mark(each, self._now if ordering_id is None else ordering_id)
        for chunk in in_chunks(list(dict.fromkeys(document_ids))):
            known = self._known(chunk)
            due = [each for each in chunk if not _is_late(known.get(each), ordering_id)]
            empty = {"fingerprint": None, "content": None, "stamp": None, "parent_id": None}
            self._upsert(
                [
                    {
                        "document_id": each,
                        "ordering_id": self._ordering(known.get(each), ordering_id),
                        **empty,
                        "follows_source": False,
                    }
                    for each in due
                ]
            )
            live = [known[each].key for each in due if each in known and known[each].fingerprint]
            delete_blobs(self.connection, list(map(original_blob, live)))
            removed += len(live)
        return removed

    def remove_older_than(self, ordering_id: int) -> int:
        self._mark(_EVERYTHING, ordering_id)
        return self.remove(self._live_ids(documents.c.ordering_id < ordering_id), ordering_id)

    def remove_all(self) -> int:
        """Delete every document and forget every ordering id, so that a new source of the same name starts afresh."""
        removed = self.remove(self._live_ids())
        self.connection.execute(update(documents).where(self._in_source).values(ordering_id=0))
        self.connection.execute(delete(deletion_marks).where(self._marks_in_source))
        return removed

    def set_permissions(self, changes: Mapping[str, tuple[Permissions, Requirements, str | None]]) -> int:
        """Give documents new permissions and stamps, and keep their content."""
        return sum(
            self._rewrite(document_id, permissions, requirements, stamp=stamp)
            for document_id, (permissions, requirements, stamp) in changes.items()
        )

    def drop_originals(self, document_ids: Sequence[str]) -> None:
        delete_blobs(self.connection, [original_blob(row.key) for row in self._known(document_ids).values()])

    def set_source_permissions(self, permissions: Permissions) -> None:
        """Change the documents that stated no permissions and took their source's."""
        for document_id in self._live_ids(documents.c.follows_source):
            self._rewrite(document_id, permissions)

    def _rewrite(
        self, document_id: str, permissions: Permissions, requirements: Requirements = (), **notes: Any
    ) -> bool:
        chosen = self._in_source & (documents.c.document_id == document_id) & _IS_LIVE
        if (old := self.connection.scalar(select(documents.c.content).where(chosen))) is None:
            return False
        content = stored.encode(
            replace(stored.decode(old), permissions=permissions, requirements=requirements)
        )
        if content != old:
            notes |= {
                "content": content,
                "fingerprint": hashlib.sha256(content).digest(),
                "revision": self._number,
            }
        if notes:
            self.connection.execute(update(documents).where(chosen).values(notes))
        return bool(content != old)

    def _upsert(self, rows: list[dict[str, Any]]) -> None:
        if rows:
            insert = self._database.upsert(documents).values(revision=self._number, **self._place)
            replaced = {
                name: insert.excluded[name] for name in ("revision", *rows[0]) if name != "document_id"
            }
            self.connection.execute(
                insert.on_conflict_do_update(index_elements=["org", "source", "document_id"], set_=replaced),
                rows,
            )

    def _replace_originals(self, changed: list[Incoming], known: Mapping[str, Row[Any]]) -> None:
        replaced = [
            original_blob(known[each.document.id].key) for each in changed if each.document.id in known
        ]
        delete_blobs(self.connection, replaced)
        files = {each.document.id: each.original for each in changed if each.original is not None}
        for document_id, row in self._known(list(files)).items():
            write_blob(self.connection, original_blob(row.key), io.BytesIO(files[document_id]))

    def _known(self, document_ids: Sequence[str]) -> dict[str, Row[Any]]:
        columns = select(*documents.c["document_id", "key", "fingerprint", "ordering_id", "stamp"])
        return {
            row[0]: row
            for chunk in in_chunks(document_ids)
            for row in self.connection.execute(
                columns.where(self._in_source, documents.c.document_id.in_(chunk))
            ).all()
        }

    def _live_ids(self, *conditions: ColumnElement[bool]) -> Sequence[str]:
        return self.connection.scalars(
            select(documents.c.document_id).where(self._in_source, _IS_LIVE, *conditions)
        ).all()

    def _with_descendants(self, roots: Sequence[str]) -> list[str]:
        found = dict.fromkeys(roots)
        # Each prefix gets its own query. If they were joined by OR, SQLite would scan the whole source.
        for prefix in (prefix for root in roots for prefix in _child_prefixes(root)):
            found |= dict.fromkeys(
                self._live_ids(self._database.starts_with(documents.c.document_id, prefix))
            )
        frontier = list(found)
        while frontier:
            children = (
                each
                for chunk in in_chunks(frontier)
                for each in self._live_ids(documents.c.parent_id.in_(chunk))
            )
            frontier = [each for each in children if each not in found]
            found |= dict.fromkeys(frontier)
        return list(found)

    def _mark(self, root: str, ordering_id: int) -> None:
        insert = self._database.upsert(deletion_marks).values(
            root=root, ordering_id=ordering_id, **self._place
        )
        self.connection.execute(
            insert.on_conflict_do_update(
                index_elements=["org", "source", "root"],
                set_={"ordering_id": ordering_id},
                where=deletion_marks.c.ordering_id < ordering_id,
            )
        )

    def _roots_deleted_after(self, ordering_id: int | None) -> frozenset[str]:
        if ordering_id is None:
            return frozenset()
        later = select(deletion_marks.c.root).where(
            self._marks_in_source, deletion_marks.c.ordering_id > ordering_id
        )
        return frozenset(self.connection.scalars(later))

    def _ordering(self, row: Row[Any] | None, ordering_id: int | None) -> int:
        return newest(self._now, row.ordering_id if row else 0) if ordering_id is None else ordering_id


def _is_late(row: Row[Any] | None, ordering_id: int | None) -> bool:
    return row is not None and ordering_id is not None and ordering_id < row.ordering_id


def _child_prefixes(root: str) -> tuple[str, ...]:
    return (
        (root,)
        if root.endswith(_SEPARATORS) or root == _EVERYTHING
        else tuple(root + each for each in _SEPARATORS)
    )


def _ancestors(document_id: str) -> Iterator[str]:
    """Yield every prefix of the id that counts as one of its ancestors."""
    yield _EVERYTHING
    for position, character in enumerate(document_id):
        if character in _SEPARATORS:
            yield document_id[:position]
            yield document_id[: position + 1]


def _is_under_any(incoming: Incoming, roots: frozenset[str]) -> bool:
    document, parent = incoming.document, incoming.document.parent_id
    by_parent = (parent, *_ancestors(parent)) if parent else ()
    return not roots.isdisjoint((*_ancestors(document.id), *by_parent))
