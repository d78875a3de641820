"""Turns free-form metadata into fields, without a schema."""

import math
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from portal.common.clock import as_instant, from_millis
from portal.engines.protocol import Fields, Scalar
from portal.errors import InvalidInput, LimitExceeded

MAX_FIELDS = 1000
MAX_VALUES = 10_000
MAX_METADATA_CHARACTERS = 1_000_000
_MAX_DEPTH = 8

# Portal sets these itself, and token filters rely on them.
_RESERVED = frozenset({"source", "uri", "title", "download"})
_DATE = re.compile(r"\d{4}([-/])\d\d\1\d\d(?:[T @]\d\d:\d\d[\d:.]*(?:Z|[+-]\d\d:?\d\d)?)?", re.ASCII)


@lru_cache(maxsize=4096)
def field_name(written: str) -> str:
    """Return the name as queries spell it: `Unit Price` becomes `unit_price`."""
    name = re.sub(r"[^\w.]+", "_", written.lower()).strip("_.")
    if not name or len(name) > 200:
        raise InvalidInput(f"{written[:40]!r} cannot name a field. Use up to 200 letters, digits and _.")
    return name if name[0].isalpha() else f"f_{name}"


def read_fields(metadata: Mapping[str, Any]) -> Fields:
    """Flatten metadata into fields with dotted names. Blank values are left out, and ISO 8601 text becomes a date."""
    fields: dict[str, Any] = {}
    characters = 0
    for values, (name, value, is_listed) in enumerate(_flattened(metadata, "", depth=0, is_listed=False), 1):
        if name in _RESERVED:
            name = f"original_{name}"
        elif name == "date" and type(value) in (int, float) and 1e11 < value < 1e14:
            value = from_millis(value)
        if name not in fields:
            fields[name] = [value] if is_listed else value
        elif isinstance(fields[name], list):
            fields[name].append(value)
        else:
            fields[name] = [fields[name], value]
        characters += len(value) if isinstance(value, str) else 0
        if len(fields) > MAX_FIELDS or values > MAX_VALUES or characters > MAX_METADATA_CHARACTERS:
            raise LimitExceeded(
                f"The metadata passes the limit of {MAX_FIELDS:,} fields, {MAX_VALUES:,} values or "
                f"{MAX_METADATA_CHARACTERS:,} characters. Move long text into `data`."
            )
    return fields


def read_date(text: str) -> datetime | None:
    """Parse a year-first date, or return None. A date without a time zone is taken as UTC."""
    if not _DATE.fullmatch(text):
        return None
    try:
        moment = datetime.fromisoformat(text.replace("/", "-"))
        return as_instant(moment.astimezone(UTC)) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        return None


def _flattened(value: Any, name: str, *, depth: int, is_listed: bool) -> Iterator[tuple[str, Any, bool]]:
    if depth > _MAX_DEPTH:
        raise LimitExceeded(f"The field {name} is nested more than {_MAX_DEPTH} deep. Flatten it.")
    if isinstance(value, list):
        inner = [(name, each) for each in value]
        is_listed = True
    else:
        prefix = f"{name}." if name else ""
        inner = [(prefix + field_name(key), each) for key, each in value.items()]
    for inner_name, each in inner:
        if isinstance(each, list | dict):
            yield from _flattened(each, inner_name, depth=depth + 1, is_listed=is_listed)
        elif (scalar := _scalar(each)) is not None:
            yield inner_name, scalar, is_listed


def _scalar(value: Scalar | None) -> Scalar | None:
    if isinstance(value, str):
        text = value.strip()
        return read_date(text) or text or None
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, int) and abs(value) >= 2**63:
        return str(value)
    return value
