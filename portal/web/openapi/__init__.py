"""Serves the OpenAPI document. A new REST route needs an `Operation` in one of this folder's tables."""

from functools import cache
from typing import Any

from flask import Blueprint, Response, request

from portal.web.openapi import management, oauth, push, search
from portal.web.openapi.document import build
from portal.web.replies import json_reply

blueprint = Blueprint("openapi", __name__)


@blueprint.get("/openapi.json")
def document() -> Response:
    return json_reply(_built() | {"servers": [{"url": request.script_root or "/"}]})


@cache
def _built() -> dict[str, Any]:
    return build(search.SECTIONS | management.SECTIONS | push.SECTIONS | oauth.SECTIONS)
