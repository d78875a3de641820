"""Reads a document in the Push API's form, which is also one line of a JSONL file."""

from typing import Any

from portal.access.permissions import Permissions
from portal.access.push_format import read_permissions
from portal.content.document import Document, tidy_title
from portal.content.metadata import read_fields
from portal.content.permission_keys import permission_key, read_short_permissions
from portal.content.readers.formats import read_text_as
from portal.errors import InvalidInput

_OWN_KEYS = frozenset({"documentid", "title", "data", "fileextension"})


class NoPermissions(InvalidInput):
    def __init__(self) -> None:
        super().__init__(
            "No permissions are stated. Choose who may see it with --public, --allow-user or "
            "--allow-group, or state `permissions`, `public`, `allow_users` or `allow_groups` in the document."
        )


def read_record(record: Any, default_permissions: Permissions | None) -> Document:
    if not isinstance(record, dict):
        raise InvalidInput('A document must be a JSON object, such as {"documentId": "a", "data": "text"}.')
    own, access, metadata = _sort_keys(record)
    document_id = _text(own, "documentid")
    if not document_id:
        raise InvalidInput("`documentId` is missing. Give each document a unique id, such as its URL.")
    permissions = _permissions(access, default_permissions)
    extension = _text(own, "fileextension").lower().lstrip(".")
    content = read_text_as(extension, _text(own, "data"))
    fields = read_fields(metadata)
    if extension:
        fields.setdefault("filetype", extension)
    return Document(
        id=document_id,
        title=tidy_title(_text(own, "title"), content.title, document_id),
        text=content.text,
        permissions=permissions,
        fields=read_fields(content.metadata) | fields if content.metadata else fields,
        html=content.html,
    )


def _sort_keys(record: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Split a record into the document's own keys, its permissions and its metadata."""
    own: dict[str, Any] = {}
    access: dict[str, Any] = {}
    metadata = {}
    for written, value in record.items():
        if (key := written.lower()) in _OWN_KEYS:
            place = own
        elif access_key := permission_key(written):
            place, key = access, access_key
        else:
            metadata[written] = value
            continue
        if key in place:
            raise InvalidInput(f"{written!r} is given twice, in different spellings. Keep one.")
        place[key] = value
    return own, access, metadata


def _permissions(access: dict[str, Any], defaults: Permissions | None) -> Permissions:
    full = access.pop("permissions", None)
    if full is None:
        if (permissions := read_short_permissions(access, defaults)) is None:
            raise NoPermissions
        return permissions
    if short := [key for key, value in access.items() if value not in (None, "", [])]:
        raise InvalidInput(f"`permissions` and `{short[0]}` cannot be used together. Keep one form.")
    return read_permissions(full)


def _text(own: dict[str, Any], key: str) -> str:
    value = own.get(key)
    if isinstance(value, list | dict | bool):
        raise InvalidInput(f"`{key}` must be text.")
    return "" if value is None else str(value)
