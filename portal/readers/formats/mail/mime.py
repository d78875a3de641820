"""Reads an email message, with its attachments and the messages that it forwards."""

import mimetypes
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from email import message_from_bytes, policy
from email.message import MIMEPart
from functools import partial
from html import escape
from typing import Any, cast

from msgspec.structs import replace

from portal.errors import InvalidInput
from portal.readers.content import Content
from portal.readers.encoding import as_labelled, decode_text, marked_encoding
from portal.readers.file_types import KINDS, extension_of
from portal.readers.formats.html.page import read_fragment, read_html
from portal.readers.job import Job
from portal.readers.properties import properties
from portal.readers.refusals import Encrypted
from portal.shape.marks import CELL

_AS_FILES = ("text/csv", "text/tab-separated-values", "text/xml", "text/calendar", "text/vcard")
_PEOPLE = ("From", "Sender", "Reply-To", "To", "Cc", "Bcc")
# A smaller picture in a message is a logo or part of a signature.
_SMALLEST_PICTURE = 8000


class _Policy(policy.EmailPolicy):
    def header_fetch_parse(self, name: str, value: str) -> Any:
        return super().header_fetch_parse(name, _mended(value))


_SIGNED_OR_ENCRYPTED = ("application/pkcs7-mime", "application/x-pkcs7-mime")


@dataclass
class Letter:
    """A message's parts, whatever its format."""

    job: Job
    bodies: list[Content] = field(default_factory=list)
    attachments: list[tuple[str, Content]] = field(default_factory=list)
    read_body: Callable[[str], Content] = read_fragment

    def attach(self, name: str, data: bytes, extension: str) -> None:
        if KINDS.get(extension) != "image" or len(data) >= _SMALLEST_PICTURE:
            self.attachments.append((name, self.job.file(name or "an attachment", data, extension)))

    def content(self, subject: str, metadata: dict[str, Any], headers: dict[str, str]) -> Content:
        """`headers` are shown above the message. Only their values are searched."""
        # A signature or a winmail.dat wraps the attachments that the sender saw.
        parts = [*(("", each) for each in self.bodies), *self.attachments]
        listed = (each for name, part in parts for each in (name, *_attachments_of(part)))
        if names := [name for name in listed if name]:
            metadata["attachments"] = names[:1000]
        first, *others = [body for body in self.bodies if body.searchable.strip()] or [Content("")]
        if date := metadata.get("date"):
            headers = headers | {"Date": f"{datetime.fromisoformat(date):%Y-%m-%d %H:%M %z}"}
        shown = "<br>".join(f"<b>{name}:</b> {escape(value)}" for name, value in headers.items() if value)
        opening = Content(
            "", subject or first.title, metadata, shown and f'<p class="message-header">{shown}</p>'
        )
        whole = opening.followed_by(first, *others).with_members(self.attachments)
        people = (value for name, value in headers.items() if name != "Date")
        return replace(whole, text=whole.text or subject).with_margins(first.title, *people)


def _attachments_of(part: Content) -> list[str]:
    names = part.metadata.get("attachments")
    return list(map(str, names)) if isinstance(names, list) else []


def best_body(choices: list[Content]) -> Content:
    """Choose among a message's alternative bodies, and keep the others' words as margins.

    One with a table wins, since its plain twin has lost the columns. Otherwise the first does, unless it is a stub.
    """
    longest = max(choices, key=lambda each: len(each.text))
    is_stub = len(choices[0].text) * 2 < len(longest.text) or (
        len(choices[0].text) < 300 and "html" in choices[0].text.lower()
    )
    best = max(choices[1:], key=lambda each: len(each.text), default=longest) if is_stub else choices[0]
    best = next((each for each in choices if CELL in each.text), best)
    return best.with_margins(*(each.searchable for each in choices if each is not best))


def read_mail(data: bytes, job: Job) -> Content:
    message = _parsed(data)
    if not any(header in message for header in ("from", "subject", "date")):
        raise InvalidInput("It is not an email message: it has no sender, subject or date. Export it again.")
    return _read_message(message, job)


def read_mailbox(data: bytes, job: Job) -> Content:
    messages = re.split(rb"(?:\A|\r?\n\r?\n)From \S+ .*\n", data)
    read = (job.member("a message", partial(read_saved_page, each, job)) for each in messages if each)
    return Content("").with_members(("", each) for each in read)


def read_saved_page(data: bytes, job: Job) -> Content:
    return _read_message(_parsed(data), job)


def _parsed(data: bytes) -> MIMEPart:
    if marked_encoding(data):
        data = decode_text(data).encode()
    return cast(MIMEPart, message_from_bytes(data.lstrip(), policy=_Policy()))


def _read_message(message: MIMEPart, job: Job) -> Content:
    if message.get_content_type() == "multipart/encrypted":
        raise Encrypted("It is encrypted. Save a decrypted copy.")
    is_page = "to" not in message and any("content-location" in part for part in message.walk())
    letter = Letter(job, read_body=read_html if is_page else read_fragment)
    if message.get_content_type() in _SIGNED_OR_ENCRYPTED:
        letter.bodies.append(job.read("p7m", cast(bytes, message.get_payload(decode=True)), job))
    else:
        _collect(message, letter)
    senders = getattr(_header(message, "from"), "addresses", ())
    author = (senders[0].display_name or senders[0].addr_spec) if senders else None
    metadata = properties(author, getattr(_header(message, "date"), "datetime", None))
    subject = str(_header(message, "subject")).strip()
    if is_page and letter.bodies:
        # The headers of a saved page are about the program that saved it.
        whole = letter.content(letter.bodies[0].title or subject, {}, {})
        return replace(whole, metadata=whole.metadata | metadata).with_margins(subject)
    return letter.content(subject, metadata, {name: str(_header(message, name)) for name in _PEOPLE})


def _header(message: MIMEPart, name: str) -> Any:
    try:
        return message.get(name, "")
    except (ValueError, IndexError, AttributeError, TypeError):
        # The parser stumbles over some malformed addresses, whose words still count.
        return " ".join(_mended(value) for key, value in message.raw_items() if key.lower() == name.lower())


def _collect(part: MIMEPart, letter: Letter) -> None:
    kind, name, job = part.get_content_type(), part.get_filename() or "", letter.job
    if kind in ("message/rfc822", "message/global") and part.is_multipart():
        for inner in _children(part):
            letter.attachments.append(
                (name, job.member(name or "a forwarded message", partial(_read_message, inner, job)))
            )
    elif kind == "multipart/alternative" and part.is_multipart():
        choices = []
        for child in _children(part):
            _collect(child, choice := Letter(job, attachments=letter.attachments, read_body=letter.read_body))
            if choice.bodies:
                choices.append(choice.bodies[0].followed_by(*choice.bodies[1:]))
        letter.bodies += [best_body(choices)] if choices else []
    elif part.is_multipart():
        for child in _children(part):
            _collect(child, letter)
    elif isinstance(payload := part.get_payload(decode=True), bytes) and not kind.endswith("-signature"):
        if not name and kind not in _AS_FILES and kind.startswith(("text/", "multipart/", "message/")):
            if kind not in ("text/css", "text/javascript"):
                text = _text(payload, part.get_content_charset(), job)
                letter.bodies.append(letter.read_body(text) if kind == "text/html" else Content(text))
            return
        if kind.startswith("text/") and (charset := part.get_content_charset()):
            payload = _text(payload, charset, job).encode()
        letter.attach(name, payload, extension_of(name) or (mimetypes.guess_extension(kind) or "")[1:])


def _children(part: MIMEPart) -> Iterator[MIMEPart]:
    return iter(cast(list[MIMEPart], part.get_payload()))


def _text(payload: bytes, charset: str | None, job: Job) -> str:
    # These use only ASCII's bytes, so they would pass for UTF-8.
    if charset in ("iso-2022-jp", "iso-2022-kr", "utf-7"):
        return payload.decode(charset, errors="replace").strip()
    return job.text_of(payload, as_labelled(charset)).strip()


def _mended(header: str) -> str:
    """Decode a header's raw, unencoded bytes, which the parser leaves as surrogates."""
    return decode_text(header.encode(errors="surrogateescape"))
