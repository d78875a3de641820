"""Asks a file server who is in its own groups, over the SAMR pipe of [MS-SAMR]."""

import struct
from functools import cache
from uuid import UUID

from portal.access.sids import packed_sid, sid_text
from portal.errors import Unavailable
from portal.ingest.smb import messages
from portal.ingest.smb.channel import Channel, Reply, Request

_SAMR = UUID("12345778-1234-abcd-ef00-0123456789ac").bytes_le + struct.pack("<I", 1)
_NDR = UUID("8a885d04-1ceb-11c9-9fe8-08002b104860").bytes_le + struct.pack("<I", 2)
_REQUEST, _RESPONSE, _BIND, _BIND_ACCEPTED = 0, 2, 11, 12
_IS_FIRST, _IS_LAST, _FRAGMENT_BYTES = 0x1, 0x2, 4280
_CONNECT, _OPEN_DOMAIN, _OPEN_ALIAS, _GET_MEMBERS, _OPEN_USER = 57, 7, 27, 33, 34
_TO_LOOK_UP_DOMAINS, _TO_LOOK_UP_ACCOUNTS, _TO_LIST_MEMBERS, _ANY_ACCESS = 0x21, 0x200, 0x4, 0x2000000


class _NoAnswer(Exception):
    pass


class Samr:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._server, self._domain = cache(self._connect), cache(self._open_domain)

    def members(self, sid: str) -> list[str] | None:
        """Return the SIDs in a group, [] for a local user, or None if the server does not know or will not say."""
        domain, _, rid = sid.rpartition("-")
        try:
            handle = self._domain(domain)
            try:
                group = self._call(_OPEN_ALIAS, handle + struct.pack("<2I", _TO_LIST_MEMBERS, int(rid)))
            except _NoAnswer:
                self._call(_OPEN_USER, handle + struct.pack("<2I", _ANY_ACCESS, int(rid)))
                return []
            return _sids_in(self._call(_GET_MEMBERS, group))
        except (_NoAnswer, struct.error):
            return None

    def _connect(self) -> bytes | None:
        try:
            self._share = self._channel.connect_to("IPC$")
            access = messages.READ_DATA | messages.WRITE_DATA
            self._pipe = messages.file_in(self._ask(messages.create("samr", access)))
            offer = struct.pack("<2H4xB5xBx", _FRAGMENT_BYTES, _FRAGMENT_BYTES, 1, 1) + _SAMR + _NDR
            self._transact(_BIND, offer, _BIND_ACCEPTED)
            return self._call(_CONNECT, struct.pack("<4xI", _TO_LOOK_UP_DOMAINS))
        except (_NoAnswer, Unavailable):
            return None

    def _open_domain(self, sid: str) -> bytes:
        if (server := self._server()) is None:
            raise _NoAnswer
        packed = packed_sid(sid)
        return self._call(_OPEN_DOMAIN, server + struct.pack("<2I", _TO_LOOK_UP_ACCOUNTS, packed[1]) + packed)

    def _call(self, operation: int, arguments: bytes) -> bytes:
        request = struct.pack("<I2xH", len(arguments), operation) + arguments
        result = self._transact(_REQUEST, request, _RESPONSE)
        if result[-4:] != bytes(4):
            raise _NoAnswer
        return result[:-4]

    def _transact(self, kind: int, body: bytes, expected: int) -> bytes:
        header = struct.pack("<4BIH2xI", 5, 0, kind, _IS_FIRST | _IS_LAST, 0x10, 16 + len(body), 1)
        self._ask(messages.write(self._pipe, header + body))
        result = unread = b""
        while True:
            while len(unread) < 16 or len(unread) < (length := int.from_bytes(unread[8:10], "little")):
                if not (more := messages.buffer_in(self._ask(messages.read(self._pipe, 0)))):
                    raise _NoAnswer
                unread += more
            fragment, unread = unread[:length], unread[length:]
            if length < 24 or fragment[2] != expected:
                raise _NoAnswer
            result += fragment[24:]
            if fragment[3] & _IS_LAST:
                return result

    def _ask(self, request: Request) -> Reply:
        [[reply]] = self._channel.exchange(self._share, [[request]])
        if reply.status:
            raise _NoAnswer
        return reply


def _sids_in(result: bytes) -> list[str]:
    """Parse the SIDs in a result: a count, an array of that many pointers, then each SID after its length."""
    (count,) = struct.unpack_from("<I", result)
    sids, place = [], 12 + 4 * count
    for _ in range(count):
        (length,) = struct.unpack_from("<I", result, place)
        sids.append(sid_text(result[place + 4 : place + 12 + 4 * length]))
        place += 12 + 4 * length
    return sids
