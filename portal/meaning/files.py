"""This machine's copy of the vectors, in files that all workers map and share.

Each file holds a range of the encoder's batches. The files are derived from the database.
"""

import shutil
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from filelock import FileLock

from portal.common.arrays import ArrayFile, bounds, write_arrays
from portal.meaning.store import VectorStore

_SUFFIX = ".vectors"
# Writing a file takes twice its size in memory.
_MAX_PASSAGES_IN_A_FILE = 250_000
_BATCHES_AT_ONCE = 200
_DELETED_SHARE_WORTH_REWRITING = 0.1


class _Name(NamedTuple):
    first: int
    stop: int
    passages: int
    checksum: int

    @classmethod
    def of(cls, path: Path) -> "_Name":
        return cls(*map(int, path.stem.split("-")))

    def __str__(self) -> str:
        return "-".join(map(str, self)) + _SUFFIX


class VectorFile:
    """One mapped file of vectors. Opening it raises `OSError` or `ValueError` if it is missing or altered."""

    def __init__(self, path: Path) -> None:
        file = ArrayFile(path, _Name.of(path).checksum)
        self.path, self.was_overwritten, self.was_deleted = path, file.was_overwritten, file.was_deleted
        self.digests, self.ends = file["digests"], file["vectors.ends"]
        self.vectors = file["vectors"].reshape(int(self.ends[-1]), -1)


class Vectors:
    """Several files end to end. Document `n` has the passages from `ends[n]` up to `ends[n + 1]`."""

    def __init__(self, files: Sequence[VectorFile] = ()) -> None:
        self.files = files
        none = np.empty(0, np.int64)
        self.digests = np.concatenate([none, *(each.digests for each in files)])
        self.ends = bounds(np.concatenate([none, *(np.diff(each.ends) for each in files)]))
        self._order = np.argsort(self.digests, kind="stable")
        self._sorted = self.digests[self._order].data

    def passages_of(self, digest: int) -> slice:
        """Return the rows of a document's passages, or an empty slice if it is not encoded yet."""
        place = bisect_left(self._sorted, digest)
        if place == len(self._sorted) or self._sorted[place] != digest:
            return slice(0)
        return slice(*self.ends[self._order[place] :][:2])


class VectorFiles:
    def __init__(self, folder: Path, store: VectorStore) -> None:
        self._folder, self._store = folder, store
        self._open: dict[str, tuple[int, Vectors]] = {}
        self._updated: dict[str, tuple[str, int, list[_Name]]] = {}

    def opened(self, org: str, generation: str) -> Vectors:
        """Return the organization's vectors, with the oldest file first."""
        folder, (opened_at, vectors) = self._folder / org / generation, self._open.get(org) or (0, Vectors())
        while True:
            try:
                changed_at = folder.stat().st_mtime_ns
            except FileNotFoundError:
                return Vectors()
            intact = {each.path: each for each in vectors.files if not each.was_overwritten()}
            if changed_at == opened_at and len(intact) == len(vectors.files):
                return vectors
            paths = [folder / str(name) for name in _names_in(folder)]
            # A merge may delete a file after it was listed.
            with suppress(FileNotFoundError):
                files = [
                    file for path in paths if path.exists() and (file := intact.get(path) or _opened(path))
                ]
                if len(files) == len(paths):
                    self._open[org] = (changed_at, vectors := Vectors(files))
                    return vectors

    def close_deleted_files(self) -> bool:
        """Stop using the files that the encoder has deleted, and return whether there were any."""
        had_any = False
        for org, (_, vectors) in list(self._open.items()):
            kept = [each for each in vectors.files if not each.was_deleted()]
            if len(kept) < len(vectors.files):
                self._open[org], had_any = (0, Vectors(kept)), True
        return had_any

    def update(self, org: str, generation: str) -> None:
        """Bring the files up to date with the database, merging small ones so that there are few."""
        folder, stop = self._folder / org / generation, self._store.last_batch(org) + 1
        if self._updated.get(org) == (generation, stop, _names_in(folder)):
            return
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with FileLock(self._folder / f"{org}.lock"):
            stop = self._store.last_batch(org) + 1
            for other in set(folder.parent.iterdir()) - {folder}:
                shutil.rmtree(other)
            kept = [name for name in _names_in(folder) if name.stop <= stop]
            wanted = self._planned(org, kept, stop)
            current = {(name.first, name.stop, name.passages): name for name in kept}
            names = [
                current.get(each) or self._write(org, generation, range(*each[:2]))
                for each in wanted
                if each[2]
            ]
            for path in set(folder.iterdir()) - {folder / str(name) for name in names}:
                path.unlink()
            self._updated[org] = (generation, stop, _names_in(folder))

    def _planned(self, org: str, kept: list[_Name], stop: int) -> list[tuple[int, int, int]]:
        """Return the first batch, the end and the number of passages of each file that should exist."""
        planned: list[tuple[int, int, int]] = []
        by_first, first = {name.first: name for name in kept}, 0
        while first < stop:
            name = by_first.get(first)
            end = (
                name.stop
                if name
                else min(stop, first + _BATCHES_AT_ONCE, *(each for each in by_first if each > first))
            )
            count = self._store.count(org, range(first, end))
            if name and count >= name.passages * (1 - _DELETED_SHARE_WORTH_REWRITING):
                count = name.passages
            while (
                planned and planned[-1][2] <= 2 * count and planned[-1][2] + count <= _MAX_PASSAGES_IN_A_FILE
            ):
                first, _, earlier = planned.pop()
                count += earlier
            planned.append((first, end, count))
            first = end
        return planned

    def _write(self, org: str, generation: str, batches: range) -> _Name | None:
        if not (rows := self._store.read(org, generation, batches)):
            return None
        digests, counts, data = zip(*rows, strict=True)
        arrays = {
            "vectors": np.frombuffer(b"".join(data), np.int8),
            "vectors.ends": bounds(counts),
            "digests": np.array(digests, np.int64),
        }
        scratch = self._folder / org / generation / "unfinished"
        name = _Name(batches.start, batches.stop, sum(counts), write_arrays(scratch, arrays.items(), None))
        scratch.replace(scratch.with_name(str(name)))
        return name


def _names_in(folder: Path) -> list[_Name]:
    return sorted(map(_Name.of, folder.glob(f"[0-9]*{_SUFFIX}")))


def _opened(path: Path) -> VectorFile | None:
    try:
        return VectorFile(path)
    except ValueError:
        # The encoder writes it again.
        path.unlink(missing_ok=True)
        return None
