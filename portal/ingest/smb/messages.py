"""The few SMB2 requests that Portal sends, and their replies. The layouts are from [MS-SMB2] and [MS-FSCC]."""

import stat
import struct

from portal.ingest.folders.tree import Status
from portal.ingest.smb.channel import Reply, Request

READ_DATA, WRITE_DATA, READ_ATTRIBUTES, READ_CONTROL = 0x1, 0x2, 0x80, 0x20000
REPLY_BYTES = 65536
JUST_OPENED = b"\xff" * 16
"""The file id that refers, within a compound, to the file that its first request opens."""

_IMPERSONATION, _SHARE_ALL, _OPEN_EXISTING = 2, 0x7, 1
_IS_FOLDER, _IS_REPARSE_POINT = 0x10, 0x400
# FILE_ATTRIBUTE_OFFLINE, RECALL_ON_OPEN and RECALL_ON_DATA_ACCESS.
_IS_OFFLINE = 0x1000 | 0x40000 | 0x400000
_NAMES_ANOTHER, _DFS_LINK, _MOUNT_POINT = 0x20000000, 0x8000000A, 0xA0000003
# The owner, the DACL and the scope, which names any Central Access Policy. READ_CONTROL is enough for all three.
_SECURITY_INFO, _DESCRIPTOR_PARTS = 3, 0x1 | 0x4 | 0x40
_VOLUME_INFO, _VOLUME_ATTRIBUTES, _PERSISTENT_ACLS = 2, 5, 0x8
_FULL_LISTING, _LISTED = 38, struct.Struct("<I20x3Q8x3I4xQ")
_GET_REFERRALS, _REFERRAL_VERSION = 0x60194, 3
_TICKS_BEFORE_1970 = 116_444_736_000_000_000


def create(path: str, access: int) -> Request:
    name = path.replace("/", "\\").encode("utf-16-le")
    fields = (_IMPERSONATION, access, 0, _SHARE_ALL, _OPEN_EXISTING, 0, 120, len(name))
    return Request(5, struct.pack("<H2xI16x5I2H8x", 57, *fields) + (name or b"\0"))


def close(file: bytes) -> Request:
    return Request(6, struct.pack("<H6x16s", 24, file))


def read(file: bytes, offset: int, length: int = REPLY_BYTES) -> Request:
    return Request(8, struct.pack("<H2xIQ16s17x", 49, length, offset, file))


def write(file: bytes, data: bytes) -> Request:
    return Request(9, struct.pack("<2HI8x16s16x", 49, 112, len(data), file) + data)


def query_referral(unc_path: str) -> Request:
    asked = struct.pack("<H", _REFERRAL_VERSION) + f"{unc_path}\0".encode("utf-16-le")
    fields = (_GET_REFERRALS, JUST_OPENED, 120, len(asked), REPLY_BYTES // 2, 1)
    return Request(11, struct.pack("<H2xI16s2I12x2I4x", 57, *fields) + asked)


def query_entries(folder: bytes) -> Request:
    fields = (_FULL_LISTING, folder, 96, 2, REPLY_BYTES)
    return Request(14, struct.pack("<HB5x16s2HI", 33, *fields) + "*".encode("utf-16-le"))


def query_descriptor(file: bytes) -> Request:
    fields = (_SECURITY_INFO, REPLY_BYTES, _DESCRIPTOR_PARTS, file)
    return Request(16, struct.pack("<HBxI8xI4x16sx", 41, *fields))


def query_volume(file: bytes) -> Request:
    fields = (_VOLUME_INFO, _VOLUME_ATTRIBUTES, REPLY_BYTES, file)
    return Request(16, struct.pack("<H2BI16x16sx", 41, *fields))


def has_persistent_acls(queried: Reply) -> bool:
    return bool(int.from_bytes(buffer_in(queried)[:4], "little") & _PERSISTENT_ACLS)


def file_in(created: Reply) -> bytes:
    return created.message[128:144]


def status_in(created: Reply) -> Status:
    written, changed, size, attributes = struct.unpack_from("<2Q8xQI", created.message, 88)
    return _status(size, written, changed, attributes)


def buffer_in(reply: Reply) -> bytes:
    """Return the data in the reply to a query or a read."""
    offset, length = struct.unpack_from("<2xHI", reply.message, 64)
    return reply.message[offset : offset + length]


def output_in(reply: Reply) -> bytes:
    """Return the data in the reply to a DFS referral query."""
    offset, length = struct.unpack_from("<2I", reply.message, 96)
    return reply.message[offset : offset + length]


def entries_in(reply: Reply) -> dict[str, Status]:
    buffer, found, place, step = buffer_in(reply), {}, 0, 1
    while step:
        step, written, changed, size, attributes, length, tag, inode = _LISTED.unpack_from(buffer, place)
        name = buffer[place + 80 : place + 80 + length].decode("utf-16-le", errors="replace")
        found[name] = _status(size, written, changed, attributes, tag, inode)
        place += step
    return found


def _status(size: int, written: int, changed: int, attributes: int, tag: int = 0, inode: int = 0) -> Status:
    tag = tag if attributes & _IS_REPARSE_POINT else 0
    is_link = tag & _NAMES_ANOTHER or tag == _DFS_LINK
    return Status(
        stat.S_IFLNK if is_link else stat.S_IFDIR if attributes & _IS_FOLDER else stat.S_IFREG,
        size,
        (written - _TICKS_BEFORE_1970) * 100,
        changed,
        inode,
        is_offline=bool(attributes & _IS_OFFLINE),
        is_mount_point=tag == _MOUNT_POINT,
    )
