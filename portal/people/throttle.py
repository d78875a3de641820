"""Limits password guesses. The counts are in the database, so every worker shares them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sqlalchemy import delete, select, update

from portal.common.clock import Clock
from portal.common.networks import network_of
from portal.common.secret_values import hashed
from portal.errors import Throttled
from portal.store.database import Database
from portal.store.tables import attempts

WINDOW_MILLIS = 15 * 60 * 1000
# The tight limit is per account and address, so that a stranger cannot cheaply lock someone out.
MAX_PER_ACCOUNT_AND_ADDRESS = 5
MAX_PER_ACCOUNT = 50
MAX_PER_ADDRESS = 100


class Lockout(NamedTuple):
    """A directory's lockout policy. A locked account cannot sign in anywhere, including Windows."""

    threshold: int
    window_millis: int
    """The time without a failure after which the directory resets its count."""
    failures: int = 0
    """The number of failed sign-ins that the directory has counted, from any client."""

    @property
    def allowed(self) -> int:
        """Return how many failures Portal permits: one below the threshold, or two if it can spare one for a typo."""
        return self.threshold - (2 if self.threshold > 3 else 1)


class Throttle:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock

    @contextmanager
    def attempt(self, account: str, address: str) -> Iterator[None]:
        """Count a failure up front, so that parallel guesses count too, and take it back on success."""
        network = network_of(address)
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

    def count_towards(self, lockout: Lockout, key: str) -> None:
        """Count a try before a bind, or raise `Throttled`. A domain controller counts only the tries that it sees."""
        now, subject = self._clock.millis(), hashed(f"directory {key}")
        with self._database.write(affects_lookups=False) as connection:
            counted = select(attempts).where(attempts.c.subject == subject, attempts.c.expires_at > now)
            own = connection.execute(counted).first()
            values = {"tries": max(own.tries if own else 0, lockout.failures) + 1}
            if values["tries"] > lockout.allowed:
                raise _throttled(own.expires_at - now if own else lockout.window_millis)
            values["expires_at"] = now + lockout.window_millis
            connection.execute(
                self._database.upsert(attempts)
                .values(subject=subject, **values)
                .on_conflict_do_update(index_elements=["subject"], set_=values)
            )

    def forget(self, key: str) -> None:
        """Reset the count for a directory account, as the directory does after a correct password."""
        with self._database.write(affects_lookups=False) as connection:
            connection.execute(delete(attempts).where(attempts.c.subject == hashed(f"directory {key}")))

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
                    raise _throttled(expires_at - now)


def _throttled(millis: int) -> Throttled:
    seconds = millis // 1000 + 1
    wait = f"{-(-seconds // 60)} minutes" if seconds > 60 else "a minute"
    return Throttled(f"Too many failed sign-ins. Try again in {wait}.", seconds)
