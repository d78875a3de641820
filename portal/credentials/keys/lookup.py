"""Looks API keys up, and turns a presented one into a Principal."""

import msgspec
from sqlalchemy import ColumnElement, Connection, bindparam, select, update

from portal.common.caching import BoundedCache
from portal.common.clock import Clock
from portal.common.secret_values import hashed
from portal.credentials.keys.model import ApiKey
from portal.credentials.principal import Principal
from portal.errors import Forbidden, InvalidCredential, NotFound
from portal.store.database import Database
from portal.store.log_buffer import LogBuffer
from portal.store.tables import api_keys

_NOTE_USE = update(api_keys).where(api_keys.c.id == bindparam("key")).values(last_used_at=bindparam("at"))


class ApiKeys:
    def __init__(self, database: Database, log_buffer: LogBuffer, clock: Clock) -> None:
        self._database = database
        self._log_buffer = log_buffer
        self._clock = clock
        self._noted: BoundedCache[None] = BoundedCache(10_000)

    def all(self, org: str) -> list[ApiKey]:
        self._log_buffer.flush()
        with self._database.read() as connection:
            return _load(connection, api_keys.c.org == org)

    def get(self, org: str, key_id: str) -> ApiKey:
        self._log_buffer.flush()
        with self._database.read() as connection:
            return load_key(connection, org, key_id)

    def authenticate(self, value: str, address: str) -> Principal:
        digest, now = hashed(value), self._clock.millis()
        found = self._database.remember(
            ("key", digest), lambda connection: _load(connection, api_keys.c.value_hash == digest)
        )
        if not found:
            raise InvalidCredential("The credential is unknown. Check that it was copied whole.")
        key = found[0]
        if (status := key.status(now)) != "ENABLED":
            raise InvalidCredential(f"The API key {key.id} is {status.lower()}. Use another.").of(key.org)
        if not key.admits(address):
            raise Forbidden(f"The API key {key.id} may not be used from {address}. See its IP lists.").of(
                key.org
            )
        # Recording the last use once a minute is precise enough.
        self._noted.get(
            (key.id, now // 60_000), lambda: self._log_buffer.append(_NOTE_USE, {"key": key.id, "at": now})
        )
        return principal_of(key)

    def stands_behind(self, key_id: str, issued_at: int) -> bool:
        """Return whether the key has been enabled since `issued_at`. Reactivating it does not revive old tokens."""
        key = self.current(key_id)
        return key is not None and key.activated_at <= issued_at

    def current(self, key_id: str) -> ApiKey | None:
        """Return the key, or None if it is unknown, disabled or expired."""
        found = self._database.remember(
            ("key id", key_id), lambda connection: _load(connection, api_keys.c.id == key_id)
        )
        return found[0] if found and found[0].status(self._clock.millis()) == "ENABLED" else None


def principal_of(key: ApiKey) -> Principal:
    return Principal(
        org=key.org,
        origin=f"key:{key.id}",
        label=key.label,
        privileges=frozenset(key.privileges),
        key=key,
        sources=key.sources,
    )


def load_key(connection: Connection, org: str, key_id: str) -> ApiKey:
    if key_id.isalnum() and (found := _load(connection, (api_keys.c.org == org) & (api_keys.c.id == key_id))):
        return found[0]
    raise NotFound(f"There is no API key {key_id[:40]!r}. List the keys to see their ids.")


def _load(connection: Connection, condition: ColumnElement[bool]) -> list[ApiKey]:
    rows = connection.execute(
        select(api_keys).where(condition).order_by(api_keys.c.created_at, api_keys.c.id)
    )
    return [msgspec.convert(row, ApiKey, from_attributes=True) for row in rows]
