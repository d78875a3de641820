"""Signing in and out."""

import re
from collections.abc import Callable
from functools import wraps
from typing import Any

from flask import Blueprint, flash, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue

from portal.errors import AccountRestricted, InvalidCredential, Throttled
from portal.people.accounts import Account
from portal.people.sessions import ProviderSession, Session
from portal.people.sso.attempts import ProviderFailure
from portal.store.audit import Actor
from portal.web.context import (
    SESSION_SECRET,
    actor_for,
    client_address,
    current_portal,
    current_session,
    here,
    home,
    public_url,
)

blueprint = Blueprint("sign_in", __name__)

Page = Callable[..., ResponseReturnValue]

# Browsers read "//host" and "/\host" as another site, and drop tabs and line breaks before they look.
_LOCAL_PATH = re.compile(r"/(?![/\\])[^\x00-\x1f\x7f\\]*")


def safe_next(target: str | None) -> str:
    return target if target and _LOCAL_PATH.fullmatch(target) and target.startswith(home()) else home()


def signed_in(page: Page) -> Page:
    """Pass the Session to the page as its first argument. Send anyone without one to sign in, and then back."""

    @wraps(page)
    def guarded(**arguments: Any) -> ResponseReturnValue:
        if current := current_session():
            return page(current, **arguments)
        comes_back = request.method == "GET" and here() != home()
        return redirect(url_for("sign_in.form", next=here() if comes_back else None))

    return guarded


def begin_session(
    account: Account, target: str | None, at_provider: ProviderSession | None = None
) -> ResponseReturnValue:
    _end_session()
    session[SESSION_SECRET] = current_portal().sessions.start(account, at_provider)
    current_portal().audit.record(actor_for(account), "signed in")
    return redirect(safe_next(target))


@blueprint.get("/login")
def form() -> ResponseReturnValue:
    if not current_portal().organizations.all():
        flash(
            "This portal is empty. Run “portal init --org ID” and “portal user add EMAIL” to set it up, "
            "or “portal serve --demo” to try it."
        )
    return _form()


@blueprint.post("/login")
def submit() -> ResponseReturnValue:
    portal, sent = current_portal(), request.form
    known = list(portal.organizations.all())
    org = known[0] if len(known) == 1 else sent.get("org", "").strip().lower()
    try:
        account = portal.accounts.verify(
            org, sent.get("email", ""), sent.get("password", ""), client_address()
        )
    except Throttled as refusal:
        _record_failure(org, "throttled")
        return _form(str(refusal)), 429, {"Retry-After": str(refusal.retry_after)}
    except InvalidCredential as refusal:
        _record_failure(
            org, refusal.state if isinstance(refusal, AccountRestricted) else "wrong email or password"
        )
        return _form(str(refusal)), 401
    return begin_session(account, sent.get("next") or request.args.get("next"))


@blueprint.post("/logout")
def sign_out() -> ResponseReturnValue:
    ended = current_session()
    _end_session()
    return after_signing_out(ended)


def after_signing_out(ended: Session | None) -> ResponseReturnValue:
    """Redirect to the sign-in page, by way of the identity provider if its session must end too."""
    portal = current_portal()
    if ended and ended.at_provider and portal.settings.oidc_sign_out:
        try:
            return redirect(portal.sso.provider.sign_out_url(ended.at_provider, f"{public_url()}/login"))
        except ProviderFailure as failure:
            flash(f"You are signed out here, but not at your identity provider. {failure}", "warning")
    return redirect(url_for("sign_in.form"))


def _record_failure(org: str, reason: str) -> None:
    portal = current_portal()
    if org in portal.organizations.all():
        # Only a known email address is logged, because people type their password into the wrong box.
        account = portal.accounts.find(org, portal.accounts.email_for(org, request.form.get("email", "")))
        actor = actor_for(account) if account else Actor(org, "an unknown user", client_address())
        portal.audit.record_refusal(actor, f"sign-in: {reason}")


def _end_session() -> None:
    if current := current_session():
        current_portal().sessions.end(current)
        current_portal().audit.record(actor_for(current.account), "signed out")
    session.clear()


def _form(error: str | None = None) -> str:
    return render_template(
        "sign_in.html",
        error=error,
        email=request.form.get("email", ""),
        org=request.values.get("org", ""),
        ask_org=len(current_portal().organizations.all()) > 1,
        next=safe_next(request.values.get("next")),
    )
