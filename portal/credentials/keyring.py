"""The server's own signing keys, generated on first use and shared through the database."""

import secrets
from collections.abc import Collection
from dataclasses import asdict, dataclass

from sqlalchemy import Connection, delete, insert, select, update

from portal.common.clock import Clock
from portal.store import tables
from portal.store.database import Database


@dataclass(frozen=True, slots=True)
class SigningKey:
    id: str
    purpose: str
    value: str
    created_at: int
    retired_at: int | None

    def __repr__(self) -> str:
        return f"SigningKey({self.id})"


class Keyring:
    """The signing keys. Each purpose has its own, so a signature for one is never valid for another."""

    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock

    def current(self, purpose: str) -> SigningKey:
        if key := _current(self.all(), purpose):
            return key
        with self._database.write() as connection:
            return _current(_load(connection), purpose) or self._generate(connection, purpose)

    def find(self, purpose: str, key_id: str) -> SigningKey | None:
        key = self.all().get(key_id)
        return key if key and key.purpose == purpose else None

    def rotate(self, purposes: Collection[str], *, forget_old: bool) -> None:
        """Generate new keys. Unless `forget_old`, the old ones still verify, as a scoped token may never expire."""
        table = tables.secrets
        with self._database.write() as connection:
            if forget_old:
                connection.execute(delete(table).where(table.c.purpose.in_(purposes)))
            retiring = update(table).where(table.c.purpose.in_(purposes), table.c.retired_at.is_(None))
            connection.execute(retiring.values(retired_at=self._clock.millis()))
            for purpose in purposes:
                self._generate(connection, purpose)

    def all(self) -> dict[str, SigningKey]:
        return self._database.remember("secrets", _load)

    def _generate(self, connection: Connection, purpose: str) -> SigningKey:
        key = SigningKey(secrets.token_hex(4), purpose, secrets.token_urlsafe(48), self._clock.millis(), None)
        connection.execute(insert(tables.secrets).values(asdict(key)))
        return key


def _load(connection: Connection) -> dict[str, SigningKey]:
    return {row.id: SigningKey(*row) for row in connection.execute(select(tables.secrets))}


def _current(keys: dict[str, SigningKey], purpose: str) -> SigningKey | None:
    return next((key for key in keys.values() if key.purpose == purpose and key.retired_at is None), None)
