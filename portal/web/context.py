"""What views need to know about the current request."""

from typing import cast
from urllib.parse import quote

from flask import current_app, g, request, session

from portal.instance import Instance
from portal.people.accounts import Account
from portal.people.sessions import Session
from portal.store.audit import Actor

SESSION_SECRET = "session"


def current_portal() -> Instance:
    return cast(Instance, current_app.extensions["portal"])


def client_address() -> str:
    return request.remote_addr or ""


def current_session() -> Session | None:
    if "session" not in g:
        secret = session.get(SESSION_SECRET)
        g.session = current_portal().sessions.resume(secret) if secret else None
    return cast(Session | None, g.session)


def actor_for(account: Account) -> Actor:
    return Actor(account.org, account.email, client_address())


def public_url() -> str:
    """Return this server's address as browsers see it, without a final slash."""
    return current_portal().settings.public_url or f"{request.scheme}://{request.host}{request.root_path}"


def is_https() -> bool:
    return request.is_secure or current_portal().settings.public_url.startswith("https:")


def home() -> str:
    """Return the search page's path as browsers see it."""
    return f"{quote(request.script_root)}/"


def here() -> str:
    """Return this request's path and query as browsers see them."""
    return quote(
        request.script_root + request.path
    ) + f"?{request.query_string.decode(errors='replace')}".rstrip("?")


def cookie_path() -> str:
    """Return the path that keeps Portal's cookies from other applications on the same host."""
    return request.script_root or "/"
