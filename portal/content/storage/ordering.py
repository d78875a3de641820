"""An ordering id settles which of two writes wins: a late write with a lower one changes nothing."""

MAX_ORDERING_ID = 2**63 - 1


def newest(now: int, latest: int) -> int:
    """Return the ordering id for a write that states none. It beats even an id from a clock that is ahead of ours."""
    return now if latest <= now else min(latest + 1, MAX_ORDERING_ID)
