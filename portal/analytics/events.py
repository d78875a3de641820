"""Stores search and click events, off the request's path."""

import hashlib
from typing import Literal

from sqlalchemy import delete

from portal.common.clock import DAY_MILLIS, Clock
from portal.common.secret_values import new_id
from portal.common.validation import printable
from portal.store.database import Database
from portal.store.log_buffer import LogBuffer
from portal.store.tables import usage_events

_MAX_TEXT_LENGTH = 255


class UsageEvents:
    def __init__(
        self, database: Database, log_buffer: LogBuffer, clock: Clock, *, enabled: bool, retention_days: int
    ) -> None:
        self._database = database
        self._log_buffer = log_buffer
        self._clock = clock
        self._enabled = enabled
        self._retention = retention_days * DAY_MILLIS
        self._insert = database.upsert(usage_events).on_conflict_do_nothing()
        log_buffer.regularly(self.forget_old)

    def record(
        self,
        org: str,
        kind: Literal["search", "click"],
        *,
        user: str,
        hub: str,
        search_uid: str,
        subject: str,
        number: int | None,
        client: str | None = None,
    ) -> None:
        """Record a search's text and hit count, or a click's document and position, as `subject` and `number`."""
        if not self._enabled:
            return
        if kind == "search":
            subject = " ".join(subject[:_MAX_TEXT_LENGTH].lower().split())
        # The server and the client may both report one search. The same id makes it count once.
        is_known = kind == "search" and search_uid
        row = {
            "org": org,
            "at": self._clock.millis(),
            "id": hashlib.sha256(f"{user} {search_uid}".encode()).hexdigest()[:24] if is_known else new_id(),
            "kind": kind,
            "user_name": printable(user[:_MAX_TEXT_LENGTH]),
            "hub": printable(hub[:_MAX_TEXT_LENGTH]),
            "search_uid": printable(search_uid[:64]),
            "subject": printable(subject[:2000]),
            "number": number,
            "client": client and printable(client),
        }
        self._log_buffer.append(self._insert, row)

    def forget_old(self) -> None:
        with self._database.write(affects_lookups=False) as connection:
            connection.execute(
                delete(usage_events).where(usage_events.c.at <= self._clock.millis() - self._retention)
            )
