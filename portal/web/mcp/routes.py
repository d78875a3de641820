"""The MCP endpoint: who may call it, and how a client learns where to sign in."""

from urllib.parse import urlsplit

from flask import Blueprint, Response, g, request

from portal.common.networks import is_loopback
from portal.credentials import privileges as can
from portal.credentials.oauth.scopes import SEARCH_SCOPE
from portal.credentials.principal import Principal
from portal.engines.budget import one_budget
from portal.errors import ExpiredSearchToken, Forbidden, InvalidCredential
from portal.web.context import current_portal, public_url
from portal.web.cors import trusted_origins
from portal.web.mcp.protocol import answer
from portal.web.oauth.resources import MCP_PATH
from portal.web.replies import json_reply
from portal.web.rest.guard import authenticate

blueprint = Blueprint("mcp", __name__)

_METADATA_PATH = f"/.well-known/oauth-protected-resource{MCP_PATH}"


@blueprint.post(MCP_PATH)
def endpoint() -> Response:
    _check_origin()
    with current_portal().database.pinned(), one_budget():
        principal = _authenticate()
        principal.require(can.EXECUTE_QUERY)
        return answer(principal)


@blueprint.get(_METADATA_PATH)
def metadata() -> Response:
    """Return the protected resource metadata (RFC 9728)."""
    return json_reply(
        {
            "resource": public_url() + MCP_PATH,
            "resource_name": "Portal",
            "authorization_servers": [public_url()],
            "scopes_supported": [SEARCH_SCOPE],
            "bearer_methods_supported": ["header"],
        }
    )


@blueprint.after_request
def _add_challenge(response: Response) -> Response:
    lacks_scope = "principal" in g and not g.principal.holds(can.EXECUTE_QUERY)
    if response.status_code == 401 or lacks_scope:
        challenge = f'Bearer resource_metadata="{public_url()}{_METADATA_PATH}", scope="{SEARCH_SCOPE}"'
        if request.authorization:
            challenge += ', error="insufficient_scope"' if lacks_scope else ', error="invalid_token"'
        response.headers["WWW-Authenticate"] = challenge
    return response


def _check_origin() -> None:
    own, *allowed = trusted_origins()
    # Without PORTAL_PUBLIC_URL, our own origin is read from the Host header, which DNS rebinding controls.
    if current_portal().settings.public_url or is_loopback(urlsplit(own).hostname or ""):
        allowed.append(own)
    if request.origin is not None and request.origin not in allowed:
        raise Forbidden("Pages from this origin may not call Portal. List it in PORTAL_ALLOWED_ORIGINS.")


def _authenticate() -> Principal:
    if "access_token" in request.args:
        raise InvalidCredential("MCP forbids a token in the address. Send `Authorization: Bearer TOKEN`.")
    try:
        return authenticate(resource=MCP_PATH)
    except ExpiredSearchToken as expired:
        # Answer 401, because only Coveo's clients understand an expired token's status, 419.
        raise InvalidCredential(str(expired)) from None
