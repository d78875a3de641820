"""Reads one email message. Attachments are named, not read."""

from email import message_from_bytes, policy
from email.message import MIMEPart
from typing import Any, cast

from portal.errors import InvalidInput
from portal.readers.content import Content
from portal.readers.encoding import decode_text, marked_encoding
from portal.readers.html import read_html
from portal.readers.properties import properties


class _Policy(policy.EmailPolicy):
    def header_fetch_parse(self, name: str, value: str) -> Any:
        return super().header_fetch_parse(name, _mended(value))


_ENCRYPTED = ("multipart/encrypted", "application/pkcs7-mime", "application/x-pkcs7-mime")


def read_mail(data: bytes) -> Content:
    if marked_encoding(data):
        data = decode_text(data).encode()
    message = cast(MIMEPart, message_from_bytes(data.lstrip(), policy=_Policy()))
    if not any(header in message for header in ("from", "subject", "date")):
        raise InvalidInput("It is not an email message: it has no sender, subject or date. Export it again.")
    if message.get_content_type() in _ENCRYPTED:
        raise InvalidInput("It is encrypted, or sealed by its signature. Save a plain copy.")
    subject = str(message.get("subject", "")).strip()
    senders = getattr(message["from"], "addresses", ())
    author = (senders[0].display_name or senders[0].addr_spec) if senders else None
    metadata = properties(author, getattr(message["date"], "datetime", None))
    if attachments := [name for part in message.iter_attachments() if (name := part.get_filename())]:
        metadata["attachments"] = attachments
    plain, rich = _body(message, "plain"), _body(message, "html")
    body = read_html(rich) if rich and not plain else Content(plain)
    return Content(body.text or subject, subject, metadata, body.html)


def _body(message: MIMEPart, kind: str) -> str:
    part = message.get_body((kind,))
    if part is None or not isinstance(payload := part.get_payload(decode=True), bytes):
        return ""
    charset = part.get_content_charset()
    # These use only ASCII's bytes, so they would pass for UTF-8.
    if charset in ("iso-2022-jp", "iso-2022-kr", "utf-7"):
        return payload.decode(charset, errors="replace").strip()
    return decode_text(payload, charset).strip()


def _mended(header: str) -> str:
    """The parser leaves raw, unencoded bytes in a header as surrogates."""
    return decode_text(header.encode(errors="surrogateescape"))
