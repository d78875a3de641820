"""Keeps a run's rows, as documents, in a temporary database until all its tables have been checked."""

import os
import sqlite3
import weakref
from collections.abc import Iterator

import msgspec

from portal.content.document import Incoming, encode

_decode = msgspec.msgpack.Decoder(Incoming).decode


class CheckedRows:
    def __init__(self) -> None:
        # Without a name, SQLite makes a private file when its cache is full, and deletes it.
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)
        self._database.executescript("""
            PRAGMA journal_mode = OFF;
            PRAGMA cache_size = -50000;
            CREATE TABLE documents (number INTEGER PRIMARY KEY, content BLOB);
            CREATE TABLE ids (id TEXT PRIMARY KEY, uses INTEGER, place BLOB) WITHOUT ROWID;
        """)
        self.count = 0
        self.withdrawn: set[str] = set()
        """The ids of rows that were added, and then turned out to be in doubt."""

    def __contains__(self, document_id: str) -> bool:
        is_claimed = self._database.execute("SELECT 1 FROM ids WHERE id = ?", [document_id]).fetchone()
        return bool(is_claimed) and document_id not in self.withdrawn

    def claim(self, document_id: str, place: str) -> tuple[int, str]:
        """Claim an id. Return how often it has now been claimed, and where that first happened."""
        uses, first = self._database.execute(
            "INSERT INTO ids VALUES (?, 1, ?) ON CONFLICT DO UPDATE SET uses = uses + 1 RETURNING uses, place",
            [document_id, os.fsencode(place)],
        ).fetchone()
        return uses, os.fsdecode(first)

    def add(self, incoming: Incoming) -> None:
        self._database.execute("INSERT INTO documents VALUES (?, ?)", [self.count, encode(incoming)])
        self.count += 1

    def between(self, start: int, stop: int) -> Iterator[Incoming]:
        chosen = "SELECT content FROM documents WHERE number >= ? AND number < ? ORDER BY number"
        stored = (_decode(content) for (content,) in self._database.execute(chosen, [start, stop]))
        return (each for each in stored if each.document.id not in self.withdrawn)


class Documents:
    def __init__(self, rows: CheckedRows, start: int) -> None:
        self.run, self._start, self._stop = rows, start, rows.count

    def __len__(self) -> int:
        return self._stop - self._start

    def __iter__(self) -> Iterator[Incoming]:
        return self.run.between(self._start, self._stop)
