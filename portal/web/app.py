"""Builds the Flask app."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from flask import Flask, current_app, url_for
from flask.sessions import SecureCookieSessionInterface
from flask_wtf.csrf import CSRFProtect
from werkzeug.routing import Rule

from portal.common.logs import log_as_json
from portal.common.networks import is_loopback
from portal.common.resources import shipped_folder
from portal.demo.company import company, load_demo
from portal.errors import Forbidden, Unavailable
from portal.instance import Instance
from portal.people.accounts import Account
from portal.settings import Settings
from portal.web import (
    account,
    admin,
    cors,
    document_page,
    downloads,
    explorer,
    headers,
    health,
    monitoring,
    openapi,
    search_page,
    sign_in,
    sso,
)
from portal.web.context import client_address, cookie_path, current_portal, current_session, is_https
from portal.web.mcp import routes as mcp
from portal.web.oauth import routes as oauth
from portal.web.proxies import TrustedProxies, under_prefix
from portal.web.replies import error_reply
from portal.web.rest import (
    analytics,
    claims_login,
    claims_providers,
    keys,
    passages,
    privileges,
    push,
    search,
    sources,
)
from portal.web.rest.inputs import MAX_BODY_BYTES


def open_app(settings: Settings) -> Flask:
    log_as_json()
    portal = Instance(settings)
    portal.engine.check()
    portal.close_at_exit()
    portal.keep_closing_deleted_files()
    if settings.demo:
        load_demo(portal)
    if settings.background_indexer:
        portal.index_in_background()
    return build_app(portal)


def build_app(portal: Instance) -> Flask:
    app = Flask("portal", template_folder=shipped_folder("templates"), static_folder=shipped_folder("static"))
    app.extensions["portal"], app.url_rule_class = portal, _LazyRule
    app.config.update(
        SECRET_KEY=portal.keyring.current("cookie").value,
        SESSION_COOKIE_NAME="portal_session",
        SESSION_COOKIE_SAMESITE="Lax",
        MAX_CONTENT_LENGTH=MAX_BODY_BYTES,
        # The token lives as long as the session: a search page may stay open all day.
        WTF_CSRF_TIME_LIMIT=None,
    )
    app.session_interface = _CookieSessions()
    proxied = TrustedProxies(
        under_prefix(app.wsgi_app, portal.settings.public_url), portal.settings.trusted_proxies
    )
    app.wsgi_app = monitoring.timed(proxied)  # type: ignore[method-assign, assignment]
    app.after_request(monitoring.finish)
    if not portal.settings.expose_demo:
        app.before_request(_keep_demo_local)
    app.after_request(headers.secure)
    app.after_request(cors.allow_origins)
    app.register_error_handler(Exception, error_reply)
    app.context_processor(_page_variables)

    _add_routes(app)
    if portal.organizations.has_demo():
        app.register_blueprint(explorer.blueprint)
    return app


def _add_routes(app: Flask) -> None:
    csrf = CSRFProtect(app)
    for pages in (
        sign_in,
        sso,
        search_page,
        account,
        document_page,
        downloads,
        admin,
        monitoring,
        health,
        openapi,
    ):
        app.register_blueprint(pages.blueprint)
    # These routes take no cookie, apart from token renewal and consent, which check CSRF themselves.
    csrf.exempt(search_page.renew)
    csrf.exempt(sso.back_channel_logout)
    for routes in (keys, privileges, claims_providers, sources, push, analytics, passages, oauth, mcp):
        app.register_blueprint(csrf.exempt(routes.blueprint))
    for routes in (search, claims_login):
        blueprint = csrf.exempt(routes.blueprint)
        app.register_blueprint(blueprint, url_prefix="/rest/search")
        app.register_blueprint(blueprint, url_prefix="/rest/search/v2", name=f"{blueprint.name}_v2")


class _LazyRule(Rule):
    """A rule that compiles its URL builders on first use. Compiling them all takes half of an app's build time."""

    def _compile_builder(self, append_unknown: bool = True) -> Callable[..., tuple[str, str]]:
        compiled = cache(partial(super()._compile_builder, append_unknown))
        return lambda *arguments, **values: compiled()(*arguments, **values)


class _CookieSessions(SecureCookieSessionInterface):
    def get_cookie_secure(self, app: Flask) -> bool:
        return is_https()

    def get_cookie_path(self, app: Flask) -> str:
        return cookie_path()

    def open_session(self, app: Flask, request: Any) -> Any:
        # Skipping the cookie saves time. The claims sign-in is the only REST route that reads it.
        if request.path.startswith(("/rest/", "/push/", "/static/")) and "/login/" not in request.path:
            return None
        return super().open_session(app, request)


def _keep_demo_local() -> None:
    """Refuse remote callers of the demo under `flask run` and other servers. `portal serve` checks at startup."""
    if not is_loopback(client_address()) and current_portal().organizations.has_demo():
        raise Forbidden(
            "The demo's passwords are public, so it answers only this machine. See PORTAL_EXPOSE_DEMO."
        )


def _page_variables() -> dict[str, Any]:
    try:
        session, is_demo = current_session(), current_portal().organizations.has_demo()
    except Unavailable:
        # The error page must render without a database.
        session, is_demo = None, False
    return {
        "current_user": session.account if session else None,
        "demo": company() if is_demo else None,
        "navigation": _navigation(session.account) if session else [],
    }


def _navigation(person: Account) -> list[tuple[str, str]]:
    links = [("Search", "search_page.page"), ("Account", "account.page")]
    if explorer.blueprint.name in current_app.blueprints:
        links.append(("Flow explorer", "explorer.page"))
    if person.is_admin:
        links.append(("Admin", "admin.sources.index"))
    return [(label, url_for(endpoint)) for label, endpoint in links]
