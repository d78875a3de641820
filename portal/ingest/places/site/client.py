"""Asks one host for its pages. It can reach no other, since it follows no redirect and uses no proxy."""

import socket
import threading
import time
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from email.message import Message
from email.utils import parsedate_to_datetime
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import NamedTuple
from urllib.parse import urlsplit

from portal.errors import TooLarge
from portal.ingest.places.account import Account, unreachable

AGENT = "PortalBot"
REPLY_SECONDS = 60

_SILENCE_SECONDS = 30
_LONGEST_WAIT_SECONDS = 120
_TRIES = 3


class Reply(NamedTuple):
    status: int
    headers: Message
    body: bytes = b""


class NoAnswer(Exception):
    """The host did not say whether the page exists."""


class Client:
    def __init__(self, origin: str, account: Account) -> None:
        self._origin, self._parts = origin, urlsplit(origin)
        self._tls = account.tls() if self._parts.scheme == "https" else None
        self._headers = {"User-Agent": AGENT, "Accept": "text/html, */*;q=0.8"}
        if account.username:
            self._headers["Authorization"] = account.basic_authorization
        else:
            lines = (line.partition(":") for line in account.secret.splitlines())
            self._headers |= {name.title(): value.strip() for name, _, value in lines}
        self._idle: list[HTTPConnection] = []
        self._lock = threading.Lock()
        self.not_before = 0.0
        """The time until which the host has asked to be left alone."""
        self.delay = 0.0
        """The seconds between two requests."""

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def get(
        self, url: str, limit: Callable[[Message], int], conditions: Mapping[str, str] | None = None
    ) -> Reply:
        """`limit` says from a reply's headers how many bytes it may have, or 0 if its body is not wanted."""
        if not url.startswith(f"{self._origin}/"):
            raise NoAnswer("It is on another host.")
        for _ in range(_TRIES):
            self._wait()
            reply = self._exchange(url.removeprefix(self._origin), limit, conditions or {})
            pause = _seconds_in(reply.headers.get("Retry-After", "")) or (reply.status == 429)
            if reply.status not in (429, 503) or not pause:
                break
            with self._lock:
                self.not_before = max(self.not_before, time.time() + pause)
        return reply

    def _wait(self) -> None:
        with self._lock:
            pause = self.not_before - time.time()
            if pause > _LONGEST_WAIT_SECONDS + 4 * self.delay:
                raise NoAnswer(f"It has asked Portal to wait {pause / 60:.0f} more minutes. Sync again then.")
            self.not_before = max(self.not_before, time.time()) + self.delay
        time.sleep(max(pause, 0))

    def _exchange(self, target: str, limit: Callable[[Message], int], conditions: Mapping[str, str]) -> Reply:
        with self._lock:
            kept_alive = self._idle.pop() if self._idle else None
        connection, is_late = kept_alive or self._connection(), threading.Event()
        try:
            if not kept_alive:
                connection.connect()
            # A timeout alone would let a host that sends a byte now and then hold the crawl for ever.
            watchdog = threading.Timer(REPLY_SECONDS, _hang_up, (connection.sock, is_late))
            watchdog.daemon = True
            watchdog.start()
            try:
                reply = self._receive(connection, target, limit, conditions)
            finally:
                watchdog.cancel()
        except (OSError, HTTPException, zlib.error) as error:
            connection.close()
            if kept_alive and isinstance(error, ConnectionError) and not is_late.is_set():
                return self._exchange(target, limit, conditions)
            if not is_late.is_set():
                raise NoAnswer(unreachable(error)) from None
        if is_late.is_set():
            raise NoAnswer(f"Its reply took more than {REPLY_SECONDS} seconds.")
        if connection.sock:
            self._idle.append(connection)
        return reply

    def _receive(
        self,
        connection: HTTPConnection,
        target: str,
        limit: Callable[[Message], int],
        conditions: Mapping[str, str],
    ) -> Reply:
        connection.request("GET", target, headers=self._headers | dict(conditions))
        with connection.getresponse() as response:
            most = limit(response.headers) if response.status == 200 else 0
            body = response.read(most + 1) if most and (response.length or 0) <= most else b""
            unread = response.length or 0
            if unread or (response.length is None and not response.isclosed()):
                connection.close()
        if body and response.headers.get("Content-Encoding", "").lower() == "gzip":
            body = unzipped(body, most + 1)
        if most and len(body) + unread > most:
            raise TooLarge(f"It passes the limit of {most >> 20} MB.")
        if most and unread:
            raise HTTPException("its reply was cut short")
        return Reply(response.status, response.headers, body)

    def _connection(self) -> HTTPConnection:
        if self._tls:
            return HTTPSConnection(self._parts.netloc, timeout=_SILENCE_SECONDS, context=self._tls)
        return HTTPConnection(self._parts.netloc, timeout=_SILENCE_SECONDS)


def unzipped(data: bytes, most: int) -> bytes:
    return zlib.decompressobj(wbits=31).decompress(data, most)


def moment_in(header: str) -> float:
    with suppress(ValueError, OverflowError):
        return parsedate_to_datetime(header).timestamp()
    return 0


def _seconds_in(retry_after: str) -> float:
    """Retry-After gives seconds or a date. More than a day is taken for a mistake."""
    is_number = retry_after.isascii() and retry_after.isdigit()
    return min(max(int(retry_after[:9]) if is_number else moment_in(retry_after) - time.time(), 0), 86400)


def _hang_up(connection: socket.socket, is_late: threading.Event) -> None:
    is_late.set()
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
