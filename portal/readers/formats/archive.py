"""Reads a zip file as one document."""

import io
from functools import partial
from zipfile import ZipFile, ZipInfo

from portal.readers.content import Content
from portal.readers.encoding import decode_name
from portal.readers.file_types import is_discarded
from portal.readers.job import Job
from portal.readers.private_keys import holds_private_key
from portal.readers.refusals import Encrypted
from portal.readers.sniffing import unpacked

_IS_ENCRYPTED, _NAMED_IN_UTF8 = 0x1, 0x800
_LARGEST_KEY_FILE = 1_000_000


def read_zip(data: bytes, job: Job) -> Content:
    archive = ZipFile(io.BytesIO(data))
    files = [member for member in archive.infolist() if not member.is_dir()]
    if files and all(member.flag_bits & _IS_ENCRYPTED for member in files):
        raise Encrypted
    members = []
    for member in files:
        name = _name(member, job)
        parts, read = name.split("/"), partial(unpacked, archive, member)
        if discarded := next(filter(is_discarded, parts[:-1]), None):
            if discarded != "__MACOSX":
                job.note(f"{discarded} is a recycle bin or a snapshot, and was passed over.")
        elif any(part.startswith((".", "~$")) and part.strip(".") for part in parts):
            # Hidden files are not indexed, but they are checked, since a download of the archive includes them.
            job.findings.members.append(name)
            if member.file_size < _LARGEST_KEY_FILE and not member.flag_bits & _IS_ENCRYPTED:
                job.findings.has_private_key |= holds_private_key(read().decode("latin-1"))
        else:
            members.append((name, job.file(name, read)))
    return Content("").with_members(members)


def _name(member: ZipInfo, job: Job) -> str:
    name = member.filename
    if not member.flag_bits & _NAMED_IN_UTF8 and not name.isascii():
        name = decode_name(name.encode("cp437"), job.options.encoding)
    return name.replace("\\", "/")
