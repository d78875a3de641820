"""JSON replies, and the one place where failures become responses."""

import logging
from http import HTTPStatus
from typing import Any

import msgspec
from flask import Response, make_response, render_template, request
from flask_wtf.csrf import CSRFError
from werkzeug.exceptions import HTTPException, MethodNotAllowed

from portal.errors import PortalError, Throttled
from portal.web.refusals import audit_refusal

log = logging.getLogger(__name__)

_encode = msgspec.json.Encoder().encode
_JSON_PATHS = ("/rest/", "/push/", "/session/", "/healthz", "/metrics", "/oauth/check_token", "/oauth/token")


def json_reply(body: Any, status: int = 200) -> Response:
    return Response(_encode(body), status, content_type="application/json")


def no_content() -> Response:
    return Response(status=204)


def error_reply(error: Exception) -> Response:
    failure = _as_failure(error)
    if failure.status in (401, 403):
        audit_refusal(failure)
    if request.path.startswith(_JSON_PATHS):
        response = json_reply(error_body(failure), failure.status)
    else:
        title = "Something went wrong" if failure.status == 419 else HTTPStatus(failure.status).phrase
        page = render_template("error.html", status=failure.status, title=title, message=str(failure))
        response = make_response(page, failure.status)
    if isinstance(failure, Throttled):
        response.headers["Retry-After"] = str(failure.retry_after)
    elif failure.status == 503:
        response.headers["Retry-After"] = "2"
    elif failure.status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    elif isinstance(error, MethodNotAllowed):
        response.headers["Allow"] = ", ".join(error.valid_methods or ())
    return response


def error_body(failure: PortalError) -> dict[str, Any]:
    """Coveo's search clients read `statusCode` and `type`; its administration clients read `errorCode`."""
    if request.path.startswith(("/rest/organizations", "/rest/privilege", "/push/")):
        return {"errorCode": failure.code, "message": str(failure), **failure.details()}
    return {"statusCode": failure.status, "message": str(failure), "type": failure.type, **failure.details()}


def _as_failure(error: Exception) -> PortalError:
    if isinstance(error, PortalError):
        if error.status == 503:
            log.warning("%s", error)
        return error
    if not isinstance(error, HTTPException):
        log.error("Unexpected failure in %s", request.endpoint, exc_info=error)
        return PortalError("Something went wrong on the server. The cause is in its log.")
    expired = "The form has expired or came from another site. Reload the page and try again."
    failure = PortalError(expired if isinstance(error, CSRFError) else error.description)
    failure.status = error.code or 500
    failure.type = error.name.title().replace(" ", "") + "Exception"
    failure.code = error.name.upper().replace(" ", "_")
    return failure
