"""Reads a file that may be hostile."""

from portal.content.readers.content import Content
from portal.content.readers.formats import read_bytes_as

PROCESSES = 2


def read_safely(extension: str, data: bytes) -> Content:
    """Raises `InvalidInput` with the cause. Without an extension, the format is told from the bytes."""
    return read_bytes_as(extension, data)
