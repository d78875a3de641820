"""The audit log: who did what, when, and from where."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, delete, func, insert, or_, select

from portal.common.caching import BoundedCache
from portal.common.clock import DAY_MILLIS, Clock
from portal.common.validation import printable
from portal.store.database import Database
from portal.store.log_buffer import LogBuffer
from portal.store.tables import audit_events as events

_INSERT = insert(events)
_MAX_TEXT_LENGTH = 500
_MAX_REFUSALS_A_MINUTE = 20


@dataclass(frozen=True, slots=True)
class Actor:
    org: str
    name: str
    address: str = ""


@dataclass(frozen=True, slots=True)
class AuditEvent:
    id: int
    org: str
    at: int
    actor: str
    address: str
    action: str
    detail: str


class AuditLog:
    """The audit log. Never pass it a secret."""

    def __init__(self, database: Database, log_buffer: LogBuffer, clock: Clock, retention_days: int) -> None:
        self._database = database
        self._log_buffer = log_buffer
        self._clock = clock
        self._retention = retention_days * DAY_MILLIS
        self._recent_refusals: BoundedCache[set[tuple[str, str]]] = BoundedCache(2000)
        log_buffer.regularly(self.forget_old)

    def record(self, actor: Actor, action: str, detail: str = "", within: Connection | None = None) -> None:
        """Record a change durably. If `within` is a transaction, the entry commits or rolls back with it."""
        if within is not None:
            within.execute(_INSERT, self._row(actor, action, detail))
            return
        with self._database.write(affects_lookups=False) as connection:
            self.record(actor, action, detail, connection)

    def record_soon(self, actor: Actor, action: str, detail: str = "") -> None:
        """Record an event in the background. Use this for events as frequent as page views."""
        self._log_buffer.append(_INSERT, self._row(actor, action, detail))

    def record_refusal(self, actor: Actor, detail: str) -> None:
        """Record a refusal. Anyone can cause one, so repeats from one address within a minute are left out."""
        seen = self._recent_refusals.get((actor.org, actor.address, self._clock.millis() // 60_000), set)
        if (actor.name, detail) not in seen and len(seen) < _MAX_REFUSALS_A_MINUTE:
            seen.add((actor.name, detail))
            self.record_soon(actor, "refused", detail)

    def latest(
        self, org: str, *, containing: str = "", offset: int = 0, limit: int = 100
    ) -> list[AuditEvent]:
        self._log_buffer.flush()
        query = select(events).where(
            events.c.org == org, events.c.at > self._clock.millis() - self._retention
        )
        if wanted := _clean(containing).lower():
            searched = (events.c.actor, events.c.address, events.c.action, events.c.detail)
            query = query.where(
                or_(*(func.lower(each).contains(wanted, autoescape=True) for each in searched))
            )
        query = query.order_by(events.c.at.desc(), events.c.id.desc()).offset(offset).limit(limit)
        with self._database.read() as connection:
            return [AuditEvent(*row) for row in connection.execute(query)]

    def forget_old(self) -> None:
        with self._database.write(affects_lookups=False) as connection:
            connection.execute(delete(events).where(events.c.at <= self._clock.millis() - self._retention))

    def _row(self, actor: Actor, action: str, detail: str) -> dict[str, Any]:
        return {
            "org": actor.org,
            "at": self._clock.millis(),
            "actor": _clean(actor.name),
            "address": actor.address,
            "action": action,
            "detail": _clean(detail),
        }


def _clean(text: str) -> str:
    return printable(text[:_MAX_TEXT_LENGTH])
