"""The flow explorer's routes. They are registered only when the instance holds the demo."""

from contextvars import Context
from typing import Any

from flask import Blueprint, Response, current_app, render_template, request, url_for
from flask_wtf.csrf import generate_csrf
from werkzeug.test import Client

from portal.access.identity import DEFAULT_PROVIDER
from portal.credentials.tokens.contents import read_token_request
from portal.demo import sharepoint_provider
from portal.demo.company import company
from portal.errors import Forbidden, InvalidInput, PortalError
from portal.people.sessions import Session
from portal.web.context import actor_for, client_address, current_portal, public_url
from portal.web.explorer_report import viewer_report
from portal.web.replies import error_body, json_reply
from portal.web.rest.guard import authenticate
from portal.web.rest.inputs import json_object
from portal.web.rest.viewing import prepare_search
from portal.web.search_page import SEARCH_HUB
from portal.web.sign_in import signed_in

blueprint = Blueprint("explorer", __name__, url_prefix="/explorer")

CLIENT_NAME = "Flow explorer"
_VIEWS = {"token": "Search token", "compare": "Compare accounts", "oauth": "OAuth2", "claims": "Claims"}
_SHOWN_HEADERS = ("Host", "Accept", "Content-Type", "Cookie")
_FIRST_LIFETIME_MILLIS = 15 * 60_000


@blueprint.get("", defaults={"view": "token"})
@blueprint.get("/<any(compare, oauth, claims):view>")
@signed_in
def page(session: Session, view: str) -> str:
    account = session.account
    config: dict[str, Any] = {
        "view": view,
        "base": public_url(),
        "organization": account.org,
        "email": account.email,
        "sessionOrigin": session.origin,
        "password": company().password,
        "csrfToken": generate_csrf(),
        "claimsProvider": sharepoint_provider.NAME,
    }
    if view == "token":
        config["minted"] = _mint(session, {"account": account.email, "validFor": _FIRST_LIFETIME_MILLIS})
    return render_template(
        f"explorer/{view}.html", config=config, view=view, views=_VIEWS, accounts=_accounts(session)
    )


@blueprint.post("/token")
@signed_in
def token(session: Session) -> Response:
    minted = _mint(session, json_object())
    return json_reply(minted, minted["status"])


@blueprint.post("/viewer")
@signed_in
def viewer(_session: Session) -> Response:
    """Report the identities and the filter that apply to a search with this credential and body."""
    try:
        principal = authenticate()
        return json_reply(
            viewer_report(current_portal(), principal, prepare_search(principal, json_object()))
        )
    except PortalError as refusal:
        return json_reply(error_body(refusal), refusal.status)


@blueprint.post("/oauth/client")
@signed_in
def oauth_client(session: Session) -> Response:
    portal, callback = current_portal(), f"{public_url()}/explorer/oauth"
    with portal.database.exclusive("demo"):
        known = [
            each.id
            for each in portal.clients.all(session.account.org)
            if (each.name, each.redirect_uris) == (CLIENT_NAME, (callback,)) and not each.is_self_registered
        ] or [_register_client(session, callback)]
    return json_reply({"clientId": known[0], "redirectUri": callback})


@blueprint.post("/claims/request")
@signed_in
def claims_request(session: Session) -> Response:
    """Call the claims login route without cookies and report its redirect, which a script cannot read itself."""
    path = url_for(
        "claims_login.begin",
        name=sharepoint_provider.NAME,
        organizationId=session.account.org,
        redirectUri=url_for("explorer.page", view="claims", returned=1),
    ).removeprefix(request.script_root)
    # An empty context keeps the inner request from sharing `g` with this one.
    reply = Context().run(
        Client(current_app.wsgi_app).get,
        path,
        base_url=request.url_root,
        headers={"Authorization": request.headers.get("Authorization", "")},
        environ_base={"REMOTE_ADDR": client_address()},
    )
    return json_reply(
        {
            "path": path,
            "status": reply.status_code,
            "reply": {"Location": reply.location} if reply.location else reply.json,
        }
    )


def _register_client(session: Session, callback: str) -> str:
    added = current_portal().clients.add(
        actor_for(session.account),
        CLIENT_NAME,
        grants=["authorization_code", "refresh_token"],
        scopes=["executeQuery"],
        redirect_uris=[callback],
        is_public=True,
    )
    return str(added["client_id"])


def _accounts(session: Session) -> dict[str, str]:
    labels = {each.email: f"{each.name}, {each.role}" for each in company().accounts}
    return labels | {session.account.email: labels.get(session.account.email, session.account.email)}


def _mint(session: Session, wanted: dict[str, Any]) -> dict[str, Any]:
    """Mint a token like POST /rest/search/token, with the session in place of a key. Return the exchange."""
    account = wanted.get("account")
    body = {"userIds": [{"name": account, "provider": DEFAULT_PROVIDER}], "searchHub": SEARCH_HUB} | {
        name: wanted[name] for name in ("userGroups", "filter", "validFor") if name in wanted
    }
    try:
        if not isinstance(account, str):
            raise InvalidInput("account is missing. Send the email address of a demo account.")
        if account not in _accounts(session):
            raise Forbidden("The explorer mints tokens only for the demo's accounts. Choose one of them.")
        claims, valid_for = read_token_request(body)
        minted = current_portal().search_tokens.mint(
            actor_for(session.account), session.origin, claims, valid_for
        )
        status, reply = 200, dict[str, Any](token=minted)
    except PortalError as refusal:
        status, reply = refusal.status, error_body(refusal)
    return {
        "request": _this_request(),
        "handler": request.endpoint,
        "session": {"user": session.account.email, "origin": session.origin},
        "body": body,
        "status": status,
        "reply": reply,
    }


def _this_request() -> dict[str, Any]:
    headers = {name: request.headers[name] for name in _SHOWN_HEADERS if name in request.headers}
    headers["Cookie"] = "; ".join(f"{name}=(hidden)" for name in request.cookies)
    return {"method": request.method, "path": request.path, "headers": headers}
