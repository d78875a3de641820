"""The file that holds a segment: named arrays, mapped into memory and shared between processes."""

import mmap
import os
import weakref
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]

_FOOTER_BYTES = 8
_HEAD_BYTES = 8
_BLOCK = 32_768


def write_arrays(path: Path, arrays: Iterable[tuple[str, Array]], about: Any) -> int:
    """Write the arrays, then their directory, then its length. Returns the file's checksum."""
    directory = {}
    checksum = 0
    with path.open("wb") as file:

        def put(data: bytes | memoryview) -> None:
            nonlocal checksum
            file.write(data)
            checksum = zlib.crc32(data, checksum)

        for name, array in arrays:
            if name.endswith(".ends") and array[-1] < 2**31:
                array = array.astype(np.int32)
            directory[name] = (array.dtype.str, file.tell(), len(array))
            put(np.ascontiguousarray(array).view(np.uint8).data)
            put(bytes(-file.tell() % 8))
        footer = msgspec.msgpack.encode((directory, about))
        put(footer + len(footer).to_bytes(_FOOTER_BYTES, "little"))
        file.flush()
        os.fsync(file.fileno())
    return checksum


class ArrayFile:
    """A mapped file of named arrays. Opening it raises `OSError` or `ValueError` if it is missing or altered."""

    def __init__(self, path: Path, checksum: int) -> None:
        with path.open("rb") as file:
            self._checked = os.fstat(file.fileno())
            # Read the file instead of mapping it, so that checking does not make all of it resident.
            found = 0
            while chunk := file.read(1 << 20):
                found = zlib.crc32(chunk, found)
            if found != checksum:
                raise ValueError(f"{path.name} fails its checksum")
            self._data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            self._descriptor = os.dup(file.fileno())
            weakref.finalize(self, os.close, self._descriptor)
        length = int.from_bytes(self._data[-_FOOTER_BYTES:], "little")
        footer = self._data[-_FOOTER_BYTES - length : -_FOOTER_BYTES]
        self._directory, self.about = msgspec.msgpack.decode(footer)
        self._ends: dict[str, memoryview] = {}

    def was_overwritten(self) -> bool:
        """Return whether the file changed since it was checked. Reading a shrunken mapped file kills the process."""
        now = os.fstat(self._descriptor)
        return (now.st_size, now.st_mtime_ns) != (self._checked.st_size, self._checked.st_mtime_ns)

    def was_deleted(self) -> bool:
        return not os.fstat(self._descriptor).st_nlink

    def __contains__(self, name: str) -> bool:
        return name in self._directory

    def __getitem__(self, name: str) -> Array:
        dtype, offset, length = self._directory[name]
        return np.frombuffer(self._data, np.dtype(dtype), length, offset)

    def strings(self, name: str) -> "Strings":
        return Strings(self._data, self._directory[name][1], self[f"{name}.ends"])

    def read(self, name: str, number: int, most: int = 2**31 - 1) -> bytes:
        """Read one string of a list. It bypasses the mapping, so that texts do not pile up in a worker's memory."""
        ends = self._ends.get(name) or self._ends.setdefault(name, self[f"{name}.ends"].data)
        start = ends[number]
        return os.pread(
            self._descriptor, min(ends[number + 1] - start, most), self._directory[name][1] + start
        )

    def sorted_strings(self, name: str) -> "SortedStrings":
        return SortedStrings(
            self._data, self._directory[name][1], self[f"{name}.ends"], self[f"{name}.heads"]
        )


class Strings:
    """A list of byte strings, stored end to end."""

    def __init__(self, data: mmap.mmap, base: int, ends: Array) -> None:
        self._data = data
        self._base = base
        # Indexing a memoryview gives plain integers, several times faster than NumPy's scalars.
        self._ends = ends.data

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, number: int) -> bytes:
        return self._data[self._base + self._ends[number] : self._base + self._ends[number + 1]]

    def text(self, number: int) -> str:
        return self[number].decode()

    def texts(self, numbers: range) -> list[str]:
        data, base, ends = self._data, self._base, self._ends[numbers.start : numbers.stop + 1].tolist()
        return [data[base + start : base + end].decode() for start, end in pairwise(ends)]


class SortedStrings(Strings):
    """Sorted strings. The first bytes of each are also kept as a number, so that most of a search runs in C."""

    def __init__(self, data: mmap.mmap, base: int, ends: Array, heads: Array) -> None:
        super().__init__(data, base, ends)
        self._heads = heads.data

    def between(self, low: bytes, high: bytes) -> range:
        """Return the indexes of the strings from `low` up to but not including `high`."""
        start = self._place(low)
        if start == len(self._heads) or self[start] >= high:
            return range(start, start)
        return range(start, self._place(high))

    def find(self, wanted: bytes) -> int | None:
        number = self._place(wanted)
        return number if number < len(self._heads) and self[number] == wanted else None

    def _place(self, wanted: bytes) -> int:
        head = int.from_bytes(wanted[:_HEAD_BYTES].ljust(_HEAD_BYTES, b"\0"))
        start = bisect_left(self._heads, head)
        if len(wanted) < _HEAD_BYTES and wanted[-1:] != b"\0":
            return start
        return bisect_left(self, wanted, start, bisect_right(self._heads, head, start))


def pack_strings(name: str, strings: Sequence[bytes]) -> dict[str, Array]:
    return {name: np.frombuffer(b"".join(strings), np.uint8), f"{name}.ends": bounds(map(len, strings))}


def pack_texts(name: str, texts: Iterable[str]) -> dict[str, Array]:
    return pack_strings(name, list(map(str.encode, texts)))


def pack_sorted(name: str, texts: Iterable[str]) -> dict[str, Array]:
    strings = list(map(str.encode, texts))
    heads = np.array(strings, f"S{_HEAD_BYTES}").view(">u8").astype(np.uint64)
    return {**pack_strings(name, strings), f"{name}.heads": heads}


def bounds(lengths: Iterable[int] | Array) -> Array:
    """Return the offsets of items with these lengths: item `i` is `[bounds[i] : bounds[i + 1]]`."""
    counted = lengths if isinstance(lengths, np.ndarray) else np.fromiter(lengths, np.int64)
    return np.concatenate(([0], np.cumsum(counted, dtype=np.int64)))


def gather(values: Array, ends: Array, items: Array) -> Array:
    """Return the slices of `values` that belong to `items`, concatenated."""
    joined = []
    # Blocks keep the temporary arrays in the processor's cache.
    for block in range(0, len(items), _BLOCK):
        own = items[block : block + _BLOCK].astype(np.intp, copy=False)
        starts = ends.take(own)
        lengths = ends[1:].take(own) - starts
        places = (starts - lengths.cumsum() + lengths).repeat(lengths)
        places += np.arange(len(places))
        joined.append(values.take(places))
    return joined[0] if len(joined) == 1 else np.concatenate([values[:0], *joined])


def run_starts(ordered: Array) -> Array:
    is_start = np.empty(len(ordered), np.bool_)
    is_start[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=is_start[1:])
    return is_start.nonzero()[0]


def mask_of(size: int, numbers: Array) -> Mask:
    mask = np.zeros(size, np.bool_)
    # Indexing by any other type takes a slow path.
    mask[numbers.astype(np.intp, copy=False)] = True
    return mask
