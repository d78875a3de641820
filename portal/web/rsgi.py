"""Runs the WSGI app on Granian's own interface, RSGI, which keeps header names as they were sent.

WSGI gives `X-Forwarded-For` and `X_Forwarded_For` one name, and Granian lets the later win. A caller could
then overwrite the address that the proxy reported, so behind a proxy the app is served through this adapter.
"""

import asyncio
import io
import sys
from collections.abc import Awaitable, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar
from wsgiref.types import WSGIApplication, WSGIEnvironment

from granian.rsgi import ProtocolClosed  # type: ignore[attr-defined]

T = TypeVar("T")

# Bodies up to this size are passed whole, which saves hand-overs between threads.
_SMALL_BODY_BYTES = 1024 * 1024
_UNPREFIXED = ("CONTENT_TYPE", "CONTENT_LENGTH")


class RsgiAdapter:
    def __init__(self, app: WSGIApplication, threads: int) -> None:
        self._app = app
        self._threads = ThreadPoolExecutor(threads)

    async def __rsgi__(self, scope: Any, protocol: Any) -> None:
        loop, environ = asyncio.get_running_loop(), _environ(scope)
        with suppress(ProtocolClosed):
            length = int(environ.get("CONTENT_LENGTH", "0").partition(",")[0])
            if length > _SMALL_BODY_BYTES or "HTTP_TRANSFER_ENCODING" in environ:
                environ["wsgi.input"] = io.BufferedReader(_ArrivingBody(protocol, loop))
                # Without this key, Werkzeug holds the body to its stated length and notices one that is cut off.
                if "HTTP_TRANSFER_ENCODING" in environ:
                    environ["wsgi.input_terminated"] = True
            else:
                environ["wsgi.input"] = io.BytesIO(await protocol() if length else b"")
            await loop.run_in_executor(self._threads, self._answer, environ, protocol, loop)

    def _answer(self, environ: WSGIEnvironment, protocol: Any, loop: asyncio.AbstractEventLoop) -> None:
        started: list[Any] = []

        def start_response(status: str, headers: list[tuple[str, str]], _error: object = None) -> Any:
            started[:] = int(status[:3]), headers

        body: Iterable[bytes] = self._app(environ, start_response)
        try:
            status, headers = started
            length = next((value for name, value in headers if name == "Content-Length"), None)
            if status in (204, 304) or (length and int(length) <= _SMALL_BODY_BYTES):
                protocol.response_bytes(status, headers, b"".join(body))
            else:
                stream = protocol.response_stream(status, headers)
                for chunk in body:
                    _wait_for(loop, stream.send_bytes, chunk)
        finally:
            if close := getattr(body, "close", None):
                close()


def _environ(scope: Any) -> WSGIEnvironment:
    server, _, port = scope.server.rpartition(":")
    environ: WSGIEnvironment = {
        "REQUEST_METHOD": scope.method,
        "SCRIPT_NAME": "",
        "PATH_INFO": scope.path.encode().decode("latin-1"),
        "QUERY_STRING": scope.query_string.encode().decode("latin-1"),
        "SERVER_NAME": server,
        "SERVER_PORT": port,
        "SERVER_PROTOCOL": f"HTTP/{scope.http_version}",
        "REMOTE_ADDR": scope.client.rpartition(":")[0].strip("[]"),
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": scope.scheme,
        "wsgi.errors": sys.stderr,
        "wsgi.multithread": True,
        "wsgi.multiprocess": True,
        "wsgi.run_once": False,
    }
    headers = scope.headers
    for name in headers:
        if "_" not in name:
            key = name.upper().replace("-", "_")
            values = (";" if key == "COOKIE" else ",").join(headers.get_all(name))
            environ[key if key in _UNPREFIXED else f"HTTP_{key}"] = values
    return environ


class _ArrivingBody(io.RawIOBase):
    def __init__(self, protocol: Any, loop: asyncio.AbstractEventLoop) -> None:
        self._chunks = aiter(protocol)
        self._loop = loop
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._unread:
            try:
                self._unread = memoryview(_wait_for(self._loop, self._chunks.__anext__))
            except StopAsyncIteration:
                return 0
        size = min(len(buffer), len(self._unread))
        buffer[:size], self._unread = self._unread[:size], self._unread[size:]
        return size


def _wait_for(loop: asyncio.AbstractEventLoop, start: Callable[..., Awaitable[T]], *arguments: object) -> T:
    async def run() -> T:
        return await start(*arguments)

    return asyncio.run_coroutine_threadsafe(run(), loop).result()
