"""Reads a REST request's parameters, within the size limit."""

from collections.abc import Collection
from typing import Any
from urllib.parse import parse_qsl

from flask import g, request

from portal.common.validation import parse_json
from portal.errors import InvalidInput, TooLarge

MAX_BODY_BYTES = 1024 * 1024
_MAX_FORM_FIELDS = 1000
_MEANINGFUL_WHEN_EMPTY = ("pipeline", "user")


def read_body(limit: int = MAX_BODY_BYTES) -> bytes:
    if "body" not in g:
        declared = request.content_length or 0
        # A stated length saves a last, empty read. One extra byte reveals a chunked body that is over the limit.
        request.max_content_length = declared or limit + 1
        if declared > limit or len(body := request.get_data(cache=False)) > limit:
            size = f"{limit // 2**20} MB" if limit >= 2**20 else f"{limit // 2**10} KB"
            raise TooLarge(f"The request body exceeds the limit of {size}. Send less at once.")
        g.body = body
    found: bytes = g.body
    return found


def json_body(limit: int = MAX_BODY_BYTES) -> Any:
    body = read_body(limit)
    return parse_json(body.removeprefix(b"\xef\xbb\xbf"), "The request body") if body.strip() else {}


def json_object(limit: int = MAX_BODY_BYTES) -> dict[str, Any]:
    body = json_body(limit)
    if not isinstance(body, dict):
        raise InvalidInput("The request body must be a JSON object.")
    return body


def parameters(structured: Collection[str] = ()) -> dict[str, Any]:
    """Merge the query string with the JSON or form body. `structured` names the text parameters that hold JSON."""
    written: dict[str, Any] = request.args.to_dict() if request.query_string else {}
    sent = {}
    if request.method != "GET" and (body := read_body()):
        # `curl -d` labels JSON as a form, and no form starts with a brace.
        if request.mimetype == "application/x-www-form-urlencoded" and not body.lstrip().startswith(b"{"):
            written |= _form(body)
        else:
            sent = json_object()
    return {
        name: parse_json(text, name) if name in structured else text
        for name, text in written.items()
        if text or name in _MEANINGFUL_WHEN_EMPTY
    } | {name: value for name, value in sent.items() if value is not None}


def _form(body: bytes) -> dict[str, str]:
    try:
        return dict(
            parse_qsl(body.decode(errors="replace"), keep_blank_values=True, max_num_fields=_MAX_FORM_FIELDS)
        )
    except ValueError:
        raise TooLarge(f"The form exceeds the limit of {_MAX_FORM_FIELDS:,} fields. Send JSON.") from None
