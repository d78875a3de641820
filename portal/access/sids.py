"""Windows security identifiers."""

import struct

# Everyone, Network, Authenticated Users and This Organization.
FOR_EVERYONE = frozenset({"s-1-1-0", "s-1-5-2", "s-1-5-11", "s-1-5-15"})


def sid_text(packed: bytes) -> str:
    """Of the SID that the bytes start with."""
    revision, count, authority = struct.unpack_from("<BB6s", packed)
    numbers = (revision, int.from_bytes(authority, "big"), *struct.unpack_from(f"<{count}I", packed, 8))
    return "s-" + "-".join(map(str, numbers))
