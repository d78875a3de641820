"""A list that moves to a temporary file once it is large."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import IO, Generic, TypeVar

T = TypeVar("T")

_BATCH_BYTES = 1_000_000


class Spool(Generic[T]):
    """A list that can be iterated many times, giving new copies each time. No other user can open its file."""

    def __init__(self, items: Iterable[T] = ()) -> None:
        self._file: IO[bytes] | None = None
        self._written: list[tuple[int, int]] = []
        self._batch: list[bytes] = []
        self._batch_bytes = self._length = 0
        for item in items:
            self.append(item)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[T]:
        for start, size in self._written:
            assert self._file
            yield from map(pickle.loads, pickle.loads(os.pread(self._file.fileno(), size, start)))
        yield from map(pickle.loads, self._batch)

    def append(self, item: T) -> None:
        self._batch.append(packed := pickle.dumps(item))
        self._batch_bytes += len(packed)
        self._length += 1
        if self._batch_bytes >= _BATCH_BYTES:
            self._write_batch()

    def _write_batch(self) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the spool
            weakref.finalize(self, self._file.close)
        start = self._file.tell()
        pickle.dump(self._batch, self._file)
        self._file.flush()
        self._written.append((start, self._file.tell() - start))
        self._batch, self._batch_bytes = [], 0
