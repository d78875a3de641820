"""Stores token contents and claims that are too large for a token or cookie, which carries their digest instead."""

import hashlib
import zlib

from sqlalchemy import delete, select

from portal.common.clock import DAY_MILLIS, Clock
from portal.store.database import Database
from portal.store.tables import token_claims

_KEPT_MILLIS = 2 * DAY_MILLIS


class StoredPayloads:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock

    def put(self, payload: bytes, expires_at: int | None = None) -> str:
        """Store a payload until `expires_at`, or for longer than any search token lasts. Return its digest."""
        digest, now = hashlib.sha256(payload).hexdigest(), self._clock.millis()
        kept = {"expires_at": expires_at or now + _KEPT_MILLIS}
        with self._database.write(affects_lookups=False) as connection:
            connection.execute(delete(token_claims).where(token_claims.c.expires_at < now))
            connection.execute(
                self._database.upsert(token_claims)
                .values(digest=digest, claims=zlib.compress(payload), **kept)
                .on_conflict_do_update(index_elements=["digest"], set_=kept)
            )
        return digest

    def get(self, digest: str) -> bytes | None:
        with self._database.read() as connection:
            packed = connection.scalar(select(token_claims.c.claims).where(token_claims.c.digest == digest))
        return zlib.decompress(packed) if packed else None
