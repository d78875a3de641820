"""Parses large JSON in bounded memory. Decoded, tiny values take thirty times the room of their text."""

from codecs import BOM_UTF8
from itertools import count
from typing import Any, TypeVar

import msgspec

from portal.common.validation import Json, decode_json, parse_json
from portal.errors import TooLarge

T = TypeVar("T", bound=msgspec.Struct)

# This allows 100 MB in base64, with room for metadata.
MAX_RECORD_BYTES = 140 * 1024 * 1024
MAX_BATCH_ENTRIES = 500_000
_MAX_STRUCTURE_BYTES = 16 * 1024 * 1024


def parse_record(text: Json) -> dict[str, Any]:
    if len(text) > MAX_RECORD_BYTES:
        raise TooLarge("The document passes the limit of 100 MB. Split it.")
    values = decode_json(text, dict[str, msgspec.Raw], "The document")
    structured = (value for value in values.values() if memoryview(value)[0] in b"[{")
    if sum(map(len, structured)) > _MAX_STRUCTURE_BYTES:
        raise TooLarge(
            "The permissions and metadata pass the limit of 16 MB. Use groups, and put text in `data`."
        )
    return {key: parse_json(value, "The document") for key, value in values.items()}


def parse_batch(batch: bytearray, shape: type[T]) -> T:
    """Decode a batch into `shape`, a struct of lists. A first pass counts the entries without keeping them."""
    if batch.startswith(BOM_UTF8):
        del batch[: len(BOM_UTF8)]
    numbers = count(1)

    class Entry(msgspec.Struct, gc=False):
        def __post_init__(self) -> None:
            if next(numbers) > MAX_BATCH_ENTRIES:
                raise TooLarge(f"The batch passes the limit of {MAX_BATCH_ENTRIES:,} entries. Split it.")

    lists = [(field.encode_name, list[Entry] | None, None) for field in msgspec.structs.fields(shape)]
    decode_json(batch, msgspec.defstruct("Batch", lists), "The batch")
    return decode_json(batch, shape, "The batch")
