"""Runs git or rclone, and streams what it prints."""

import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import IO

from portal.errors import InvalidInput
from portal.ingest.folders.tree import CHUNK_BYTES

_LONGEST_RUN_SECONDS = 3600
_BYTES_OF_ERRORS = 4000


class ProgramFailed(Exception):
    def __init__(self, status: int, said: str) -> None:
        super().__init__(said)
        self.status = status


def require_program(name: str) -> None:
    if not shutil.which(name):
        raise InvalidInput(
            f"This kind of source needs the program {name}. Run `apt install {name}` or `brew install {name}`."
        )


def output_of(
    command: Sequence[str], environment: Mapping[str, str] | None = None, ends_at: bytes | None = None
) -> Generator[bytes, None, None]:
    """Yield the output in chunks, and then raise `ProgramFailed` if the program failed.

    The program is ended when this is closed, when it takes too long, or when its errors include `ends_at`.
    """
    require_program(command[0])
    with (
        tempfile.TemporaryFile() as errors,
        # Without a terminal of its own, the program cannot wait for someone to type a password.
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=environment,
            start_new_session=True,
        ) as process,
    ):
        is_over, deadline = threading.Event(), time.monotonic() + _LONGEST_RUN_SECONDS

        def watch() -> None:
            while not is_over.wait(1) and time.monotonic() < deadline:
                if ends_at and ends_at in _end_of(errors):
                    break
            with suppress(ProcessLookupError):
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)

        (watchdog := threading.Thread(target=watch, daemon=True)).start()
        try:
            while process.stdout and (chunk := process.stdout.read(CHUNK_BYTES)):
                yield chunk
            if status := process.wait():
                raise ProgramFailed(
                    status, _end_of(errors).decode(errors="replace").strip() or "It was stopped."
                )
        finally:
            is_over.set()
            watchdog.join()


def _end_of(file: IO[bytes]) -> bytes:
    return os.pread(
        file.fileno(), _BYTES_OF_ERRORS, max(os.fstat(file.fileno()).st_size - _BYTES_OF_ERRORS, 0)
    )


def split(chunks: Iterable[bytes], separator: bytes) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        *whole, rest = (rest + chunk).split(separator)
        yield from whole
    if rest:
        yield rest
