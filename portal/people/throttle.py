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
    """When a directory locks an account, for Windows and for everything else."""

    threshold: int
    window_millis: int
    """The directory forgets failures once there has been none for this long."""
    failures: int = 0
    """As the directory has counted them, from anywhere."""

    @property
    def allowed(self) -> int:
        """Under the threshold and, where it is high enough, with one slip left for the person at their desk."""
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
        """Before each password that goes to a directory. Portal counts too, since each controller counts alone."""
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
        """After the right password, as the directory does."""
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
    return Throttled(f"Too many failed sign-ins. Try again in {-(-seconds // 60)} minutes.", seconds)
