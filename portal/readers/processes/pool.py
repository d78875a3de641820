"""Reads files in child processes, so that a hang or a crash costs one file."""

import atexit
import os
import signal
import threading
import time
from dataclasses import dataclass

from msgspec import DecodeError, msgpack

from portal.common.child_processes import Child
from portal.errors import InvalidInput, TooLarge
from portal.readers import refusals
from portal.readers.content import MAX_BYTES, Options, Result
from portal.readers.ocr.tesseract import PAGE_SECONDS
from portal.readers.processes.messages import STILL_WORKING, Reply, Request

PROCESSES = min(os.cpu_count() or 1, 4)

# The reader keeps its own time limit. The parent waits this much longer, for it to start.
_GRACE_SECONDS = 10
_PLAIN = Options()


@dataclass(frozen=True, slots=True)
class Limits:
    seconds: float = 120
    idle_seconds: float = 60
    memory: int = 900 * 2**20
    """The limit on data, in bytes. Together with its code, a process then stays under 1 GB."""


class _Reader(Child):
    def __init__(self, limits: Limits) -> None:
        super().__init__(
            "portal.readers.processes.worker",
            limits.seconds,
            limits.idle_seconds,
            limits.memory,
            is_quiet=True,
        )
        self._limits = limits
        self._used_at = time.monotonic()

    def is_ready(self) -> bool:
        """Return whether the process is alive and far enough from its idle timeout to take a file."""
        idle = time.monotonic() - self._used_at
        return not self.has_ended() and idle < self._limits.idle_seconds * 0.8

    def ask(self, request: Request) -> Reply:
        try:
            self._socket.settimeout(self._limits.seconds + _GRACE_SECONDS)
            self.send(msgpack.encode(request))
            last_page = time.monotonic() + request.options.recognition_seconds + self._limits.seconds
            while (message := self.receive()) == STILL_WORKING and time.monotonic() < last_page:
                self._socket.settimeout(self._limits.seconds + 2 * PAGE_SECONDS)
            reply = msgpack.decode(message, type=Reply)
        except (OSError, DecodeError) as error:
            self.stop()
            cause = "Its reader crashed or ran out of memory. Save the file again, or split it."
            if isinstance(error, TimeoutError) or self._process.returncode == -signal.SIGALRM:
                cause = f"Reading it took over {self._limits.seconds:g} seconds. Split it."
            return Reply(refusal=cause, kind=refusals.Interrupted.__name__)
        self._used_at = time.monotonic()
        return reply


class Readers:
    """A thread-safe pool of reader processes, which start from scratch on demand and are reused."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self.forget()

    def read(self, extension: str, data: bytes, options: Options = _PLAIN) -> Result:
        if len(data) > MAX_BYTES:
            raise TooLarge("The file passes the limit of 100 MB. Split it.")
        with self._turns:
            reader = self._take()
            reply = reader.ask(Request(extension, data, options))
            with self._lock:
                self._idle.append(reader)
        if reply.result is None:
            raise refusals.BY_NAME.get(reply.kind, InvalidInput)(reply.refusal)
        return reply.result

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().stop()

    def forget(self) -> None:
        """Start afresh, as a forked process must: the readers belong to its parent."""
        self._idle: list[_Reader] = []
        self._lock = threading.Lock()
        self._turns = threading.Semaphore(PROCESSES)

    def _take(self) -> _Reader:
        with self._lock:
            while self._idle:
                if (reader := self._idle.pop()).is_ready():
                    return reader
                reader.stop()
        return _Reader(self._limits)


_shared = Readers(Limits())
atexit.register(_shared.close)
# Windows lacks this, and must get far enough to be told to use WSL.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.forget)


def read_safely(extension: str, data: bytes, options: Options = _PLAIN) -> Result:
    """Read a file in a child process, or raise `InvalidInput`. If `extension` is "", detect the format."""
    return _shared.read(extension, data, options)
