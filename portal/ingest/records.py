"""Reads a document in the Push API's form, which is also one line of a JSONL file."""

import base64
import re
from collections.abc import Callable, Collection
from typing import Any
from urllib.parse import unquote

from msgspec.structs import replace

from portal.access.names import with_every_denial
from portal.access.permissions import PUBLIC, Permissions
from portal.access.push_format import read_permissions
from portal.common.text_cost import affordable_length, describe_cut
from portal.content.document import MAX_DOCUMENT_BYTES, Document, Incoming, Original, checked_id, tidy_title
from portal.content.metadata import read_fields
from portal.errors import InvalidInput, TooLarge
from portal.ingest.compression import decompress
from portal.ingest.files import FileOptions, check_front_matter, read_file, unused_in, with_left_out
from portal.ingest.permissions.permission_keys import (
    permission_key,
    read_short_permissions,
)
from portal.readers.content import Content, Findings, Options
from portal.readers.dispatch import markup_in, read_text_as
from portal.readers.file_types import extension_of
from portal.readers.processes.pool import read_safely

_OWN_KEYS = frozenset(
    {
        "documentid",
        "title",
        "data",
        "fileextension",
        "compressedbinarydata",
        "compressedbinarydatafileid",
        "compressiontype",
    }
)
_AS_STATED = FileOptions()
_NO_SPACES = str.maketrans("", "", " \t\r\n")
# Markup longer than this may take long to parse, so it goes to the isolated reader.
_LONGEST_READ_IN_PROCESS = 200_000


class NoPermissions(InvalidInput):
    def __init__(self) -> None:
        super().__init__(
            "No permissions are stated. State `permissions`, `public`, `allow_users` or `allow_groups` in the "
            "document, or give the command --public, --allow-user or --allow-group."
        )


def _no_uploads(_file_id: str) -> bytes:
    raise InvalidInput("compressedBinaryDataFileId works only in the Push API. Use compressedBinaryData.")


def read_record(
    record: Any,
    default_permissions: Permissions | None,
    read_upload: Callable[[str], bytes] = _no_uploads,
    *,
    by_people: bool = False,
    ordinary: Collection[str] = (),
    options: FileOptions = _AS_STATED,
) -> Incoming:
    """Turn a record into a document. `by_people` reads names as people write them; otherwise they are exact."""
    if not isinstance(record, dict):
        raise InvalidInput('A document must be a JSON object, such as {"documentId": "a", "data": "text"}.')
    own, access, metadata = _sort_keys(record, ordinary)
    document_id = _text(own, "documentid")
    if not document_id:
        raise InvalidInput("`documentId` is missing. Give each document a unique id, such as its URL.")
    permissions = _permissions(access, default_permissions, by_people)
    extension = _text(own, "fileextension").lower().lstrip(".")
    file = _binary(own, read_upload)
    if file is None:
        content, findings = _text_content(extension, _text(own, "data"))
        check_front_matter(content)
    else:
        content, findings = read_file(extension, file, options)
    title = tidy_title(_text(own, "title"), content.title, content.first_heading, document_id)
    if content.title and content.title != title:
        content = replace(content, title=title).with_margins(content.title)
    fields = read_fields(metadata)
    if kind := extension or findings.read_as:
        fields.setdefault("filetype", kind)
    if file is not None:
        fields.setdefault("size", len(file))
    file = None if findings.has_private_key else file
    parent_id = fields.get("parentid")
    document = Document(
        id=document_id,
        title=title,
        text=content.searchable,
        permissions=permissions,
        fields=read_fields(content.metadata) | fields if content.metadata else fields,
        html=content.html,
        parent_id=None if parent_id is None else checked_id(str(parent_id)),
        original=None if file is None else Original.of(_file_name(document_id, extension), file),
    )
    return Incoming(document, file, notes=tuple(findings.notes), unused=unused_in(content, findings, options))


def check_permissions(record: dict[str, Any], ordinary: Collection[str]) -> None:
    """Raise if the permissions of a record that people wrote are invalid. Other faults are ignored."""
    _permissions(_sort_keys(record, ordinary)[1], PUBLIC, by_people=True)


def metadata_of(record: dict[str, Any], ordinary: Collection[str]) -> dict[str, Any]:
    return _sort_keys(record, ordinary)[2]


def _text_content(extension: str, data: str) -> tuple[Content, Findings]:
    """Parse `data` and keep all of it, since there is no file to reread. `Document.as_entry` cuts what is indexed."""
    content, findings = _parsed(extension, data), Findings()
    if (kept := affordable_length(content.searchable)) < (whole := len(content.searchable)):
        findings.left_out = describe_cut(kept, whole)
    return with_left_out(content, findings), findings


def _parsed(extension: str, data: str) -> Content:
    if len(data) <= _LONGEST_READ_IN_PROCESS:
        return read_text_as(extension, data)
    if len(data.encode()) > MAX_DOCUMENT_BYTES:
        raise TooLarge("`data` passes the limit of 100 MB. Split the document.")
    markup = markup_in(extension, data)
    return (
        read_safely(markup, data.encode(), Options(keeps_all_text=True)).content if markup else Content(data)
    )


def _binary(own: dict[str, Any], read_upload: Callable[[str], bytes]) -> bytes | None:
    encoded, file_id = _text(own, "compressedbinarydata"), _text(own, "compressedbinarydatafileid")
    if not encoded and not file_id:
        return None
    if (encoded and file_id) or own.get("data"):
        raise InvalidInput("Send only one of data, compressedBinaryData and compressedBinaryDataFileId.")
    try:
        packed = (
            read_upload(file_id)
            if file_id
            else base64.b64decode(encoded.translate(_NO_SPACES), validate=True)
        )
    except ValueError:
        raise InvalidInput("compressedBinaryData must be base64.") from None
    return decompress(packed, _text(own, "compressiontype") or "ZLIB")


def _file_name(document_id: str, extension: str) -> str:
    name = unquote(re.split(r"[/\\]", re.split("[?#]", document_id)[0].rstrip("/"))[-1])[:150] or "document"
    has_it = extension in ("", extension_of(name)) or name.lower().endswith(f".{extension}")
    return name if has_it else f"{name}.{extension[:20]}"


def _sort_keys(
    record: dict[str, Any], ordinary: Collection[str]
) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Split a record into the document's own keys, its permissions and its metadata."""
    own: dict[str, Any] = {}
    access: dict[str, Any] = {}
    metadata = {}
    for written, value in record.items():
        if (key := written.lower()) in _OWN_KEYS:
            place = own
        elif written not in ordinary and (access_key := permission_key(written)):
            place, key = access, access_key
        else:
            metadata[written] = value
            continue
        if key in place:
            raise InvalidInput(f"{written!r} is given twice, in different spellings. Keep one.")
        place[key] = value
    return own, access, metadata


def _permissions(access: dict[str, Any], defaults: Permissions | None, by_people: bool) -> Permissions:
    full = access.pop("permissions", None)
    if full is None:
        if (permissions := read_short_permissions(access, defaults, by_people=by_people)) is None:
            raise NoPermissions
        return permissions
    if short := [key for key, value in access.items() if value not in (None, "", [])]:
        raise InvalidInput(f"`permissions` and `{short[0]}` cannot be used together. Keep one form.")
    return with_every_denial(read_permissions(full)) if by_people else read_permissions(full)


def _text(own: dict[str, Any], key: str) -> str:
    value = own.get(key)
    if isinstance(value, list | dict | bool):
        raise InvalidInput(f"`{key}` must be text.")
    return "" if value is None else str(value)
