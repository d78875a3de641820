"""The messages between a reader process and its parent. Not pickle: the reader may have been subverted."""

import socket
import struct

import msgspec

from portal.readers.content import Options, Result

# Sent before each page of a scan, to have the parent wait on.
STILL_WORKING = b""

_LENGTH = struct.Struct("!I")


class Request(msgspec.Struct, frozen=True):
    extension: str
    data: bytes
    options: Options


class Reply(msgspec.Struct, frozen=True):
    result: Result | None = None
    refusal: str = ""
    kind: str = ""
    """The name of the refusal's class."""


def send(channel: socket.socket, message: bytes) -> None:
    channel.sendall(_LENGTH.pack(len(message)))
    channel.sendall(message)


def receive(channel: socket.socket) -> bytearray:
    (length,) = _LENGTH.unpack(_exactly(channel, _LENGTH.size))
    return _exactly(channel, length)


def _exactly(channel: socket.socket, length: int) -> bytearray:
    received = bytearray()
    while len(received) < length:
        if not (piece := channel.recv(min(length - len(received), 1 << 20))):
            raise ConnectionResetError
        received += piece
    return received
