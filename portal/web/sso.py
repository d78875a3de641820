"""Single sign-on: the redirect to the identity provider, its callback, and back-channel logout."""

from flask import Blueprint, Response, redirect, render_template, request, session
from flask.typing import ResponseReturnValue

from portal.common.secret_values import hashed
from portal.errors import InvalidInput, NotFound, PortalError, Unavailable
from portal.people.sso.attempts import Attempt, ProviderFailure, Refused
from portal.store.audit import Actor
from portal.web.context import client_address, current_portal, public_url
from portal.web.replies import json_reply
from portal.web.sign_in import begin_session, safe_next

blueprint = Blueprint("sso", __name__)

ATTEMPT_MINUTES = 15

_ATTEMPT = "sso"
_NEXT = "sso_next"
# Browsers drop a cookie of over 4 kB, and the attempt with it.
_MAX_NEXT_BYTES = 1500
# Anyone can put words in the callback's address, so only the standard's own codes are repeated.
_KNOWN_ERRORS = (
    "invalid_request",
    "invalid_scope",
    "unauthorized_client",
    "unsupported_response_type",
    "server_error",
    "temporarily_unavailable",
)


@blueprint.app_context_processor
def _offer() -> dict[str, bool]:
    return {"has_sso": bool(current_portal().settings.oidc_issuer)}


@blueprint.before_request
def _require_settings() -> None:
    if not current_portal().settings.oidc_issuer:
        raise NotFound("Single sign-on is not set up. An administrator can set PORTAL_OIDC_ISSUER.")


@blueprint.get("/login/sso")
def start() -> ResponseReturnValue:
    return _leave(safe_next(request.args.get("next")))


def _leave(target: str, *, may_add_scope: bool = True) -> ResponseReturnValue:
    portal = current_portal()
    try:
        portal.sso.organization()
        url, attempt = portal.sso.provider.begin(
            f"{public_url()}/login/sso/callback", may_add_scope=may_add_scope
        )
    except (ProviderFailure, Unavailable) as failure:
        return _form(failure, target)
    expires_at = portal.clock.millis() + ATTEMPT_MINUTES * 60_000
    session[_ATTEMPT] = portal.signed_values.sign(_purpose(attempt.state), attempt, expires_at)
    session[_NEXT] = target if len(target.encode("unicode_escape")) <= _MAX_NEXT_BYTES else None
    return redirect(url)


@blueprint.get("/login/sso/callback")
def callback() -> ResponseReturnValue:
    portal, target = current_portal(), session.get(_NEXT)
    org = portal.sso.organization()
    try:
        # Keycloak advertises every scope of the realm, and refuses those that are not this client's.
        if (
            request.args.get("error") == "invalid_scope"
            and (attempt := _open_attempt())
            and attempt.added_scope
        ):
            return _leave(safe_next(target), may_add_scope=False)
        _check_for_error()
        claims, at_provider = portal.sso.provider.finish(_take_attempt(), request.args.get("code", ""))
        account = portal.sso.admit(org, claims, client_address())
    except Refused as refusal:
        _record_failure(org, refusal.reason, refusal.email)
        return _form(refusal, target)
    except ProviderFailure as failure:
        _record_failure(org, "no valid answer from the provider")
        return _form(failure, target)
    return begin_session(account, target, at_provider)


@blueprint.post("/login/sso/logout")
def back_channel_logout() -> Response:
    """End the sessions that a logout token names. The provider calls this directly, without a browser."""
    portal = current_portal()
    org, now = portal.sso.organization(), portal.clock.millis()
    try:
        logout = portal.sso.provider.read_logout(request.form.get("logout_token", ""), now)
    except InvalidInput as refusal:
        _record_failure(org, f"logout: {refusal}")
        return json_reply({"error": "invalid_request", "error_description": str(refusal)}, 400)
    portal.sso.end_sessions(org, logout, client_address(), now)
    return json_reply({})


def _check_for_error() -> None:
    """Raise the provider's error, if any. Call this before checking `state`, which some errors leave out."""
    error = request.args.get("error")
    if error == "access_denied":
        raise Refused(
            "denied at the provider",
            "The sign-in was denied at your identity provider. Try again, or ask an administrator for access.",
        )
    if error is not None:
        code = error if error in _KNOWN_ERRORS else "an error"
        raise ProviderFailure(
            f"The identity provider answered with {code}. Try again, and tell an administrator if it keeps happening."
        )


def _open_attempt() -> Attempt | None:
    purpose = _purpose(request.args.get("state", ""))
    return current_portal().signed_values.verify(purpose, session.get(_ATTEMPT, ""), Attempt, once=True)


def _take_attempt() -> Attempt:
    if (attempt := _open_attempt()) is None:
        raise Refused(
            "bad state",
            f"This sign-in was not started in this browser, was used already, or is over {ATTEMPT_MINUTES} "
            "minutes old. Start again.",
        )
    del session[_ATTEMPT]
    return attempt


def _purpose(state: str) -> str:
    """Return a signing purpose that ties the signature to this `state`."""
    return f"single sign-on {hashed(state)}"


def _record_failure(org: str, reason: str, email: str | None = None) -> None:
    actor = Actor(org, email or "an unknown user", client_address())
    current_portal().audit.record_refusal(actor, f"single sign-on: {reason}")


def _form(error: PortalError, target: str | None) -> ResponseReturnValue:
    ask_org = len(current_portal().organizations.all()) > 1
    page = render_template("sign_in.html", error=str(error), ask_org=ask_org, next=safe_next(target))
    return page, error.status
