"""The search page: the server mints a token for the signed-in user, and the page's script searches."""

from typing import Any

from flask import Blueprint, Response, current_app, render_template, request, url_for
from flask_wtf.csrf import generate_csrf

from portal.access.identity import DEFAULT_PROVIDER
from portal.credentials.claims.sign_ins import holder_of
from portal.credentials.tokens.contents import TokenContents, UserId
from portal.demo.company import company
from portal.errors import InvalidCredential
from portal.people.sessions import Session
from portal.web.context import actor_for, current_portal, current_session
from portal.web.replies import json_reply
from portal.web.sign_in import signed_in

blueprint = Blueprint("search_page", __name__)

SEARCH_HUB = "Portal"
_LABELS = {"objecttype": "Type", "filetype": "File type"}


@blueprint.get("/")
@signed_in
def page(session: Session) -> str:
    config = interface_config(session, url_for("search_page.renew")) | {"token": mint_for(session)}
    config |= {"authenticationProviders": _claims_providers(session), "hasSession": True, "analytics": True}
    return render_template("search.html", config=config)


def _claims_providers(session: Session) -> list[dict[str, Any]]:
    portal, holder = current_portal(), holder_of([session.account.identity])
    return [
        {
            "name": each.name,
            "connected": portal.claims_sign_ins.from_cookie(each, holder, request.cookies) is not None,
        }
        for each in portal.claims_providers.all(session.account.org)
    ]


def interface_config(session: Session, renew_url: str) -> dict[str, Any]:
    portal = current_portal()
    return {
        "endpoint": url_for("search_v2.search").rstrip("/"),
        "organizationId": session.account.org,
        "renewUrl": renew_url,
        "signInUrl": url_for("sign_in.form"),
        "csrfToken": generate_csrf(),
        # Events carry the token's user, so an administrator's "search as" must not send any.
        "analytics": False,
        "facets": [
            {"field": field, "label": _LABELS.get(field, field.replace("_", " ").capitalize())}
            for field in portal.settings.facets
        ],
        "exampleQueries": _examples(session.account.org) if portal.organizations.has_demo() else [],
    }


def _examples(org: str) -> list[str]:
    questions = [company().example_question] if current_portal().vectors.enabled(org) else []
    return company().example_queries + questions


@blueprint.post("/session/token")
def renew() -> Response:
    if session := current_session():
        # CSRF is checked after the session, so that a page left open after a sign-out learns that it is signed out.
        current_app.extensions["csrf"].protect()
        return json_reply({"token": mint_for(session)})
    raise InvalidCredential("You are signed out. Sign in again.")


def mint_for(session: Session, other_person: str | None = None) -> str:
    """Return a search token that ends with the session. Only the admin console may name another person."""
    # Groups stay out of the token: they are looked up on every search, so a removal holds at once.
    account, portal = session.account, current_portal()
    claims = TokenContents(
        user_ids=(UserId(other_person or account.email, DEFAULT_PROVIDER),),
        user_display_name=(other_person or account.name)[:255],
        search_hub=SEARCH_HUB,
    )
    return portal.search_tokens.mint(
        actor_for(account), session.origin, claims, portal.settings.page_token_seconds * 1000
    )
