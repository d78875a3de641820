"""A signed SMB session, encrypted where the server offers that, with many requests in flight.

smbprotocol signs in, and does all signing and encryption. Requests are packed here, as [MS-SMB2] lays them out,
because the library's own message classes take about a millisecond each.
"""

import socket
import struct
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from smbprotocol.connection import Connection, SMB2TransformHeader
from smbprotocol.exceptions import SMBException, SMBResponseException
from smbprotocol.header import NtStatus
from smbprotocol.session import Session
from smbprotocol.tree import TreeConnect

from portal.errors import PasswordRefused, Unavailable

# Windows waits 35 seconds for another client to give up a file.
TIMEOUT_SECONDS = 45
TIMED_OUT = 0xC00000B5

_CONNECT_SECONDS = 10
_MAX_IN_FLIGHT = 192
_HEADER = struct.Struct("<4sHHIHHIIQIIQ16s")
_IS_RELATED, _IS_SIGNED = 0x4, 0x8
# STATUS_LOGON_FAILURE, STATUS_WRONG_PASSWORD and STATUS_NO_SUCH_USER. Samba answers STATUS_NOT_FOUND instead
# when the account is written as an address.
_WRONG_CREDENTIALS = (0xC000006D, 0xC000006A, 0xC0000064, 0xC0000225)
_OTHER_REFUSALS = {
    0xC0000418: "blocks NTLM, which Portal needs for shares. Allow NTLM from Portal's machine",
    0xC0000234: "says that the account is locked. Unlock it",
    0xC0000072: "says that the account is disabled. Enable it",
    0xC0000071: "says that the password has expired. Change it, and add the source again",
    0xC0000224: "says that the password must be changed. Change it, and add the source again",
}


class Request(NamedTuple):
    command: int
    body: bytes


class Reply(NamedTuple):
    status: int
    message: bytes
    """The whole message including its header, since offsets in a reply count from there."""


_NO_REPLY = Reply(TIMED_OUT, b"")


class _Connection(Connection):  # type: ignore[misc]
    """Puts the replies to requests that the library did not send into `arrived`, once they are verified."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__(uuid.uuid4(), host, port, require_signing=True)
        self.arrived: SimpleQueue[tuple[int, Reply] | None] = SimpleQueue()

    def receive(self, request: Any, wait: bool = True, timeout: float | None = None, **_: Any) -> Any:
        """Wait for a reply with a timeout, so that a frozen server cannot block a sync for ever."""
        return super().receive(request, wait, timeout or TIMEOUT_SECONDS, resolve_symlinks=False)

    def _process_message_thread(self) -> None:
        receive = self.transport.recv

        def receive_for_library(timeout: float) -> Any:
            while (packet := receive(timeout)) and self._queue_own_replies(packet):
                pass
            return packet

        self.transport.recv = receive_for_library
        super()._process_message_thread()
        self.arrived.put(None)

    def _queue_own_replies(self, packet: bytes) -> bool:
        if is_encrypted := packet.startswith(b"\xfdSMB"):
            envelope = SMB2TransformHeader()
            envelope.unpack(packet)
            packet = self._decrypt(envelope)
        for message in _messages_in(packet):
            _, _, _, status, command, credits, _, _, number, _, _, _, signature = _HEADER.unpack_from(message)
            if number in self.outstanding_requests:
                return False
            with self.sequence_lock:
                self.sequence_window["high"] += credits
            if status == NtStatus.STATUS_PENDING:
                continue
            if not is_encrypted and signature != self.signature(message, number, command, is_reply=True):
                raise SMBException("A reply was not signed by the server.")
            self.arrived.put((number, Reply(status, message)))
        return True

    def signature(self, message: bytes, number: int, command: int, *, is_reply: bool) -> bytes:
        (session,) = self.session_table.values()
        return bytes(self._generate_signature(message, session.signing_key, number, is_reply, command))


class Channel:
    def __init__(
        self, host: str, port: int, username: str, password: str, guard: AbstractContextManager[None]
    ) -> None:
        """`guard` is held while the password is tried."""
        self.host = host
        self._turn = threading.Lock()
        self._connection = connection = _Connection(host, port)
        try:
            connection.connect(timeout=_CONNECT_SECONDS)
            # Otherwise a batch's second request would wait a round trip for the first to be acknowledged.
            connection.transport._sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._session = Session(
                connection, username, password, bool(connection.supports_encryption), "ntlm"
            )
            with guard:
                self._sign_in()
        except BaseException as error:
            self.close()
            if isinstance(error, SMBException | OSError | ValueError):
                raise Unavailable(f"{host} cannot be reached. Check that it is up.") from None
            raise

    def close(self) -> None:
        with suppress(SMBException, OSError):
            self._connection.disconnect(close=False)

    def broken(self) -> Unavailable:
        return Unavailable(f"The connection to {self.host} broke. Check that it is up.")

    def connect_to(self, share: str) -> int:
        """Connect to the share, and return its tree id."""
        tree = TreeConnect(self._session, rf"\\{self.host}\{share}")
        try:
            tree.connect()
        except SMBResponseException as error:
            if error.status == NtStatus.STATUS_BAD_NETWORK_NAME:
                raise Unavailable(f"{self.host} has no such share. Check its name.") from None
            raise Unavailable(
                f"{self.host} does not let this account in. Give it read access to the share."
            ) from None
        except (SMBException, OSError):
            raise self.broken() from None
        return int(tree.tree_connect_id)

    def exchange(self, share: int, compounds: Sequence[Sequence[Request]]) -> list[list[Reply]]:
        """Send the compounds, each about one file, and return their replies. A late reply becomes `TIMED_OUT`."""
        numbers: list[range] = []
        replies: dict[int, Reply] = {}
        waiting: set[int] = set()
        with self._turn, suppress(Empty):
            while waiting or len(numbers) < len(compounds):
                may_send = len(numbers) < len(compounds) and len(waiting) < _MAX_IN_FLIGHT
                if may_send and (sent := self._send(share, compounds[len(numbers)])):
                    numbers.append(sent)
                    waiting.update(sent)
                elif (arrival := self._connection.arrived.get(timeout=TIMEOUT_SECONDS)) is None:
                    self._connection.arrived.put(None)
                    raise self.broken()
                elif arrival[0] in waiting:
                    waiting.remove(arrival[0])
                    replies[arrival[0]] = arrival[1]
        if len(numbers) < len(compounds):
            raise self.broken()
        return [[replies.get(number, _NO_REPLY) for number in sent] for sent in numbers]

    def tell(self, share: int, request: Request) -> None:
        """Send a request, and do not wait for the reply unless the server's credits have run out."""
        if not self._send(share, [request]):
            self.exchange(share, [[request]])

    def _sign_in(self) -> None:
        try:
            self._session.connect()
        except SMBException as error:
            status = error.status if isinstance(error, SMBResponseException) else None
            # The library drops the session if a server took a wrong password for a guest's.
            if status is None and self._session.session_id is not None:
                raise
            if status is None or status in _WRONG_CREDENTIALS:
                raise PasswordRefused(f"{self.host} refused the user name or the password.") from None
            cause = _OTHER_REFUSALS.get(status) or (
                f"did not let the account sign in (status {status:#x}). "
                "Check that it reaches its domain, and that the account may sign in from this machine"
            )
            raise Unavailable(f"{self.host} {cause}.") from None

    def _send(self, share: int, compound: Sequence[Request]) -> range | None:
        """Send a compound and return its message ids, or None if the server has granted too few credits."""
        connection, session = self._connection, self._session
        with connection.sequence_lock:
            window = connection.sequence_window
            numbers = range(window["low"], window["low"] + len(compound))
            if numbers.stop > window["high"]:
                return None
            window["low"] = numbers.stop
            credits = 1 if window["high"] - numbers.stop > _MAX_IN_FLIGHT else 8
        packet = b""
        for number, (command, body) in zip(numbers, compound, strict=True):
            body += bytes(-len(body) % 8)
            flags = (0 if number == numbers[0] else _IS_RELATED) | (0 if session.encrypt_data else _IS_SIGNED)
            to_next = 0 if number == numbers[-1] else 64 + len(body)
            fields = (connection.supports_multi_credit, 0, command, credits, flags, to_next, number, 0, share)
            message = _HEADER.pack(b"\xfeSMB", 64, *fields, session.session_id, b"") + body
            if not session.encrypt_data:
                signature = connection.signature(message, number, command, is_reply=False)
                message = message[:48] + signature + body
            packet += message
        if session.encrypt_data:
            packet = connection._encrypt(packet, session).pack()
        try:
            connection.transport.send(packet)
        except OSError:
            raise self.broken() from None
        return numbers


def _messages_in(packet: bytes) -> Iterator[bytes]:
    while packet:
        length = int.from_bytes(packet[20:24], "little") or len(packet)
        yield packet[:length]
        packet = packet[length:]
