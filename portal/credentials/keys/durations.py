"""ISO 8601 durations, with calendar months and years."""

import isodate

from portal.clock import from_millis, to_millis
from portal.errors import InvalidInput


def after(start: int, duration: str, name: str) -> int:
    """The time that lies `duration` after `start`. `name` is the parameter that held it."""
    try:
        end = to_millis(from_millis(start) + isodate.parse_duration(duration[:100].strip()))
    except (ValueError, ArithmeticError, TypeError):
        end = start
    if end <= start:
        raise InvalidInput(f"{name} must be a positive ISO 8601 duration, such as P30D, P6M or P1Y.")
    return end
