"""The messages between a reader process and its parent. Not pickle: the reader may have been subverted."""

import socket
import struct

import msgspec

from portal.readers.content import Content

_LENGTH = struct.Struct("!I")


class Request(msgspec.Struct, frozen=True):
    extension: str
    data: bytes


class Reply(msgspec.Struct, frozen=True):
    content: Content | None = None
    refusal: str = ""
    too_large: bool = False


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
