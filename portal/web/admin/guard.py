"""Who may use the console, and on whose behalf its pages act."""

from flask import redirect, request, url_for
from flask.typing import ResponseReturnValue

from portal.errors import Forbidden, InvalidCredential
from portal.people.sessions import Session
from portal.store.audit import Actor
from portal.web.context import actor_for, current_portal, current_session, here


def admit_administrators() -> ResponseReturnValue | None:
    """Refuse everyone but administrators. This runs before every console route."""
    # A script cannot use the sign-in page, so it gets a 401 instead.
    if current_session() is None and "X-CSRFToken" not in request.headers:
        target = here() if request.method == "GET" else url_for("admin.sources.index")
        return redirect(url_for("sign_in.form", next=target))
    admin_session()
    return None


def admin_session() -> Session:
    session = current_session()
    if session is None:
        raise InvalidCredential("You are signed out. Sign in again.")
    if not session.account.is_admin:
        raise Forbidden("The console is for administrators. Ask one of them for access.")
    return session


def own_org() -> str:
    """Return the only organization that a page may touch: the session's, never one named in the request."""
    return admin_session().account.org


def administrator() -> Actor:
    return actor_for(admin_session().account)


def record(action: str, detail: str) -> None:
    current_portal().audit.record(administrator(), action, detail)
