"""The one source of the current time, so that tests can move it."""

import time
from datetime import UTC, datetime, timedelta

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
DAY_MILLIS = 86_400_000


class Clock:
    def __init__(self) -> None:
        self._ahead = 0.0

    def seconds(self) -> float:
        return time.time() + self._ahead

    def millis(self) -> int:
        return int(self.seconds() * 1000)

    def now(self) -> datetime:
        return datetime.fromtimestamp(self.seconds(), UTC)

    def advance(self, **duration: float) -> None:
        """Move ahead by a duration given as for `timedelta`, such as `hours=25`."""
        self._ahead += timedelta(**duration).total_seconds()


def to_millis(moment: datetime) -> int:
    return (moment - EPOCH) // timedelta(milliseconds=1)


def from_millis(millis: float) -> datetime:
    return EPOCH + timedelta(milliseconds=millis)


def is_whole_day(moment: datetime) -> bool:
    """Return whether the moment is midnight UTC, which is how a date without a time is stored."""
    return not (moment - EPOCH) % timedelta(days=1)


def as_instant(moment: datetime) -> datetime:
    """Add a microsecond to a time that happens to be midnight UTC, so that it is not taken for a whole day."""
    return moment + timedelta(microseconds=1) if is_whole_day(moment) else moment
