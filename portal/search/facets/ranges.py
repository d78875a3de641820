"""Number and date ranges, for both facet protocols."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from msgspec.structs import replace

from portal.common.clock import DAY_MILLIS, from_millis
from portal.engines.protocol import Extent
from portal.engines.values import facet_label
from portal.errors import InvalidInput
from portal.query.legacy_fields import in_any_spelling
from portal.query.tree import EVERYTHING, Not, Query, Range, Scale, all_of, any_of
from portal.query.values import range_of, read_span
from portal.search.facets.protocol import Counted, CountRequests, FindExtent
from portal.search.request import MAX_RANGES, FacetRequest, FacetValue, GroupByRequest, field_of

_DATE_FORMAT = "%Y/%m/%d@%H:%M:%S"
# Adding a step or a time zone to a date outside these bounds would overflow `datetime`.
_DATE_BOUNDS = (-30e12, 250e12)


@dataclass(frozen=True, slots=True)
class Bucket:
    written: FacetValue
    range: Range

    @property
    def matches(self) -> Query:
        return in_any_spelling(self.range.field, lambda name: replace(self.range, field=name))


def read_bucket(field: str, written: FacetValue, now: datetime) -> Bucket:
    start, end = (read_span(str(bound), now) for bound in (written.start, written.end))
    if start is None or end is None or start.scale != end.scale:
        raise InvalidInput(
            f"A range of {field} needs `start` and `end`: two numbers, or two dates such as 2026/01/31@00:00:00."
        )
    high = end.high if written.end_inclusive else math.nextafter(end.low, -math.inf)
    return Bucket(written, range_of(field, start.low, high, start, end))


def automatic_buckets(
    field: str, scale: Scale, extent: tuple[float, float], most: int, now: datetime
) -> list[Bucket]:
    """Return at most `most` ranges of equal, round width that cover the extent."""
    most = min(most, MAX_RANGES)
    if not most:
        return []
    bounds = _date_bounds(*extent, most, now) if scale == "date" else _number_bounds(*extent, most)
    return [
        read_bucket(field, FacetValue(start=start, end=end, end_inclusive=end == bounds[-1]), now)
        for start, end in pairwise(bounds)
    ]


def _number_bounds(low: float, high: float, most: int) -> list[Any]:
    width = (high - low) / most
    if most > 1 and 1e-6 < width < 1e12 and max(abs(low), abs(high)) < width * 1e9:
        power = 10.0 ** math.floor(math.log10(width))
        for step in (power * factor for factor in (1, 2, 5, 10, 20)):
            first, last = math.floor(low / step), math.ceil(high / step)
            bounds = [round(number * step, 8) for number in range(first, last + 1)]
            if last - first <= most and bounds[0] <= low and high <= bounds[-1]:
                return [int(bound) if bound.is_integer() else bound for bound in bounds]
    return [low, high]


def _date_bounds(low: float, high: float, most: int, now: datetime) -> list[Any]:
    low, high = (min(max(bound, _DATE_BOUNDS[0]), _DATE_BOUNDS[1]) for bound in (low, high))

    def local_times(bound: float) -> list[datetime]:
        moment = from_millis(bound)
        local = moment.astimezone(now.tzinfo)
        # Midnight UTC may be a date without a time, which is that day everywhere.
        return [local, moment.replace(tzinfo=now.tzinfo)] if bound % DAY_MILLIS == 0 else [local]

    midnight = min(local_times(low)).replace(hour=0, minute=0, second=0, microsecond=0)
    last = max(local_times(high)).replace(hour=23, minute=59, second=59, microsecond=0)
    days = (last.date() - midnight.date()).days + 1
    starts = [midnight + timedelta(days=day) for day in range(0, days, -(-days // most))]
    return [bound.strftime(_DATE_FORMAT) for bound in (*starts, last)]


class RangeFacet:
    """A `numericalRange` or `dateRange` facet of the `facets` protocol."""

    def __init__(self, request: FacetRequest, now: datetime) -> None:
        if len(request.current_values) > MAX_RANGES:
            raise InvalidInput(f"A facet can have {MAX_RANGES} ranges. Send fewer.")
        self._request, self._now = request, now
        self._field = field_of(request.field)
        self._buckets = [read_bucket(self._field, each, now) for each in request.current_values]
        self._extent: tuple[float, float] | None = None
        self._is_automatic = False
        selected = [each.matches for each in self._buckets if each.written.state == "selected"]
        excluded = [Not(each.matches) for each in self._buckets if each.written.state == "excluded"]
        self.selection = all_of([any_of(selected) if selected else EVERYTHING, *excluded])

    def ask(self, query: Query, wanted: CountRequests, find_extent: FindExtent) -> None:
        request = self._request
        is_kept = self._buckets and (request.freeze_current_values or self.selection != EVERYTHING)
        if request.generate_automatic_ranges and not is_kept:
            scale: Scale = "date" if request.type == "dateRange" else "number"
            self._extent, self._is_automatic = find_extent(Extent(self._field, scale, query)), True
            self._buckets = (
                automatic_buckets(self._field, scale, self._extent, request.number_of_values, self._now)
                if self._extent
                else []
            )
        wanted.queries += [all_of([query, each.matches]) for each in self._buckets]

    def reply(self, counted: Counted) -> dict[str, Any]:
        request = self._request
        pairs = [(each, next(counted.queries)) for each in self._buckets]
        if request.sort_criteria in ("ascending", "descending"):
            pairs.sort(key=lambda pair: pair[0].range.low, reverse=request.sort_criteria == "descending")
        values = [
            {
                "start": each.written.start,
                "end": each.written.end,
                "endInclusive": each.written.end_inclusive,
                "state": each.written.state,
                "numberOfResults": count,
            }
            for each, count in pairs
            if count or not self._is_automatic
        ]
        reply = {
            "facetId": request.facet_id or request.field,
            "field": request.field,
            "moreValuesAvailable": False,
            "values": values,
        }
        if self._extent and request.type == "numericalRange":
            reply["domain"] = dict(zip(("start", "end"), self._extent, strict=True))
        return reply


class RangeGroup:
    """A `groupBy` with `rangeValues` or `generateAutomaticRanges`."""

    def __init__(self, request: GroupByRequest, now: datetime) -> None:
        self._request, self._now = request, now
        self._field = field_of(request.field)
        self._buckets = [read_bucket(self._field, each, now) for each in request.range_values or ()]

    def ask(self, query: Query, wanted: CountRequests, find_extent: FindExtent) -> None:
        # Fields have no declared type, and this protocol does not say which it expects.
        scales: tuple[Scale, ...] = () if self._buckets else ("number", "date")
        for scale in scales:
            if extent := find_extent(Extent(self._field, scale, query)):
                self._buckets = automatic_buckets(
                    self._field, scale, extent, self._request.maximum_number_of_values, self._now
                )
                break
        wanted.queries += [all_of([query, each.matches]) for each in self._buckets]

    def reply(self, counted: Counted) -> dict[str, Any]:
        values = []
        for bucket, count in [(each, next(counted.queries)) for each in self._buckets]:
            value = self._as_expression(bucket)
            if count or self._request.range_values:
                values.append(
                    {
                        "value": value,
                        "lookupValue": bucket.written.label or _caption(bucket) or value,
                        "numberOfResults": count,
                        "score": 0,
                        "computedFieldResults": [],
                    }
                )
        return {"field": self._field, "values": values, "globalComputedFieldResults": []}

    def _as_expression(self, bucket: Bucket) -> str:
        """Write a range as `low..high`, both ends included. The client sends this back after `==` to select it."""
        low, high = bucket.range.low, bucket.range.high
        if bucket.range.scale == "number":
            return f"{facet_label('number', low)}..{facet_label('number', high)}"
        moments = (
            from_millis(min(max(math.floor(bound), _DATE_BOUNDS[0]), _DATE_BOUNDS[1]))
            for bound in (low, high)
        )
        return "..".join(moment.astimezone(self._now.tzinfo).strftime(_DATE_FORMAT) for moment in moments)


def _caption(bucket: Bucket) -> str | None:
    """Return a number range's label as written. An open end at zero is -5e-324, which the client shows as a date."""
    if bucket.range.scale != "number":
        return None
    return f"{bucket.written.start}..{bucket.written.end}"
