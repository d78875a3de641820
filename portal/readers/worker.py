"""A reader process: answers one file at a time, within limits on time and memory."""

import os
import resource
import signal
import socket
import sys
import threading
import time
from contextlib import suppress

from msgspec import msgpack

from portal.content.document import MAX_DOCUMENT_BYTES
from portal.errors import InvalidInput, TooLarge
from portal.readers.formats import read_bytes_as
from portal.readers.wire import Reply, Request, receive, send


def serve(channel: socket.socket, parent: int, seconds: float, idle_seconds: float, memory: int) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # A system whose own limit is lower refuses this one, and so may macOS.
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    threading.Thread(target=_watch, args=(parent, memory), daemon=True).start()
    with suppress(ConnectionError):
        while True:
            # An unhandled alarm ends the process, even one that is stuck in a library.
            signal.setitimer(signal.ITIMER_REAL, idle_seconds)
            request = msgpack.decode(receive(channel), type=Request)
            signal.setitimer(signal.ITIMER_REAL, seconds)
            send(channel, _answer(request))


def _answer(request: Request) -> bytes:
    try:
        content = read_bytes_as(request.extension, request.data)
        if len(content.text) > MAX_DOCUMENT_BYTES:
            raise TooLarge("Its text passes the limit of 100 MB. Split it.")
        return msgpack.encode(Reply(content))
    except InvalidInput as error:
        reply = Reply(refusal=str(error), too_large=isinstance(error, TooLarge))
    except MemoryError:
        reply = Reply(refusal="Reading it takes more memory than is allowed. Split it.", too_large=True)
    except Exception as error:
        # Parsers raise all sorts on damaged input.
        cause = f"{type(error).__name__}: {error}"[:120].rstrip(".")
        reply = Reply(refusal=f"It is damaged, or not what its name says ({cause!a}). Save or copy it again.")
    return msgpack.encode(reply)


def _watch(parent: int, memory: int) -> None:
    """Leave with the parent. Only Linux enforces the memory limit, so elsewhere leave once it is passed."""
    system: str = sys.platform
    unit = 1 if system == "darwin" else 1024
    while os.getppid() == parent:
        if system != "linux" and resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit > memory:
            break
        time.sleep(1 if system == "linux" else 0.05)
    os._exit(1)


if __name__ == "__main__":
    parent, seconds, idle_seconds, memory = sys.argv[1:]
    serve(socket.socket(fileno=0), int(parent), float(seconds), float(idle_seconds), int(memory))
