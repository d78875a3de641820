"""Windows security identifiers."""

import re
import struct

# These are the SIDs of Everyone, Network, Authenticated Users and This Organization.
FOR_EVERYONE = frozenset({"s-1-1-0", "s-1-5-2", "s-1-5-11", "s-1-5-15"})
BUILTIN = "s-1-5-32-"
"""The SID prefix of the built-in groups. Every server has these groups, with its own members."""
SID = re.compile(r"s-1(-\d{1,10}){2,16}", re.ASCII)


def sid_text(packed: bytes) -> str:
    """Return the text form of the binary SID at the start of `packed`."""
    revision, count, authority = struct.unpack_from("<BB6s", packed)
    numbers = (revision, int.from_bytes(authority, "big"), *struct.unpack_from(f"<{count}I", packed, 8))
    return "s-" + "-".join(map(str, numbers))


def packed_sid(text: str) -> bytes:
    revision, authority, *numbers = map(int, text.split("-")[1:])
    return struct.pack(
        f"<BB6s{len(numbers)}I", revision, len(numbers), authority.to_bytes(6, "big"), *numbers
    )
