"""The whole values of a segment's fields, for filters, facets and sorting.

A field has one column for each kind of value in it. A column lists its distinct values in order and,
for each, the documents that hold it, so equality and ranges are both one slice.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from portal.common.arrays import Array, ArrayFile, Mask, bounds, gather, pack_texts, run_starts
from portal.engines.budget import Budget
from portal.engines.protocol import Kind
from portal.engines.values import facet_label
from portal.query.collation import sort_key
from portal.query.tree import Range, compile_pattern, pattern_prefix
from portal.query.words import value_key

_FEW_VALUES = 500


class ColumnsWriter:
    def __init__(self) -> None:
        self._columns: defaultdict[tuple[str, Kind], tuple[list[int], list[Any]]] = defaultdict(
            lambda: ([], [])
        )
        self._days: defaultdict[str, list[bool]] = defaultdict(list)

    def add(self, document: int, field: str, kind: Kind, value: str | float) -> None:
        documents, values = self._columns[field, kind]
        documents.append(document)
        values.append(value)

    def note_day(self, field: str, is_whole_day: bool) -> None:
        """Record whether a date has no time. Call this once for each date that is added."""
        self._days[field].append(is_whole_day)

    @property
    def kinds(self) -> dict[str, list[Kind]]:
        found = defaultdict(list)
        for field, kind in self._columns:
            found[field].append(kind)
        return found

    def arrays(self) -> dict[str, Array]:
        arrays = {}
        for (field, kind), (documents, values) in self._columns.items():
            name = f"{kind}:{field}"
            if kind == "text":
                distinct = sorted(sorted(dict.fromkeys(values)), key=value_key)
                numbers = dict(zip(distinct, count()))
                ordinals = np.fromiter(map(numbers.__getitem__, values), np.int64, len(values))
                arrays.update(pack_texts(f"{name}:values", distinct))
            else:
                arrays[f"{name}:values"], ordinals = np.unique(np.array(values), return_inverse=True)
            by_value = np.argsort(ordinals, kind="stable")
            arrays[f"{name}:holders"] = np.array(documents, np.uint32)[by_value]
            if kind == "date":
                arrays[f"{name}:holders.day"] = np.array(self._days[field], np.bool_)[by_value]
            arrays[f"{name}:holders.ends"] = bounds(np.bincount(ordinals))
            arrays[f"{name}:document"] = np.array(documents, np.uint32)
            arrays[f"{name}:ordinal"] = ordinals.astype(np.uint32)
        return arrays


class Column:
    """A field's values of one kind. A value is identified by its ordinal: its index in the column's order."""

    def __init__(self, file: ArrayFile, field: str, kind: Kind, segment_size: int) -> None:
        name = f"{kind}:{field}"
        self.kind = kind
        self.documents = file[f"{name}:document"]
        self._ordinals = file[f"{name}:ordinal"]
        self._holders = file[f"{name}:holders"]
        self._holder_ends = file[f"{name}:holders.ends"]
        self._segment_size = segment_size
        self._distinct = len(self._holder_ends) - 1
        if kind == "text":
            self._texts = file.strings(f"{name}:values")
        else:
            self._numbers = file[f"{name}:values"]
        if kind == "date":
            self._is_day = file[f"{name}:holders.day"]

    def sort_value(self, ordinal: int) -> str | float:
        return sort_key(self._texts.text(ordinal)) if self.kind == "text" else float(self._numbers[ordinal])

    def label(self, ordinal: int) -> str:
        if self.kind == "text":
            return self._texts.text(ordinal)
        return facet_label(self.kind, float(self._numbers[ordinal]))

    def equal_to(self, key: str) -> Array:
        everything = range(self._distinct)
        start = bisect_left(everything, key, key=self._key)
        return self._holding(start, bisect_right(everything, key, start, key=self._key))

    def within(self, wanted: Range) -> Array:
        rows = self._rows_between(wanted.low, wanted.high)
        if wanted.days is None:
            return self._holders[rows]
        days = self._rows_between(*wanted.days)
        return np.concatenate(
            (self._holders[rows][~self._is_day[rows]], self._holders[days][self._is_day[days]])
        )

    def fitting(self, pattern: str, budget: Budget) -> Array:
        prefix, fits = pattern_prefix(pattern), compile_pattern(pattern).match
        ordinals = []
        for ordinal in range(bisect_left(range(self._distinct), prefix, key=self._key), self._distinct):
            budget.check()
            if not (key := self._key(ordinal)).startswith(prefix):
                break
            if fits(key):
                ordinals.append(ordinal)
        return gather(self._holders, self._holder_ends, np.array(ordinals, np.int64))

    def counts(self, matching: Mask, matches: Array) -> Iterator[tuple[str, int]]:
        """Return each value of the matches with its count. `matching` is their mask and `matches` their numbers."""
        counted = np.bincount(self.ordinals_of(matching, matches))
        present = counted.nonzero()[0]
        label = self._labels.__getitem__ if self._distinct <= _FEW_VALUES else self.label
        return zip(map(label, present.tolist()), counted[present].tolist(), strict=True)

    def ordinals_of(self, matching: Mask, matches: Array) -> Array:
        ordinals: Array = (
            self._ordinals.take(matches) if self._one_each else self._ordinals[matching.take(self.documents)]
        )
        return ordinals

    def sort_ranks(self, matches: Array, budget: Budget, *, descending: bool) -> Array:
        """Return each match's sort rank, or -1 if it has no value. A match with several uses the first to sort."""
        with budget.paused():
            ranks = self._order[0]
        if self._one_each:
            return ranks.take(self._ordinals[matches])
        starts = run_starts(self.documents)
        chosen = np.full(self._segment_size, -1, np.int64)
        reduce = np.maximum if descending else np.minimum
        chosen[self.documents[starts]] = reduce.reduceat(ranks.take(self._ordinals), starts)
        return chosen[matches]

    def value_ranked(self, rank: int) -> str | float:
        return self.sort_value(int(self._order[1][rank]))

    @cached_property
    def _labels(self) -> list[str]:
        return list(map(self.label, range(self._distinct)))

    @cached_property
    def _one_each(self) -> bool:
        return len(self.documents) == self._segment_size == len(run_starts(self.documents))

    @cached_property
    def _order(self) -> tuple[Array, Array]:
        """The rank of each ordinal, in which "PDF" and "pdf" tie, and an ordinal for each rank."""
        if self.kind != "text":
            return np.arange(self._distinct), np.arange(self._distinct)
        keys = list(map(sort_key, self._texts.texts(range(self._distinct))))
        order = sorted(range(self._distinct), key=keys.__getitem__)
        first: dict[str, int] = {}
        for rank, ordinal in enumerate(order):
            first.setdefault(keys[ordinal], rank)
        return np.array([first[key] for key in keys]), np.array(order)

    def _rows_between(self, low: float, high: float) -> slice:
        start, stop = np.searchsorted(self._numbers, low), np.searchsorted(self._numbers, high, side="right")
        return slice(self._holder_ends[start], self._holder_ends[stop])

    def _key(self, ordinal: int) -> str:
        return value_key(self._texts.text(ordinal))

    def _holding(self, start: int, stop: int) -> Array:
        return self._holders[self._holder_ends[start] : self._holder_ends[stop]]
