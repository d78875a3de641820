"""Decompresses pushed files, without ever holding more than the limit."""

import lzma
import zlib
from collections.abc import Callable
from typing import Any

from portal.content.document import MAX_DOCUMENT_BYTES
from portal.errors import InvalidInput, TooLarge

_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "ZLIB": zlib.decompressobj,
    "DEFLATE": lambda: zlib.decompressobj(-zlib.MAX_WBITS),
    "GZIP": lambda: zlib.decompressobj(zlib.MAX_WBITS | 16),
    "LZMA": lambda: lzma.LZMADecompressor(memlimit=256 * 1024 * 1024),
}


def decompress(data: bytes, compression: str) -> bytes:
    name = compression.upper()
    if name != "UNCOMPRESSED":
        if name not in _DECOMPRESSORS:
            raise InvalidInput(f"compressionType must be UNCOMPRESSED, {', '.join(_DECOMPRESSORS)}.")
        data = _inflated(data, name)
    if len(data) > MAX_DOCUMENT_BYTES:
        raise TooLarge("The document passes the limit of 100 MB after decompression. Split it.")
    return data


def _inflated(data: bytes, name: str) -> bytes:
    decompressor = _DECOMPRESSORS[name]()
    try:
        inflated: bytes = decompressor.decompress(data, MAX_DOCUMENT_BYTES + 1)
        if len(inflated) > MAX_DOCUMENT_BYTES or (decompressor.eof and not decompressor.unused_data):
            return inflated
    except (zlib.error, lzma.LZMAError):
        pass
    raise InvalidInput(f"The binary data is not one whole {name} stream. Check compressionType.")
