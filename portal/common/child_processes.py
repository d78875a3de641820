"""Runs one of Portal's modules in a child process, and exchanges messages with it."""

import os
import resource
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

_LENGTH = struct.Struct("!Q")
_WATCH_SECONDS = 0.05
_IS_LINUX = sys.platform == "linux"


class Channel:
    """Carries whole messages. Raises `OSError` once the other side is gone."""

    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection

    def send(self, message: bytes) -> None:
        self._socket.sendall(_LENGTH.pack(len(message)))
        self._socket.sendall(message)

    def receive(self) -> bytearray:
        (length,) = _LENGTH.unpack(self._exactly(_LENGTH.size))
        return self._exactly(length)

    def _exactly(self, length: int) -> bytearray:
        received = bytearray()
        while len(received) < length:
            if not (piece := self._socket.recv(min(length - len(received), 1 << 20))):
                raise ConnectionResetError
            received += piece
        return received


class Child(Channel):
    """A child process, as its parent sees it. The module calls `connect_to_parent`; `arguments` are `sys.argv[2:]`."""

    def __init__(
        self, module: str, *arguments: float, environment: Mapping[str, str] = {}, is_quiet: bool = False
    ) -> None:
        ours, theirs = socket.socketpair()
        super().__init__(ours)
        # Settings hold secrets, which a child has no use for.
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PORTAL_")}
        own = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, *map(str, (os.getpid(), *arguments))],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL if is_quiet else None,
                env={**environment, **inherited, **own},
                start_new_session=True,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.stop()

    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def stop(self) -> None:
        # Kill the whole group, which may include Tesseract. Once the child is reaped, its id may be reused.
        if self._process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._socket.close()


def connect_to_parent() -> Channel:
    """Return the child's channel to its parent, and end the child's process group as soon as the parent ends."""
    _end_when(lambda: os.getppid() != int(sys.argv[1]))
    return Channel(socket.socket(fileno=0))


def limit_memory(most: int) -> None:
    """Limit this process to `most` bytes. Past that, Linux raises `MemoryError`; elsewhere the child ends itself."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # A system whose own limit is lower refuses this one.
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))
    if not _IS_LINUX:
        _end_when(lambda: peak_memory() > most)


def peak_memory() -> int:
    """Return this process's peak resident memory, in bytes."""
    if _IS_LINUX:
        # On Linux, a child's `ru_maxrss` starts at its parent's value.
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024
    system: str = sys.platform
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if system == "darwin" else 1024)


def _end_when(must_end: Callable[[], bool]) -> None:
    def watch() -> None:
        while not must_end():
            time.sleep(_WATCH_SECONDS)
        os.killpg(os.getpid(), signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()
