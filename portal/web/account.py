"""The account page: a person's password, their sessions, and what they have granted."""

from flask import Blueprint, flash, make_response, redirect, render_template, request, url_for
from flask import session as cookie
from flask.typing import ResponseReturnValue

from portal.credentials.oauth.applications import (
    ConnectedApplication,
    application_with,
    connected_applications,
)
from portal.credentials.oauth.scopes import SCOPES
from portal.errors import Forbidden, InvalidCredential, InvalidInput, NotFound, Throttled
from portal.people.accounts import Account
from portal.people.passwords import MIN_PASSWORD_LENGTH
from portal.people.sessions import Session
from portal.web.context import SESSION_SECRET, actor_for, current_portal, public_url
from portal.web.oauth.resources import MCP_PATH
from portal.web.sign_in import after_signing_out, signed_in

blueprint = Blueprint("account", __name__, url_prefix="/account")


@blueprint.get("")
@signed_in
def page(session: Session, error: str | None = None) -> str:
    portal = current_portal()
    address = public_url() + MCP_PATH if portal.registrations.is_open else None
    return render_template(
        "account.html",
        applications=_applications_of(session.account),
        scopes=SCOPES,
        assistant_address=address,
        shortest=MIN_PASSWORD_LENGTH,
        error=error,
    )


@blueprint.post("/password")
@signed_in
def change_password(session: Session) -> ResponseReturnValue:
    try:
        account = _with_new_password(session.account)
    except (InvalidInput, Throttled) as refusal:
        wait = {"Retry-After": str(refusal.retry_after)} if isinstance(refusal, Throttled) else {}
        return make_response(page(error=str(refusal)), refusal.status, wait)
    cookie[SESSION_SECRET] = current_portal().sessions.start(account, session.at_provider)
    flash(
        "Your password is changed. Every other browser and every application has lost its access.", "success"
    )
    return redirect(url_for("account.page"))


def _with_new_password(account: Account) -> Account:
    portal, actor, sent = current_portal(), actor_for(account), request.form
    if not account.has_password:
        # A password of their own would still work after the identity provider has locked them out.
        raise Forbidden("Your identity provider or your directory manages your password. Change it there.")
    new = sent.get("new_password", "")
    if new != sent.get("repeated_password", new):
        raise InvalidInput("The two new passwords differ. Type them again.")
    try:
        return portal.accounts.change_own_password(actor, account, sent.get("current_password", ""), new)
    except InvalidCredential:
        portal.audit.record_refusal(actor, "password change: wrong current password")
        raise InvalidInput("The current password is wrong. Type it again.") from None


@blueprint.post("/sign-out-everywhere")
@signed_in
def sign_out_everywhere(session: Session) -> ResponseReturnValue:
    current_portal().accounts.sign_out_everywhere(actor_for(session.account), session.account.email)
    cookie.clear()
    flash("You are signed out everywhere, and every application has lost its access.", "success")
    return after_signing_out(session)


@blueprint.post("/grants/<grant_id>/revoke")
@signed_in
def revoke(session: Session, grant_id: str) -> ResponseReturnValue:
    if (application := application_with(grant_id, _applications_of(session.account))) is None:
        raise NotFound("That access has ended already. Open your account page to see what is left.")
    current_portal().grants.revoke(actor_for(session.account), *application.grants)
    flash("Access revoked. The application's tokens no longer work.")
    return redirect(url_for("account.page"))


def _applications_of(account: Account) -> list[ConnectedApplication]:
    portal = current_portal()
    return connected_applications(portal.grants.of(account), portal.clients.all(account.org))
