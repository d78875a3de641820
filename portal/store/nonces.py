"""Nonces, which let a value be used only once."""

from sqlalchemy import Connection, delete

from portal.store.database import Database
from portal.store.tables import spent_nonces

# Servers' clocks may differ a little, and a nonce must outlive its value on all of them.
_SKEW_MILLIS = 600_000


def spend(database: Database, connection: Connection, nonce: str, expires_at: int, now: int) -> bool:
    """Mark the nonce as used. Return False if it was used before."""
    connection.execute(delete(spent_nonces).where(spent_nonces.c.expires_at < now))
    spending = database.upsert(spent_nonces).values(nonce=nonce, expires_at=expires_at + _SKEW_MILLIS)
    return connection.scalar(spending.on_conflict_do_nothing().returning(spent_nonces.c.nonce)) is not None
