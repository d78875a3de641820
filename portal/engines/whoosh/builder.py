"""Writes a large segment in a child process, so that two can be written at once and a merge holds up no write."""

import gc
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from portal.common.child_processes import Channel, Child, connect_to_parent, limit_memory, peak_memory
from portal.engines.protocol import Entry
from portal.engines.whoosh.segment import Segment, write_segment


class Survivors(msgspec.Struct):
    """The documents that a merge takes from one segment."""

    path: str
    checksum: int
    documents: list[int]

    def entries(self) -> Iterator[Entry]:
        return map(Segment(Path(self.path), self.checksum).entry, self.documents)


class _SentEntry(Entry, frozen=True):
    # msgspec cannot describe "text or date"; MessagePack itself tells them apart.
    fields: dict[str, Any]


pack = msgspec.msgpack.Encoder().encode
unpack = msgspec.msgpack.Decoder(_SentEntry).decode


class _Job(msgspec.Struct):
    path: str
    entries: Sequence[_SentEntry]
    merged: Sequence[Survivors]
    memory: int | None


class _Outcome(msgspec.Struct):
    checksum: int = 0
    cost: int = 0
    error: tuple[int | None, str] | None = None


class OutOfMemory(OSError):
    pass


class Builder(Child):
    """A child process that writes one segment."""

    def __init__(self) -> None:
        super().__init__(__name__, environment=_without_avx512())

    def start(
        self,
        path: Path,
        entries: Sequence[bytes] = (),
        merged: Sequence[Survivors] = (),
        memory: int | None = None,
    ) -> None:
        """Send the job to the child. `entries` must come from `pack`."""
        job = {
            "path": str(path),
            "entries": list(map(msgspec.Raw, entries)),
            "merged": merged,
            "memory": memory,
        }
        # If the child has died, `finish` reports it.
        with suppress(ConnectionError):
            self.send(msgspec.msgpack.encode(job))

    def finish(self) -> tuple[int, int]:
        """Wait, then return the segment's checksum and the memory used. Raise `OSError` if it was not written."""
        try:
            outcome = msgspec.msgpack.decode(self.receive(), type=_Outcome)
        except ConnectionError:
            raise OutOfMemory(
                "The process that writes the index was killed. Check that the machine has free memory."
            ) from None
        finally:
            self.stop()
        if outcome.error:
            raise OSError(*outcome.error)
        return outcome.checksum, outcome.cost


def _without_avx512() -> dict[str, str]:
    """Return variables that turn off NumPy's AVX-512, whose sort took six times as long as AVX2's on an AMD EPYC."""
    found = np.show_config(mode="dicts")["SIMD Extensions"].get("found", ())
    names = " ".join(name for name in found if name.startswith(("AVX512", "X86_V4")))
    return (
        {"NPY_DISABLE_CPU_FEATURES": names} if names and "NPY_ENABLE_CPU_FEATURES" not in os.environ else {}
    )


def _work(parent: Channel) -> None:
    gc.disable()
    at_rest = peak_memory()
    job = msgspec.msgpack.decode(parent.receive(), type=_Job)
    if job.memory:
        limit_memory(job.memory)
    if job.merged:
        # No one is waiting for a merge.
        os.nice(10)
    try:
        entries = [*job.entries, *(entry for each in job.merged for entry in each.entries())]
        outcome = _Outcome(write_segment(Path(job.path), entries), peak_memory() - at_rest)
    except OSError as error:
        outcome = _Outcome(error=(error.errno, error.strerror or str(error)))
    except MemoryError:
        os._exit(1)
    parent.send(msgspec.msgpack.encode(outcome))
    # Freeing millions of objects one by one would take a second.
    os._exit(0)


if __name__ == "__main__":
    with suppress(ConnectionError):
        _work(connect_to_parent())
