"""A mock of SharePoint's claims page. It stands for another product, so it shares no code with Portal's side."""

import base64
import hmac
import json
import secrets
import time
from collections.abc import Callable

import msgspec
from flask import Flask, Response, abort, redirect, render_template, request, session
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from portal.common.resources import shipped_folder

CLAIMS_PATH = "/_layouts/CES/SearchApiClaims.aspx"
SECURITY_PROVIDER = "SharePoint Claims"

_FRESH_SECONDS = 5 * 60
_POLICY = "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; base-uri 'none'"


class User(msgspec.Struct):
    login: str
    name: str
    groups: list[str]


class Site(msgspec.Struct):
    title: str
    users: list[User]


class ClaimsRequest(msgspec.Struct, rename="camel"):
    state: str
    return_url: str
    issued_at: int


def create_mock(secret: str, cookie_name: str, now: Callable[[], float] = time.time) -> Flask:
    site = msgspec.toml.decode((shipped_folder("sample_data") / "sharepoint.toml").read_bytes(), type=Site)
    users = {user.login: user for user in site.users}
    app = Flask(
        __name__,
        template_folder=shipped_folder("templates") / "sharepoint",
        static_folder=shipped_folder("static") / "sharepoint",
        static_url_path="/static",
    )
    app.config.update(
        SECRET_KEY=secrets.token_bytes(32),
        SESSION_COOKIE_NAME=cookie_name,
        SESSION_COOKIE_SAMESITE="Lax",
        MAX_CONTENT_LENGTH=10_000,
    )
    app.jinja_env.globals["site"] = site

    @app.get("/")
    def home() -> str:
        return render_template("home.html", user=users.get(session.get("login", "")))

    @app.post("/sign-out")
    def sign_out() -> ResponseReturnValue:
        session.clear()
        return redirect("/", 303)

    @app.route(CLAIMS_PATH, methods=["GET", "POST"])
    def claims_page() -> str:
        asked = _checked_request(secret, now())
        user = users.get(request.form.get("login") or session.get("login", ""))
        if user is None:
            return render_template("sign_in.html", return_url=asked.return_url)
        # The login is remembered only on request, because in the demo one browser plays several people in turn.
        if "remember" in request.form:
            session["login"] = user.login
        claims = _claims(user, asked.state, now())
        fields = {"claims": claims, "signature": _signature(secret, "claims", claims)}
        return render_template("return.html", user=user, return_url=asked.return_url, fields=fields)

    @app.errorhandler(HTTPException)
    def refusal(error: HTTPException) -> ResponseReturnValue:
        return render_template("refusal.html", error=error), error.code or 500

    @app.after_request
    def secure(response: Response) -> Response:
        response.headers.update(
            {
                "Content-Security-Policy": _POLICY,
                "Cache-Control": "no-store",
                "Referrer-Policy": "no-referrer",
            }
        )
        return response

    return app


def _checked_request(secret: str, now: float) -> ClaimsRequest:
    encoded, signature = request.args.get("request", ""), request.args.get("signature", "")
    if not hmac.compare_digest(signature.encode(), _signature(secret, "request", encoded).encode()):
        abort(403, "The request does not match its signature. Check that both sides have the same secret.")
    try:
        asked = msgspec.json.decode(base64.urlsafe_b64decode(encoded + "=="), type=ClaimsRequest)
    except (ValueError, msgspec.DecodeError):
        abort(400, "The request must be JSON in base64url, with state, returnUrl and issuedAt.")
    if abs(now - asked.issued_at) > _FRESH_SECONDS:
        abort(403, "The request is stale. Go back to the search page and connect again.")
    return asked


def _claims(user: User, state: str, now: float) -> str:
    identities = [{"name": user.login, "type": "User"}]
    identities += [{"name": group, "type": "Group"} for group in user.groups]
    message = json.dumps({"state": state, "issuedAt": int(now), "identities": identities})
    return base64.urlsafe_b64encode(message.encode()).decode().rstrip("=")


def _signature(secret: str, label: str, encoded: str) -> str:
    return hmac.digest(secret.encode(), f"{label}.{encoded}".encode(), "sha1").hex()
