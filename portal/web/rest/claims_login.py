"""Routes that send a browser to a claims page and receive it back, served under both search prefixes."""

import re
from urllib.parse import quote, urlsplit

import msgspec
from flask import Blueprint, Response, make_response, redirect, render_template, request

from portal.access.identity import Identity
from portal.common.validation import convert
from portal.credentials import privileges as can
from portal.credentials.claims.providers import ClaimsProvider
from portal.credentials.claims.sign_ins import Obtained, Trip, cookie_name, holder_of
from portal.credentials.principal import Principal
from portal.errors import Forbidden, InvalidCredential, InvalidInput
from portal.store.audit import Actor
from portal.web.context import (
    client_address,
    cookie_path,
    current_portal,
    current_session,
    is_https,
    public_url,
)
from portal.web.cors import trusted_origins
from portal.web.replies import json_reply
from portal.web.rest.guard import actor_of, authenticate, presented_credential, requires
from portal.web.rest.inputs import json_object

blueprint = Blueprint("claims_login", __name__)

# The origin must end the text or be followed by one of / ? #, whatever a URL parser would make of it.
_TARGET = re.compile(r"(https?://[^/?#]+|(?=/(?![/\\])))([/?#][^\x00-\x1f\x7f]{0,4000})?", re.IGNORECASE)


class Handshake(msgspec.Struct, rename="camel"):
    handshake_token: str
    access_token: str | None = None


@blueprint.get("/login/<name>")
def begin(name: str) -> Response:
    portal = current_portal()
    org, primary = _primary_user()
    provider = portal.claims_providers.named(org, name)
    trip = Trip(provider.revision, holder_of(primary), _checked_target(), in_frame="message" in request.args)
    if obtained := portal.claims_sign_ins.from_cookie(provider, trip.holder, request.cookies):
        return _hand_back(provider, trip, obtained)
    return_url = f"{public_url()}/rest/search/login/{quote(name)}?organizationId={org}"
    return make_response(redirect(portal.claims_sign_ins.begin(provider, trip, return_url)))


@blueprint.post("/login/<name>")
def finish(name: str) -> Response:
    portal = current_portal()
    provider = portal.claims_providers.named(_named_organization(), name)
    trip, obtained = portal.claims_sign_ins.finish(
        provider, request.form.get("claims", ""), request.form.get("signature", "")
    )
    portal.audit.record(
        Actor(provider.org, obtained.claims[0].name, client_address()), "claims received", name
    )
    return _hand_back(provider, trip, obtained)


@blueprint.post("/login/handshake/token")
@requires(can.EXECUTE_QUERY)
def handshake(principal: Principal) -> Response:
    if not principal.is_search_token:
        raise Forbidden("A handshake adds claims to a search token. Send one as the credential.")
    portal, sent = current_portal(), convert(json_object(), Handshake)
    earlier = principal.claims_digests + _claims_in(sent.access_token)
    digests = portal.claims_sign_ins.redeem(principal, sent.handshake_token, earlier)
    return json_reply(
        {
            "token": portal.search_tokens.with_claims(
                actor_of(principal), presented_credential() or "", digests
            )
        }
    )


def _claims_in(stored_token: str | None) -> tuple[str, ...]:
    try:
        return (
            current_portal().gate.authenticate(stored_token, client_address()).claims_digests
            if stored_token
            else ()
        )
    except InvalidCredential:
        # The client kept this token from an earlier visit. Its claims providers will be asked again.
        return ()


def _primary_user() -> tuple[str, frozenset[Identity]]:
    """Return the organization and identities to bind claims to: the credential's, else the session's, else none."""
    if presented_credential():
        principal = authenticate()
        principal.require(can.EXECUTE_QUERY)
        return principal.org, principal.identities
    session = current_session()
    if session and request.args.get("organizationId", session.account.org) == session.account.org:
        return session.account.org, frozenset([session.account.identity])
    return _named_organization(), frozenset()


def _named_organization() -> str:
    named, known = request.args.get("organizationId"), current_portal().organizations.all()
    if named in known:
        return str(named)
    if not named and len(known) == 1:
        return next(iter(known))
    raise InvalidInput("organizationId is missing or unknown. Add it to the query string.")


def _checked_target() -> str | None:
    if not (target := request.args.get("redirectUri")):
        return None
    parts = _TARGET.fullmatch(target)
    if parts is None or (parts[1] and parts[1].lower() not in trusted_origins()):
        raise InvalidInput(
            "redirectUri is outside the allowed origins. Add its origin to PORTAL_ALLOWED_ORIGINS."
        )
    return target


def _hand_back(provider: ClaimsProvider, trip: Trip, obtained: Obtained) -> Response:
    portal, target = current_portal(), trip.redirect_uri
    cookie, fits = portal.claims_sign_ins.cookie(obtained)
    if target:
        # Browsers may withhold our cookie from a page on another site.
        if not fits or urlsplit(target).hostname not in (None, urlsplit(public_url()).hostname):
            token = portal.claims_sign_ins.handshake_token(obtained)
            target += f"{'&' if '#' in target else '#'}handshake_token={token}"
        response = make_response(redirect(target))
    elif trip.in_frame:
        response = make_response(render_template("claims_done.html", origins=trusted_origins()))
        policy = f"default-src 'none'; script-src 'self'; frame-ancestors {' '.join(trusted_origins())}"
        response.headers["Content-Security-Policy"] = policy
    else:
        response = json_reply(
            {"statusCode": 200, "message": "Authentication succeeded.", "claims": obtained.claims}
        )
    response.headers["Referrer-Policy"] = "no-referrer"
    response.set_cookie(
        cookie_name(provider),
        cookie,
        max_age=-((portal.clock.millis() - obtained.expires_at) // 1000) if provider.expiration else None,
        path=cookie_path(),
        httponly=True,
        secure=is_https(),
        samesite="None" if is_https() else "Lax",
    )
    return response
