"""The form that creates and edits API keys."""

from flask import request

from portal.credentials import privileges as can
from portal.credentials.keys.model import ApiKey
from portal.credentials.keys.requests import KeyRequest
from portal.credentials.privileges import Privilege
from portal.errors import InvalidInput
from portal.validation import convert
from portal.web.admin.forms import typed, typed_words


def offered_privileges(key: ApiKey | None) -> dict[str, Privilege]:
    """With the key's own, so that an edit does not drop one that is limited to a source."""
    return {str(each): each for each in (*can.MANAGEMENT, *(key.privileges if key else ()))}


def read_key_form(*, is_custom: bool, key: ApiKey | None = None) -> KeyRequest:
    body = {
        "displayName": typed("name"),
        "description": typed("description"),
        "privileges": _ticked_privileges(key) if is_custom else None,
        "sources": typed_words("sources"),
        "lifetimeDuration": typed("lifetime") or None,
        "allowedIps": typed_words("allowed_ips"),
        "deniedIps": typed_words("denied_ips"),
        "rotationEnabled": "rotation" in request.form,
    }
    return convert(body, KeyRequest, "The form")


def _ticked_privileges(key: ApiKey | None) -> list[dict[str, str]]:
    offered, ticked = offered_privileges(key), request.form.getlist("privileges")
    if not ticked or not offered.keys() >= set(ticked):
        raise InvalidInput("A custom key needs privileges from the list. Tick one or more.")
    return [offered[name].as_json() for name in ticked]
