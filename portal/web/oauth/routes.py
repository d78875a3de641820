"""The OAuth2 endpoints, and the consent page."""

import re
from typing import Any, cast
from urllib.parse import urlencode, urlsplit

from authlib.common.security import is_secure_transport
from authlib.oauth2 import OAuth2Error
from authlib.oauth2.rfc6749 import errors
from authlib.oauth2.rfc6749.util import extract_basic_authorization
from flask import Blueprint, Response, current_app, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from portal.common.networks import is_loopback
from portal.credentials.oauth.clients import GRANT_TYPES, Client
from portal.credentials.oauth.scopes import SCOPES, SEARCH_SCOPE
from portal.errors import Forbidden, InvalidInput, Throttled
from portal.people.accounts import Account
from portal.web.context import actor_for, client_address, current_portal, current_session, here, public_url
from portal.web.oauth.server import (
    WITH_OR_WITHOUT_SECRET,
    WITH_SECRET,
    build_server,
    find_client,
    granted_scope,
)
from portal.web.replies import json_reply

blueprint = Blueprint("oauth", __name__)
server = build_server()

# Authlib copies some parameters into its messages, and fails on any other character (RFC 6749, appendix A).
_QUOTABLE = re.compile(r"[\x20\x21\x23-\x5b\x5d-\x7e]{0,2048}")
_QUOTED_PARAMETERS = ("redirect_uri", "response_type", "grant_type", "code_challenge")


@blueprint.before_request
def _check_transport_and_parameters() -> None:
    if request.endpoint in ("oauth.metadata", "oauth.check_token"):
        return
    if current_portal().settings.public_url.startswith("https:"):
        request.scheme = "https"
    if not is_secure_transport(request.url):
        raise errors.InsecureTransportError(
            "OAuth2 needs HTTPS, except on loopback. Behind a TLS proxy, set PORTAL_PUBLIC_URL to the https "
            "address or list the proxy in PORTAL_TRUSTED_PROXIES."
        )
    try:
        extract_basic_authorization(request.headers)
    except ValueError:
        raise errors.InvalidRequestError("The Authorization header is malformed. Use HTTP Basic.") from None
    for name in _QUOTED_PARAMETERS:
        if not all(map(_QUOTABLE.fullmatch, request.values.getlist(name))):
            raise errors.InvalidRequestError(f"{name} is too long or holds characters that must be encoded.")


@blueprint.errorhandler(OAuth2Error)
def _refuse(error: Any) -> ResponseReturnValue:
    if request.endpoint == "oauth.authorize" and not _may_redirect(error):
        message = f"{error.get_error_description()} ({error.error})"
        return render_template(
            "error.html", status=400, title="This request cannot be authorized", message=message
        ), 400
    return _with_issuer(server.handle_error_response(None, error))


def _may_redirect(error: Any) -> bool:
    """Return whether an error may be sent to the redirect URI, which needs a known client and URI.

    A self-registered client's URI is unsafe until the person has seen it (RFC 9700, section 4.11.2).
    """
    client = find_client(request.values.get("client_id", ""))
    if client is None or not error.redirect_uri:
        return False
    return not client.is_self_registered or isinstance(error, errors.AccessDeniedError)


@blueprint.errorhandler(Throttled)
def _throttled(error: Throttled) -> Response:
    name = "temporarily_unavailable" if request.endpoint == "oauth.register" else "invalid_grant"
    response = json_reply({"error": name, "error_description": str(error)}, 429)
    response.headers["Retry-After"] = str(error.retry_after)
    return response


@blueprint.route("/oauth/authorize", methods=["GET", "POST"])
def authorize() -> ResponseReturnValue:
    session = current_session()
    grant = server.get_consent_grant(end_user=session.account if session else None)
    client, sent = grant.request.client, grant.request.payload
    if session is None:
        return redirect(url_for("sign_in.form", next=here(), org=client.org or None))
    if client.org:
        _require_same_organization(client, session.account)
    back = {
        "redirect_uri": grant.redirect_uri,
        "redirect_fragment": grant.ERROR_RESPONSE_FRAGMENT,
        "state": sent.state,
    }
    scope = granted_scope(client, session.account, sent.scope, **back)
    if request.method != "POST":
        return render_template(
            "consent.html",
            client=client,
            scopes=[SCOPES[name] for name in scope.split()],
            searches=SEARCH_SCOPE in scope.split(),
            destination=_destination(grant.redirect_uri),
        )
    current_app.extensions["csrf"].protect()
    if request.form.get("decision") != "allow":
        raise errors.AccessDeniedError("User denied access", **back)
    if not client.org:
        current_portal().registrations.approve(actor_for(session.account), client)
        # Someone else may have approved it a moment earlier.
        _require_same_organization(current_portal().clients.find(client.id), session.account)
    return _with_issuer(server.create_authorization_response(grant_user=session.account, grant=grant))


def _require_same_organization(client: Client | None, account: Account) -> None:
    if client is None or client.org != account.org:
        raise Forbidden("This application belongs to another organization. Sign in to that one.")


def _destination(redirect_uri: str) -> str:
    """Describe a redirect's target. Omit a user name or an app URI's host, which could pose as a trusted site."""
    parts = urlsplit(redirect_uri)
    if parts.scheme not in ("http", "https"):
        return f"the app on this device that opens {parts.scheme}: links"
    host = parts.netloc.rpartition("@")[2]
    return f"a program on this device ({host})" if is_loopback(parts.hostname or "") else host


def _with_issuer(reply: Response) -> Response:
    """Add the `iss` parameter to a redirect to the client (RFC 9207)."""
    if location := reply.headers.get("Location"):
        reply.headers["Location"] = f"{location}&{urlencode({'iss': public_url()})}"
    return reply


@blueprint.post("/oauth/token")
def token() -> Response:
    return cast(Response, server.create_token_response())


@blueprint.post("/oauth/revoke")
def revoke() -> Response:
    return cast(Response, server.create_endpoint_response("revocation"))


@blueprint.post("/oauth/introspect")
def introspect() -> Response:
    return cast(Response, server.create_endpoint_response("introspection"))


@blueprint.post("/oauth/register")
def register() -> Response:
    if not current_portal().registrations.is_open:
        raise errors.AccessDeniedError(
            "Clients may not register themselves here. Ask an administrator to run `portal client add`, "
            "or to set PORTAL_OPEN_REGISTRATION=on.",
            status_code=403,
        )
    return cast(Response, server.create_endpoint_response("client_registration"))


@blueprint.post("/oauth/check_token")
def check_token() -> Response:
    """Describe a credential to its holder. @coveo/platform-client calls this when it starts."""
    if not (presented := request.form.get("token")):
        raise InvalidInput("Send the credential in the form field `token`.")
    principal = current_portal().gate.authenticate(presented, client_address())
    return json_reply(
        {"authentication": {"name": principal.label, "organizationId": principal.org, "authenticated": True}}
    )


@blueprint.get("/.well-known/oauth-authorization-server")
def metadata() -> Response:
    issuer, is_open = public_url(), current_portal().registrations.is_open
    return json_reply(
        {
            "issuer": issuer,
            "authorization_endpoint": f"{issuer}/oauth/authorize",
            "token_endpoint": f"{issuer}/oauth/token",
            "revocation_endpoint": f"{issuer}/oauth/revoke",
            "introspection_endpoint": f"{issuer}/oauth/introspect",
            **({"registration_endpoint": f"{issuer}/oauth/register"} if is_open else {}),
            "scopes_supported": list(SCOPES),
            "response_types_supported": ["code", "token"],
            "grant_types_supported": GRANT_TYPES,
            "authorization_response_iss_parameter_supported": True,
            "code_challenge_methods_supported": ["S256"],
            "token_endpoint_auth_methods_supported": WITH_OR_WITHOUT_SECRET,
            "revocation_endpoint_auth_methods_supported": WITH_OR_WITHOUT_SECRET,
            "introspection_endpoint_auth_methods_supported": WITH_SECRET,
        }
    )
