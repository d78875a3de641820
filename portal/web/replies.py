"""JSON replies, and the one place where failures become responses."""

import logging
from contextlib import suppress
from http import HTTPStatus
from typing import Any

import msgspec
from flask import Response, g, make_response, render_template, request
from flask_wtf.csrf import CSRFError
from werkzeug.exceptions import HTTPException, MethodNotAllowed

from portal.errors import PortalError, Throttled, Unavailable
from portal.store.audit import Actor
from portal.web.context import actor_for, client_address, current_portal
from portal.web.rest.guard import actor_of

log = logging.getLogger(__name__)

_encode = msgspec.json.Encoder().encode
_JSON_PATHS = (
    "/rest/",
    "/push/",
    "/session/",
    "/healthz",
    "/metrics",
    "/oauth/check_token",
    "/oauth/token",
    "/oauth/register",
    "/mcp",
)


def json_reply(body: Any, status: int = 200) -> Response:
    return Response(_encode(body), status, content_type="application/json")


def no_content() -> Response:
    return Response(status=204)


def error_reply(error: Exception) -> Response:
    failure = _as_failure(error)
    if failure.status in (401, 403):
        _audit_refusal(failure)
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
    """Return an error's JSON. Coveo's search clients read `statusCode` and `type`, its admin clients `errorCode`."""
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


def _audit_refusal(refusal: PortalError) -> None:
    # Record the route's pattern, because the URL can hold a token.
    route = request.url_rule.rule if request.url_rule else ""
    with suppress(Unavailable):
        if actor := _refused(refusal):
            current_portal().audit.record_refusal(actor, f"{request.method} {route}: {refusal}")


def _refused(refusal: PortalError) -> Actor | None:
    if principal := g.get("principal"):
        return actor_of(principal)
    if session := g.get("session"):
        return actor_for(session.account)
    known = current_portal().organizations.all()
    named = refusal.org or (request.view_args or {}).get("org") or request.args.get("organizationId")
    org = next(iter(known)) if len(known) == 1 else named
    return Actor(org, "an unidentified caller", client_address()) if org and org in known else None
