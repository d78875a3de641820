"""Reads the numbers and dates written in expressions, and turns comparisons into ranges."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from portal.query.tree import Equals, Query, Range, Scale, any_of
from portal.query.words import value_key

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_DATE = re.compile(
    r"(\d{4})[/-](\d\d?)[/-](\d\d?)(?:[@T](\d\d?):(\d\d)(?::(\d\d)(\.\d{1,9})?)?(Z|[+-]\d\d:\d\d)?)?",
    re.ASCII,
)
_RELATIVE = re.compile(
    r"(now|today|yesterday)(?:([+-]\d{1,9}(?:\.\d+)?)(s|mo|m|h|d|y))?", re.ASCII | re.IGNORECASE
)
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "mo": 30 * 86_400, "y": 365 * 86_400}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


@dataclass(frozen=True, slots=True)
class Span:
    """What a written value covers: a number is a point; a date without a time is its whole day."""

    scale: Scale
    low: float
    high: float
    zone: tzinfo | None = None
    """The time zone that a date was written in, or None for UTC."""


def read_span(text: str, now: datetime) -> Span | None:
    """Parse a number or a date, or return None. `now` gives the time zone of dates that state none."""
    if _NUMBER.fullmatch(text):
        number = float(text)
        return Span("number", number, number) if math.isfinite(number) else None
    try:
        if written := _DATE.fullmatch(text):
            return _calendar_span(written, now)
        if relative := _RELATIVE.fullmatch(text):
            return _relative_span(relative, now)
    except (ValueError, OverflowError):
        pass
    return None


def comparison(field: str, operator: str, span: Span) -> Range:
    low, high = {
        "<": (-math.inf, math.nextafter(span.low, -math.inf)),
        "<=": (-math.inf, span.high),
        ">": (math.nextafter(span.high, math.inf), math.inf),
        ">=": (span.low, math.inf),
        "=": (span.low, span.high),
    }[operator]
    return range_of(field, low, high, span, span)


def between(field: str, text: str, now: datetime) -> Range | None:
    """Parse `a..b`. Return None unless both ends are numbers or both are dates."""
    first, _, last = text.partition("..")
    start, end = read_span(first, now), read_span(last, now)
    if start and end and start.scale == end.scale:
        return range_of(field, start.low, end.high, start, end)
    return None


def range_of(field: str, low: float, high: float, start: Span, end: Span) -> Range:
    """Build a range from `low` to `high`. `start` and `end` are the written values that those bounds come from."""
    if not (start.zone or end.zone):
        return Range(field, start.scale, low, high)
    return Range(field, "date", low, high, (_wall_clock(low, start), _wall_clock(high, end)))


def _wall_clock(bound: float, span: Span) -> float:
    if not math.isfinite(bound) or span.zone is None:
        return bound
    try:
        offset = (_EPOCH + math.floor(bound) * _MILLISECOND).astimezone(span.zone).utcoffset()
    except (OverflowError, ValueError):
        return bound
    return bound + (offset or timedelta()) // _MILLISECOND


def whole_value(field: str, text: str, now: datetime) -> Query:
    """Match a whole value. Fields have no declared type, so `5` matches both the text and the number."""
    as_text = Equals(field, value_key(text))
    span = read_span(text, now)
    return any_of([as_text, comparison(field, "=", span)]) if span else as_text


def _calendar_span(written: re.Match[str], now: datetime) -> Span:
    year, month, day, hour, minute, second = (int(part or 0) for part in written.groups()[:6])
    fraction, offset = written.group(7, 8)
    zone = datetime.fromisoformat(f"2000-01-01T00:00{offset}").tzinfo if offset else now.tzinfo
    start = datetime(year, month, day, hour, minute, second, tzinfo=zone)
    if fraction:
        return _date_span(start + timedelta(seconds=float(fraction)), _MILLISECOND)
    if written[4] is None:
        return _date_span(start, timedelta(days=1))
    return _date_span(start, timedelta(seconds=1 if written[6] else 60))


def _relative_span(relative: re.Match[str], now: datetime) -> Span:
    base, amount, unit = relative[1].lower(), relative[2], relative[3]
    midnight = now.replace(hour=0, minute=0, second=0, microsecond=0)
    start = {"now": now, "today": midnight, "yesterday": midnight - timedelta(days=1)}[base]
    if amount:
        shift = timedelta(seconds=float(amount) * _UNIT_SECONDS[unit.lower()])
        return _date_span((start.astimezone(UTC) + shift).astimezone(now.tzinfo), _MILLISECOND)
    return _date_span(start, _MILLISECOND if base == "now" else timedelta(days=1))


def _date_span(start: datetime, length: timedelta) -> Span:
    low = (start - _EPOCH) // _MILLISECOND
    zone = None if start.tzinfo == UTC else start.tzinfo
    if length == _MILLISECOND:
        return Span("date", low, low, zone)
    # This adds wall-clock time, so a day on which the clocks change has its real length.
    return Span("date", low, (start + length - _EPOCH) // _MILLISECOND - 1, zone)
