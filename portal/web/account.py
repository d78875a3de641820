"""The account page, where people see and revoke what they have granted."""

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from portal.clock import from_millis
from portal.credentials.oauth.scopes import SCOPES
from portal.errors import NotFound
from portal.people.sessions import Session
from portal.web.context import actor_for, current_portal
from portal.web.sign_in import signed_in

blueprint = Blueprint("account", __name__, url_prefix="/account")


@blueprint.get("")
@signed_in
def page(session: Session) -> str:
    portal = current_portal()
    grants = [
        {
            "id": grant.id,
            "client": portal.clients.find(grant.client_id),
            "scopes": [SCOPES[name] for name in grant.scope.split()],
            "granted": from_millis(grant.created_at),
        }
        for grant in portal.grants.of(session.account)
    ]
    return render_template("account.html", grants=grants)


@blueprint.post("/grants/<grant_id>/revoke")
@signed_in
def revoke(session: Session, grant_id: str) -> ResponseReturnValue:
    grants = current_portal().grants
    grant = next((each for each in grants.of(session.account) if each.id == grant_id), None)
    if grant is None:
        raise NotFound("You have no such grant. It may have ended already.")
    grants.revoke(actor_for(session.account), grant)
    flash("Access revoked. The application's tokens no longer work.")
    return redirect(url_for("account.page"))
