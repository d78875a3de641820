"""The directories and kept sources of each organization, and how their syncs went."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
from sqlalchemy import ColumnElement, Connection, Table, delete, select, update

from portal.common.clock import Clock
from portal.common.validation import printable
from portal.errors import NotFound
from portal.store.audit import Actor, AuditLog
from portal.store.database import Database
from portal.store.tables import sync_states, syncs
from portal.syncing.definitions import Definition, KeptSource, Kind, Sync

# A sync that is due starts within a second, unless something is wrong.
_GRACE_MILLIS = 15_000


@dataclass(frozen=True, slots=True)
class State:
    """The state of a sync. Times are in milliseconds, and 0 means never."""

    requested_at: int = 0
    started_at: int = 0
    finished_at: int = 0
    succeeded_at: int = 0
    """The start time of the last successful sync. Permissions are at least this fresh."""
    progress: str = ""
    error: str = ""
    refusal: str = ""
    """Why a server refused its password, which is not tried again."""
    refusal_ends_at: int = 0
    """When the refused password may be tried again, or 0 for never."""
    failing_since: int = 0

    @property
    def is_running(self) -> bool:
        """Return whether the sync is running, or was running when its process was killed."""
        return self.started_at > self.finished_at

    @property
    def is_requested(self) -> bool:
        return self.requested_at > self.started_at


@dataclass(frozen=True, slots=True)
class Trouble:
    kind: Kind
    name: str
    since: int
    is_overdue: bool
    """Whether a due sync has not started, as when no server runs or the database is locked."""


class Syncs:
    def __init__(self, database: Database, audit: AuditLog, clock: Clock, data_folder: Path) -> None:
        self._data_folder = data_folder
        self._database = database
        self._audit = audit
        self._clock = clock

    def all(self, org: str | None = None, kind: Kind | None = None) -> list[Sync]:
        """Return the matching syncs, directories first."""
        found = self._database.remember("syncs", _load)
        return [each for each in found if org in (None, each.org) and kind in (None, each.kind)]

    def find(self, org: str, kind: Kind, name: str) -> Sync | None:
        return next((each for each in self.all(org, kind) if each.name == name), None)

    def get(self, org: str, kind: Kind, name: str) -> Sync:
        if sync := self.find(org, kind, name):
            return sync
        what = "kept source" if kind == "source" else kind
        raise NotFound(f"There is no {what} {name[:70]!r}. `portal {kind} list` shows them.")

    def save(self, actor: Actor, sync: Sync) -> None:
        """Save the definition in place of any with the same name, and request a sync."""
        key = {"org": sync.org, "kind": sync.kind, "name": sync.name}
        values = {"definition": msgspec.to_builtins(sync.definition), "password": sync.password}
        state = msgspec.to_builtins(State(requested_at=self._clock.millis()))
        before = self.find(sync.org, sync.kind, sync.name)
        with self._database.write() as connection:
            if before and (before.username, before.password) != (sync.username, sync.password):
                _update(connection, sync, refusal="")
            saving = self._database.upsert(syncs).values(key | values)
            connection.execute(saving.on_conflict_do_update(index_elements=list(key), set_=values))
            connection.execute(
                self._database.upsert(sync_states).values(key | state).on_conflict_do_nothing()
            )
            self._request(connection, sync)
            _set_deadlines(connection, sync.org)
            self._audit.record(actor, f"{sync.kind} set", f"{sync.name}: {sync.definition.place}", connection)

    def delete(self, connection: Connection, org: str, kind: Kind, name: str) -> None:
        for table in (syncs, sync_states):
            connection.execute(delete(table).where(_is(table, org, kind, name)))

    def state(self, sync: Sync) -> State:
        with self._database.read() as connection:
            state = _state(connection, sync.org, sync.kind, sync.name)
        with suppress(OSError):
            noticed_at = int(self._change_marker(sync).stat().st_mtime * 1000)
            return replace(state, requested_at=max(noticed_at, state.started_at + 1))
        return state

    def request(self, sync: Sync) -> None:
        with self._database.write(affects_lookups=False) as connection:
            self._request(connection, sync)

    def note_change(self, sync: Sync) -> None:
        """Request a sync of a folder that has changed. The request counts even while the database cannot store it."""
        marker = self._change_marker(sync)
        with suppress(OSError):
            marker.touch(mode=0o600, exist_ok=False)
        self.request(sync)
        marker.unlink(missing_ok=True)

    def note_start(self, sync: Sync) -> int:
        state = self.state(sync)
        # The start must follow the last finish and request, even if this server's clock is behind another's.
        now = max(self._clock.millis(), state.finished_at + 1, state.requested_at)
        self._note(sync, started_at=now, progress="Looking")
        self._change_marker(sync).unlink(missing_ok=True)
        return now

    def note_progress(self, sync: Sync, progress: str) -> None:
        self._note(sync, progress=printable(progress))

    def note_success(self, sync: Sync, started_at: int) -> None:
        self._note(sync, succeeded_at=started_at, error="")
        if any(getattr(each.definition, "hide_after", None) for each in self.all(sync.org)):
            with self._database.write() as connection:
                _set_deadlines(connection, sync.org)

    def note_end(self, sync: Sync, summary: str, error: str = "") -> None:
        state = self.state(sync)
        now = max(self._clock.millis(), state.started_at)
        self._note(
            sync,
            finished_at=now,
            progress=printable(summary),
            error=printable(error),
            failing_since=(state.failing_since or now) if error else 0,
        )

    def note_refusal(self, sync: Sync, refusal: str, seconds: int | None = None) -> None:
        """Keep the password from being tried again, for good or for so many seconds. An empty refusal lifts that."""
        ends_at = self._clock.millis() + seconds * 1000 if seconds else 0
        self._note(sync, refusal=printable(refusal), refusal_ends_at=ends_at)

    def refusal(self, sync: Sync) -> str:
        state = self.state(sync)
        return "" if 0 < state.refusal_ends_at <= self._clock.millis() else state.refusal

    def troubles(self, org: str) -> list[Trouble]:
        """Return the directories and sources whose access may be stale."""
        found = []
        for sync in self.all(org):
            state = self.state(sync)
            next_turn_at = state.finished_at + sync.definition.every * 1000
            due_at = state.requested_at if state.is_requested else next_turn_at
            if state.error:
                found.append(Trouble(sync.kind, sync.name, state.failing_since, is_overdue=False))
            elif not state.is_running and due_at + _GRACE_MILLIS <= self._clock.millis():
                found.append(Trouble(sync.kind, sync.name, due_at, is_overdue=True))
        return found

    def stale_sources(self, org: str) -> list[str]:
        """Return the sources past their age limit. Each search calls this, so it holds even while nothing syncs."""

        def load(connection: Connection) -> list[tuple[str, int]]:
            limited = select(syncs.c.name, syncs.c.hidden_from).where(
                syncs.c.org == org, syncs.c.hidden_from.is_not(None)
            )
            return [
                (name, hidden_from)
                for name, hidden_from in connection.execute(limited.order_by(syncs.c.name))
            ]

        deadlines = self._database.remember(("sync deadlines", org), load)
        return [name for name, hidden_from in deadlines if hidden_from <= self._clock.millis()]

    def _request(self, connection: Connection, sync: Sync) -> None:
        state = _state(connection, sync.org, sync.kind, sync.name)
        _update(connection, sync, requested_at=max(self._clock.millis(), state.started_at + 1))

    def _change_marker(self, sync: Sync) -> Path:
        return self._data_folder / f"sync.{sync.org}.{sync.kind}.{sync.name}.changed"

    def _note(self, sync: Sync, **values: Any) -> None:
        with self._database.write(affects_lookups=False) as connection:
            _update(connection, sync, **values)


def _load(connection: Connection) -> list[Sync]:
    rows = connection.execute(select(syncs).order_by(syncs.c.kind, syncs.c.name))
    return [
        Sync(row.org, row.name, msgspec.convert(row.definition, Definition), row.password) for row in rows
    ]


def _state(connection: Connection, org: str, kind: Kind, name: str) -> State:
    row = connection.execute(
        select(*sync_states.c[tuple(State.__annotations__)]).where(_is(sync_states, org, kind, name))
    ).first()
    return State(*row) if row else State()


def _update(connection: Connection, sync: Sync, **values: Any) -> None:
    connection.execute(
        update(sync_states).where(_is(sync_states, sync.org, sync.kind, sync.name)).values(values)
    )


def _set_deadlines(connection: Connection, org: str) -> None:
    """Set when each source is hidden, counting from its own last success or its directory's, whichever is older."""
    for sync in _load(connection):
        if sync.org == org and isinstance(source := sync.definition, KeptSource):
            states = [_state(connection, org, "source", sync.name)]
            states += [_state(connection, org, "directory", source.directory)] if source.directory else []
            deadline = (
                source.hide_after and min(each.succeeded_at for each in states) + source.hide_after * 1000
            )
            connection.execute(
                update(syncs).where(_is(syncs, org, "source", sync.name)).values(hidden_from=deadline)
            )


def _is(table: Table, org: str, kind: Kind, name: str) -> ColumnElement[bool]:
    return (table.c.org == org) & (table.c.kind == kind) & (table.c.name == name)
