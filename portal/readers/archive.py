"""Reads a zip file as one document."""

import io
from functools import partial
from zipfile import ZipFile, ZipInfo

from portal.readers.containers import unpacked
from portal.readers.content import Content
from portal.readers.encoding import decode_name
from portal.readers.job import Job, with_members
from portal.readers.kinds import is_discarded
from portal.readers.refusals import Encrypted

_IS_ENCRYPTED, _NAMED_IN_UTF8 = 0x1, 0x800


def read_zip(data: bytes, job: Job) -> Content:
    archive = ZipFile(io.BytesIO(data))
    files = [member for member in archive.infolist() if not member.is_dir()]
    if files and all(member.flag_bits & _IS_ENCRYPTED for member in files):
        raise Encrypted
    members = []
    for member in files:
        name = _name(member, job)
        # As in a folder.
        if not any(
            (part.startswith((".", "~$")) and part.strip(".")) or is_discarded(part)
            for part in name.split("/")
        ):
            members.append((name, job.file(name, partial(unpacked, archive, member))))
    return with_members(Content(""), members)


def _name(member: ZipInfo, job: Job) -> str:
    name = member.filename
    if not member.flag_bits & _NAMED_IN_UTF8 and not name.isascii():
        name = decode_name(name.encode("cp437"), job.options.encoding)
    return name.replace("\\", "/")
