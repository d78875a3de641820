"""How every engine reads field values. Fields have no type, so each value is indexed under its own kind."""

from collections.abc import Iterable
from datetime import datetime

from portal.common.clock import from_millis, is_whole_day, to_millis
from portal.engines.protocol import Fields, Kind, Scalar
from portal.query.tree import Scale
from portal.query.words import value_key

_LARGEST_EXACT_FLOAT = 2**53

# In a sort, numbers come before dates and dates before text.
KIND_ORDER: tuple[Kind, ...] = ("number", "date", "text")


def typed_values(value: Scalar | list[Scalar]) -> list[tuple[Kind, str | float]]:
    """Return a field's distinct values with their kinds. If texts differ only in case, the first is kept."""
    if isinstance(value, str):
        return [("text", value)]
    distinct: dict[object, tuple[Kind, str | float]] = {}
    for kind, plain in map(_typed, value if isinstance(value, list) else (value,)):
        label = (
            plain if isinstance(plain, str) else facet_label("date" if kind == "date" else "number", plain)
        )
        distinct.setdefault(value_key(label), (kind, plain))
    return list(distinct.values())


def facet_label(scale: Scale, number: float) -> str:
    """Return the facet label of a number or date, in a form that `@field==` can parse."""
    if scale == "number":
        return str(int(number)) if number.is_integer() and abs(number) < 1e17 else repr(number)
    return from_millis(number).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def merge_counts(counts: Iterable[tuple[str, int]]) -> dict[str, int]:
    """Add up values that differ only in case, under the first spelling in sort order."""
    spellings: dict[str, str] = {}
    totals: dict[str, int] = {}
    for value, count in counts:
        key = value_key(value)
        if key in totals:
            totals[key] += count
            if value < spellings[key]:
                spellings[key] = value
        else:
            totals[key], spellings[key] = count, value
    return dict(zip(spellings.values(), totals.values(), strict=True))


def _typed(value: Scalar) -> tuple[Kind, str | float]:
    if isinstance(value, str):
        return "text", value
    if isinstance(value, bool):
        return "text", str(value).lower()
    if isinstance(value, datetime):
        return "date", float(to_millis(value))
    if isinstance(value, int) and abs(value) >= _LARGEST_EXACT_FLOAT:
        # Two long ids could become equal as floats.
        return "text", str(value)
    return "number", value + 0.0


def every_value(fields: Fields) -> list[tuple[str, Kind, str | float]]:
    return [
        (field, kind, value) for field, written in fields.items() for kind, value in typed_values(written)
    ]


def whole_days(value: Scalar | list[Scalar]) -> list[float]:
    """Return the field's dates that have no time, in epoch milliseconds."""
    listed = value if isinstance(value, list) else (value,)
    return [float(to_millis(each)) for each in listed if isinstance(each, datetime) and is_whole_day(each)]
