"""Sources and their settings."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import msgspec
from sqlalchemy import Connection, delete, insert, select, update

from portal.access.permissions import PUBLIC
from portal.common.validation import Line, checked_slug
from portal.content.storage.library import Library
from portal.errors import Conflict, InvalidInput, NotFound
from portal.query.words import fold
from portal.store.audit import Actor, AuditLog
from portal.store.database import Database
from portal.store.tables import failures, permission_reports, sources, sync_states, syncs

STATUSES = ("REBUILD", "REFRESH", "INCREMENTAL", "IDLE")


class SourceRequest(msgspec.Struct, rename="camel"):
    name: Line | None = None
    source_visibility: Literal["SHARED", "SECURED", "PRIVATE"] | None = None
    source_type: Literal["PUSH"] = "PUSH"


@dataclass(frozen=True, slots=True)
class Source:
    org: str
    slug: str
    name: str
    visibility: str
    status: str

    @property
    def is_shared(self) -> bool:
        """Return whether a pushed document that states no permissions is public."""
        return self.visibility == "SHARED"

    def as_json(self) -> dict[str, Any]:
        return {
            "id": self.slug,
            "name": self.name or self.slug,
            "sourceType": "PUSH",
            "pushEnabled": True,
            "sourceVisibility": self.visibility,
            "information": {"sourceStatus": {"type": self.status}},
        }


class Sources:
    def __init__(self, database: Database, library: Library, audit: AuditLog) -> None:
        self._database = database
        self._library = library
        self._audit = audit

    def all(self, org: str) -> dict[str, Source]:
        return self._database.remember(("sources", org), lambda connection: _load(connection, org))

    def get(self, org: str, slug: str) -> Source:
        if source := self.all(org).get(slug):
            return source
        raise NotFound(f"There is no source {slug[:70]!r}. List the sources to see their ids.")

    def create(self, actor: Actor, request: SourceRequest) -> Source:
        name = (request.name or "").strip()
        slug = re.sub(r"[^a-z0-9_]+", "-", fold(name.lower()))[:64].strip("-_")
        if not slug:
            raise InvalidInput(
                "A source needs a `name` with Latin letters or digits, from which its id is made."
            )
        source = Source(
            actor.org, checked_slug(slug, "a source"), name, request.source_visibility or "SECURED", "IDLE"
        )
        with self._database.write() as connection:
            if slug in _load(connection, actor.org):
                raise Conflict(f"The source {slug} exists already. Use it, or choose another name.")
            connection.execute(insert(sources).values(msgspec.to_builtins(source)))
            self._audit.record(actor, "source created", f"{slug}, {source.visibility}", connection)
        return source

    def edit(self, actor: Actor, slug: str, request: SourceRequest) -> Source:
        self.get(actor.org, slug)
        with self._library.revising(actor.org, slug) as revision:
            old = _load(revision.connection, actor.org)[slug]
            visibility = request.source_visibility or old.visibility
            revision.connection.execute(
                _updating(actor.org, slug).values(name=request.name or old.name, visibility=visibility)
            )
            if visibility != old.visibility:
                revision.set_source_permissions(PUBLIC if visibility == "SHARED" else ())
            self._audit.record(actor, "source edited", f"{slug}, {visibility}", revision.connection)
        return self.get(actor.org, slug)

    def set_status(self, org: str, slug: str, status: str) -> None:
        if status not in STATUSES:
            raise InvalidInput(f"statusType must be one of {', '.join(STATUSES)}.")
        with self._library.revising(org, slug) as revision:
            revision.connection.execute(_updating(org, slug).values(status=status))

    def delete(self, actor: Actor, slug: str) -> None:
        self.get(actor.org, slug)
        with self._library.revising(actor.org, slug) as revision:
            removed = revision.remove_all()
            revision.connection.execute(
                delete(sources).where(sources.c.org == actor.org, sources.c.slug == slug)
            )
            # Delete the sync too, or its next run would bring the source back.
            for table in (syncs, sync_states):
                kept = (table.c.org == actor.org) & (table.c.kind == "source") & (table.c.name == slug)
                revision.connection.execute(delete(table).where(kept))
            for table in (failures, permission_reports):
                revision.connection.execute(
                    delete(table).where(table.c.org == actor.org, table.c.source == slug)
                )
            self._audit.record(
                actor, "source deleted", f"{slug}, with {removed} documents", revision.connection
            )


def _updating(org: str, slug: str) -> Any:
    return update(sources).where(sources.c.org == org, sources.c.slug == slug)


def _load(connection: Connection, org: str) -> dict[str, Source]:
    rows = connection.execute(select(sources).where(sources.c.org == org).order_by(sources.c.slug))
    return {row.slug: Source(*row) for row in rows}
