"""Limits how fast one credential may call. Each worker counts by itself, which costs no database write."""

import math
import time

from portal.common.caching import BoundedCache
from portal.credentials.principal import Principal
from portal.errors import Throttled

BURST_SECONDS = 20
# A key serves a whole site or connector, where a token serves one person.
KEY_FACTOR = 10


class RateLimits:
    def __init__(self, per_second: int) -> None:
        self._per_second = per_second
        self._paid_until: BoundedCache[list[float]] = BoundedCache(50_000)

    def charge(self, principal: Principal, address: str) -> None:
        """Count a call, and raise Throttled if the caller is more than `BURST_SECONDS` ahead of the allowed rate."""
        if not self._per_second:
            return
        is_person = principal.key is None and (principal.user_name is not None or principal.sources)
        rate = self._per_second * (1 if is_person else KEY_FACTOR)
        # Minting again does not reset the count, and one visitor cannot use up a public key for all.
        paid_until = self._paid_until.get((principal.origin, principal.user_name or address), lambda: [0.0])
        now = time.monotonic()
        if (early := paid_until[0] - now - BURST_SECONDS) > 0:
            raise Throttled(
                f"This credential exceeded its limit of {rate:,} requests a second. Slow down.",
                math.ceil(early),
            )
        paid_until[0] = max(paid_until[0], now) + 1 / rate
