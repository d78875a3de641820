"""Limits password guesses. The counts are in the database, so every worker shares them."""

import ipaddress
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import delete, update

from portal.clock import Clock
from portal.errors import Throttled
from portal.secret_values import hashed
from portal.store.database import Database
from portal.store.tables import attempts

WINDOW_MILLIS = 15 * 60 * 1000
# The tight limit is per account and address, so that a stranger cannot cheaply lock someone out.
MAX_PER_ACCOUNT_AND_ADDRESS = 5
MAX_PER_ACCOUNT = 50
MAX_PER_ADDRESS = 100


class Throttle:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock

    @contextmanager
    def attempt(self, account: str, address: str) -> Iterator[None]:
        """Count a failure up front, so that parallel guesses count too, and take it back on success."""
        network = _network(address)
        both = hashed(f"{network} {account}")
        limits = {
            both: MAX_PER_ACCOUNT_AND_ADDRESS,
            hashed(f"account {account}"): MAX_PER_ACCOUNT,
            hashed(f"address {network}"): MAX_PER_ADDRESS,
        }
        self._count(limits)
        yield
        with self._database.write(affects_lookups=False) as connection:
            connection.execute(delete(attempts).where(attempts.c.subject == both))
            connection.execute(
                update(attempts).where(attempts.c.subject.in_(limits)).values(tries=attempts.c.tries - 1)
            )

    def _count(self, limits: dict[str, int]) -> None:
        now = self._clock.millis()
        with self._database.write(affects_lookups=False) as connection:
            connection.execute(delete(attempts).where(attempts.c.expires_at <= now))
            for subject, limit in limits.items():
                tries, expires_at = connection.execute(
                    self._database.upsert(attempts)
                    .values(subject=subject, tries=1, expires_at=now + WINDOW_MILLIS)
                    .on_conflict_do_update(index_elements=["subject"], set_={"tries": attempts.c.tries + 1})
                    .returning(attempts.c.tries, attempts.c.expires_at)
                ).one()
                if tries > limit:
                    seconds = (expires_at - now) // 1000 + 1
                    message = f"Too many failed sign-ins. Try again in {-(-seconds // 60)} minutes."
                    raise Throttled(message, seconds)


def _network(address: str) -> str:
    """One IPv6 customer holds a whole /64."""
    try:
        return str(ipaddress.IPv6Network((address, 64), strict=False))
    except ValueError:
        return address
