"""Reads what a signature wraps: S/MIME mail and .p7m files. The signature is not checked."""

import re

from asn1crypto.cms import ContentInfo

from portal.readers.content import Content
from portal.readers.formats.mail.mime import read_saved_page
from portal.readers.job import Job
from portal.readers.refusals import Encrypted

_IS_MIME = re.compile(rb"(?:[\w-]++:.*\n(?:[ \t].*\n)*+)*?content-type:", re.IGNORECASE).match


def read_signed(data: bytes, job: Job) -> Content:
    # Outlook also saves mail that is signed in the clear under the name smime.p7m.
    inner = data if _IS_MIME(data) else _signed_content(data)
    return read_saved_page(inner, job) if _IS_MIME(inner) else job.read("", inner, job)


def _signed_content(data: bytes) -> bytes:
    wrapper = ContentInfo.load(data)
    if wrapper["content_type"].native != "signed_data":
        raise Encrypted("It is encrypted. Save a decrypted copy.")
    # A detached signature holds no content.
    content = wrapper["content"]["encap_content_info"]["content"].native
    return content if isinstance(content, bytes) else b""
