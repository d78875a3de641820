"""The messages between a reader process and its parent. Not pickle: the reader may have been subverted."""

import msgspec

from portal.readers.content import Options, Result

# The reader sends this before each scanned page, so that the parent keeps waiting.
STILL_WORKING = b""


class Request(msgspec.Struct, frozen=True):
    extension: str
    data: bytes
    options: Options


class Reply(msgspec.Struct, frozen=True):
    result: Result | None = None
    refusal: str = ""
    kind: str = ""
    """The name of the refusal's class."""
