"""Watches every statement of a test run for a table that is both remembered and written unannounced."""

import re
from contextlib import contextmanager
from contextvars import ContextVar

from sqlalchemy import Engine, event

from portal.store.database import Database
from portal.store.tables import metadata

_WRITTEN = re.compile(r"^\s*(?:INSERT INTO|UPDATE|DELETE FROM) (\w+)")
_READ = re.compile(r"\b(?:FROM|JOIN) (\w+)")
# No decision rests on this column, and whatever shows it reads it afresh.
_HARMLESS = re.compile(r"UPDATE (?:api_keys|oauth_grants) SET last_used_at=\S+ WHERE")


class LookupWatch:
    def __init__(self):
        self.remembered, self.unannounced = set(), set()
        self._written = ContextVar("written", default=None)
        self._is_remembering = ContextVar("is_remembering", default=False)

    @property
    def conflicts(self):
        return self.remembered & self.unannounced & metadata.tables.keys()

    @contextmanager
    def watching(self, monkeypatch):
        remember, write = Database.remember, Database.write

        def watched_remember(database, key, load):
            before = self._is_remembering.set(True)
            try:
                return remember(database, key, load)
            finally:
                self._is_remembering.reset(before)

        @contextmanager
        def watched_write(database, *, affects_lookups=True):
            written = set()
            before = self._written.set(written)
            try:
                with write(database, affects_lookups=affects_lookups) as connection:
                    yield connection
            finally:
                self._written.reset(before)
            # Raising the counter in `state` is what announces a write.
            if "state" not in written:
                self.unannounced |= written

        monkeypatch.setattr(Database, "remember", watched_remember)
        monkeypatch.setattr(Database, "write", watched_write)
        event.listen(Engine, "before_cursor_execute", self._note)
        yield self
        event.remove(Engine, "before_cursor_execute", self._note)

    def _note(self, _connection, _cursor, statement, *_):
        if self._is_remembering.get():
            self.remembered.update(_READ.findall(statement))
        elif (written := self._written.get()) is not None and not _HARMLESS.match(statement):
            written.update(_WRITTEN.findall(statement))
