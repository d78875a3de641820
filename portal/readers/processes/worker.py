"""A reader process: answers one file at a time, within limits on time and memory."""

import gc
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial

from msgspec import msgpack

from portal.common.child_processes import Channel, connect_to_parent, limit_memory
from portal.errors import InvalidInput, TooLarge
from portal.readers.dispatch import read_bytes_as
from portal.readers.ocr.tesseract import PAGE_SECONDS
from portal.readers.processes.messages import STILL_WORKING, Reply, Request
from portal.readers.refusals import Damaged


def serve(seconds: float, idle_seconds: float, memory: int) -> None:
    limit_memory(memory)
    # Parsers make millions of small objects, which the collector would go through again and again.
    gc.set_threshold(100_000)
    channel = connect_to_parent()
    with suppress(ConnectionError):
        while True:
            # An unhandled alarm ends the process, even one that is stuck in a library.
            signal.setitimer(signal.ITIMER_REAL, idle_seconds)
            request = msgpack.decode(channel.receive(), type=Request)
            signal.setitimer(signal.ITIMER_REAL, seconds)
            channel.send(_answer(request, partial(_off_the_clock, channel)))


@contextmanager
def _off_the_clock(channel: Channel) -> Iterator[None]:
    """Pause the file's time limit and apply a per-page one, so that a long scan does not time out."""
    channel.send(STILL_WORKING)
    left, _ = signal.setitimer(signal.ITIMER_REAL, 2 * PAGE_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, left)


def _answer(request: Request, off_the_clock: Callable[[], AbstractContextManager[None]]) -> bytes:
    try:
        return msgpack.encode(
            Reply(read_bytes_as(request.extension, request.data, request.options, off_the_clock))
        )
    except InvalidInput as error:
        refusal = error
    except MemoryError:
        refusal = TooLarge("Reading it takes more memory than is allowed. Split it.")
    except UnicodeError:
        refusal = Damaged()
    return msgpack.encode(Reply(refusal=str(refusal), kind=type(refusal).__name__))


if __name__ == "__main__":
    seconds, idle_seconds, memory = sys.argv[2:]
    serve(float(seconds), float(idle_seconds), int(memory))
