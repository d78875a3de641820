"""Writes a large segment in a child process, so that two can be written at once and a merge holds up no write."""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from portal.child_processes import child_environment
from portal.engines.protocol import Entry
from portal.engines.whoosh.segment import Segment, write_segment

_LENGTH_BYTES = 8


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


class _Job(msgspec.Struct):
    path: str
    entries: Sequence[_SentEntry]
    merged: Sequence[Survivors]


class _Outcome(msgspec.Struct):
    checksum: int = 0
    error: tuple[int | None, str] | None = None


class Builder:
    """Writes one segment. The child leaves as soon as this process does."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_without_avx512() | child_environment(),
            start_new_session=True,
        )

    def __enter__(self) -> "Builder":
        return self

    def __exit__(self, *_error: object) -> None:
        self.stop()

    def start(self, path: Path, entries: Sequence[Entry] = (), merged: Sequence[Survivors] = ()) -> None:
        assert self._process.stdin
        job = msgspec.msgpack.encode({"path": str(path), "entries": entries, "merged": merged})
        # `checksum` tells of a child that has died.
        with suppress(BrokenPipeError):
            self._process.stdin.writelines((len(job).to_bytes(_LENGTH_BYTES), job))
            self._process.stdin.flush()

    def is_done(self) -> bool:
        return self._process.poll() is not None

    def checksum(self) -> int:
        """Waits for the segment. Raises `OSError` if it was not written."""
        assert self._process.stdout
        reply = self._process.stdout.read()
        self.stop()
        if not reply:
            raise OSError(
                "The process that writes the index was killed. Check that the machine has free memory."
            )
        outcome = msgspec.msgpack.decode(reply, type=_Outcome)
        if outcome.error:
            raise OSError(*outcome.error)
        return outcome.checksum

    def stop(self) -> None:
        with suppress(BrokenPipeError), self._process:
            self._process.kill()


def _without_avx512() -> dict[str, str]:
    """NumPy's AVX-512 sort took six times as long as its AVX2 one on an AMD EPYC."""
    found = np.show_config(mode="dicts")["SIMD Extensions"].get("found", ())
    names = " ".join(name for name in found if name.startswith(("AVX512", "X86_V4")))
    return (
        {"NPY_DISABLE_CPU_FEATURES": names} if names and "NPY_ENABLE_CPU_FEATURES" not in os.environ else {}
    )


def _leave_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _work() -> None:
    gc.disable()
    if not (length := int.from_bytes(sys.stdin.buffer.read(_LENGTH_BYTES))):
        return
    job = msgspec.msgpack.decode(sys.stdin.buffer.read(length), type=_Job)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    if job.merged:
        # No one is waiting for a merge.
        os.nice(10)
    try:
        entries = [*job.entries, *(entry for each in job.merged for entry in each.entries())]
        outcome = _Outcome(write_segment(Path(job.path), entries))
    except OSError as error:
        outcome = _Outcome(error=(error.errno, error.strerror or str(error)))
    sys.stdout.buffer.write(msgspec.msgpack.encode(outcome))
    sys.stdout.flush()
    # Freeing millions of objects one by one would take a second.
    os._exit(0)


if __name__ == "__main__":
    _work()
