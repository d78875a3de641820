import base64
import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest

from portal.store.audit import Actor
from tests.support.http import PASSWORD, bearer, csrf_token, search_status, sign_in

ANN, ROOT = "ann@example.com", "root@example.com"
CALLBACK = "https://www.example.com/oauth"
VERIFIER = "v" * 43
CHALLENGE = base64.urlsafe_b64encode(hashlib.sha256(VERIFIER.encode()).digest()).decode().rstrip("=")
PKCE = {"code_challenge": CHALLENGE, "code_challenge_method": "S256"}
EVERY_SCOPE = "executeQuery impersonate admin"


class App:
    """A registered client, driven by hand."""

    def __init__(
        self, portal, cli, *flags, grants=("authorization_code", "refresh_token"), scopes=EVERY_SCOPE
    ):
        flags += tuple(f"--grant={each}" for each in grants) + tuple(
            f"--scope={each}" for each in scopes.split()
        )
        added = json.loads(cli("client", "add", "Notes", "--redirect-uri", CALLBACK, "--json", *flags).stdout)
        self.id, self.secret, self._portal = added["client_id"], added["client_secret"], portal

    def url(self, **changes):
        asked = {"response_type": "code", "client_id": self.id, "redirect_uri": CALLBACK, "state": "xyz"}
        return "/oauth/authorize?" + urlencode(asked | {"scope": "executeQuery"} | changes)

    def authorize(self, decision="allow", **changes):
        client = self._portal.client
        return client.post(
            self.url(**changes), data={"decision": decision, "csrf_token": csrf_token(client, "/account")}
        )

    def code(self, **changes):
        return returned(self.authorize(**changes))["code"]

    def post(self, path, **form):
        client = self._portal.app.test_client()
        if self.secret:
            return client.post(path, data=form, auth=(self.id, self.secret))
        return client.post(path, data=form | {"client_id": self.id})

    def redeem(self, code, **more):
        return self.post(
            "/oauth/token",
            **{"grant_type": "authorization_code", "code": code, "redirect_uri": CALLBACK} | more,
        )

    def refresh(self, token, **more):
        return self.post("/oauth/token", grant_type="refresh_token", refresh_token=token, **more)

    def tokens(self, **changes):
        return self.redeem(self.code(**changes)).json


def returned(reply):
    assert reply.status_code == 302 and reply.location.startswith(CALLBACK), reply.text
    address = urlsplit(reply.location)
    return dict(parse_qsl(address.query or address.fragment))


def become(portal, email, *, admin=False):
    portal.add_user(email, password=PASSWORD, admin=admin)
    sign_in(portal.client, email)


@pytest.fixture
def app(portal, cli):
    portal.add_document("Public")
    portal.add_document("Hers", allow_users=[ANN])
    become(portal, ANN)
    return App(portal, cli)


def mint(portal, credential):
    body = {"userIds": [{"name": ANN, "provider": "Email Security Provider"}]}
    return portal.client.post("/rest/search/token", json=body, headers=bearer(credential))


def test_a_token_searches_as_the_granting_user_for_four_hours(portal, app, instance):
    reply = app.redeem(app.code())
    token = reply.json["access_token"]

    assert (reply.headers["Cache-Control"], reply.headers["Pragma"]) == ("no-store", "no-cache")
    assert (reply.json["expires_in"], reply.json["token_type"]) == (14_400, "Bearer")
    assert portal.titles(token=token) == ["Public", "Hers"]
    with instance.database.read() as connection:
        assert token not in str(connection.exec_driver_sql("SELECT * FROM oauth_tokens").all())
    portal.clock.advance(hours=4)
    assert search_status(portal, token) == 401


def test_a_denial_gives_the_documented_redirect(app):
    assert (
        app.authorize("deny").location
        == f"{CALLBACK}?error=access_denied&error_description=User+denied+access&state=xyz&iss=http%3A%2F%2Flocalhost"
    )


def test_someone_who_is_not_signed_in_signs_in_and_comes_back(portal, app):
    stranger = portal.app.test_client()
    back = dict(parse_qsl(urlsplit(stranger.get(app.url()).location).query))["next"]
    assert "Authorize Notes?" in stranger.get(sign_in(stranger, ANN, next=back).location).text


def test_consent_needs_its_csrf_token_and_cannot_be_framed(portal, app):
    page = portal.client.get(app.url())
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert portal.client.post(app.url(), data={"decision": "allow"}).status_code == 400
    assert portal.client.get(app.url(decision="allow")).status_code == 200


@pytest.mark.parametrize(
    "changes",
    [
        {"client_id": "unknown"},
        {"client_id": "unknown", "response_type": "token"},
        {"redirect_uri": f"{CALLBACK}/"},
        {"redirect_uri": f"{CALLBACK}?x=1"},
        {"redirect_uri": "https://evil.example/oauth", "response_type": "nonsense"},
        {"redirect_uri": 'https://é.example/"'},
    ],
)
def test_an_unknown_client_or_redirect_uri_is_never_redirected_to(portal, app, changes):
    for reply in (
        portal.client.get(app.url(**changes)),
        app.authorize(**changes),
        app.authorize("deny", **changes),
    ):
        assert (reply.status_code, reply.location) == (400, None)


def test_a_replayed_code_revokes_its_tokens(portal, app):
    code = app.code()
    tokens = app.redeem(code).json
    assert app.redeem(code).json["error"] == "invalid_grant"
    assert search_status(portal, tokens["access_token"]) == 401
    assert app.refresh(tokens["refresh_token"]).status_code == 400


def test_a_raced_code_succeeds_once(app):
    code = app.code()
    with ThreadPoolExecutor(6) as pool:
        assert sorted(pool.map(lambda _: app.redeem(code).status_code, range(6))) == [200] + [400] * 5


def test_a_code_expires(portal, app):
    code = app.code()
    portal.clock.advance(seconds=61)
    assert app.redeem(code).json["error"] == "invalid_grant"


def test_a_code_is_bound_to_its_client_its_secret_and_its_redirect_uri(portal, cli, app):
    code = app.code()
    assert App(portal, cli).redeem(code).json["error"] == "invalid_grant"
    assert app.redeem(code, redirect_uri=f"{CALLBACK}2").json["error"] == "invalid_grant"
    assert app.refresh(code).json["error"] == "invalid_grant"
    app.secret = None
    assert app.redeem(code).json["error"] == "invalid_client"


def test_refresh_tokens_rotate_and_a_reused_one_ends_the_grant(portal, app):
    first = app.tokens()
    second = app.refresh(first["refresh_token"]).json
    assert search_status(portal, second["access_token"]) == 200
    assert search_status(portal, second["refresh_token"]) == 401

    assert app.refresh(first["refresh_token"]).json["error"] == "invalid_grant"

    assert search_status(portal, second["access_token"]) == 401
    assert app.refresh(second["refresh_token"]).json["error"] == "invalid_grant"


def test_a_refresh_cannot_widen_the_scope(portal, app):
    become(portal, ROOT, admin=True)
    assert app.refresh(app.tokens()["refresh_token"], scope="admin").json["error"] == "invalid_scope"


def test_a_public_client_must_use_s256(portal, cli, app):
    public = App(portal, cli, "--public")
    for weak in (
        {},
        {"code_challenge": VERIFIER},
        {"code_challenge": VERIFIER, "code_challenge_method": "plain"},
    ):
        assert returned(public.authorize(**weak))["error"] == "invalid_request"
    code = public.code(**PKCE)
    assert public.redeem(code).status_code == public.redeem(code, code_verifier="w" * 43).status_code == 400
    assert public.redeem(code, code_verifier=VERIFIER).status_code == 200


def test_a_client_has_only_the_grants_that_it_was_registered_with(portal, cli, app):
    assert returned(app.authorize(response_type="token"))["error"] == "unauthorized_client"
    for grant in ("password", "client_credentials"):
        reply = app.post(
            "/oauth/token", grant_type=grant, username=ANN, password=PASSWORD, scope="executeQuery"
        )
        assert reply.json["error"] == "unauthorized_client"
    assert "refresh_token" not in App(portal, cli, grants=["authorization_code"]).tokens()


def test_a_user_cannot_grant_more_than_they_hold(portal, app):
    tokens = app.tokens(scope=f"{EVERY_SCOPE} unknown")
    assert tokens["scope"] == app.refresh(tokens["refresh_token"]).json["scope"] == "executeQuery"
    assert mint(portal, tokens["access_token"]).status_code == 403


def test_a_scope_that_comes_out_empty_is_refused(app):
    assert returned(app.authorize(scope="admin"))["error"] == "invalid_scope"


@pytest.mark.parametrize("scope", ["unknown", ""])
def test_the_default_scope_is_searching_if_the_client_may_search(portal, cli, app, scope):
    become(portal, ROOT, admin=True)
    assert app.tokens(scope=scope)["scope"] == "executeQuery"
    assert returned(App(portal, cli, scopes="admin").authorize(scope=scope))["error"] == "invalid_scope"


def test_user_without_the_impersonate_scope_is_a_403(portal, app):
    headers = bearer(app.tokens()["access_token"])
    for route in (
        "?user=bob@example.com",
        f"?user={ANN}",
        "?user=",
        "/html?uniqueId=a$b&user=bob@example.com",
    ):
        assert portal.client.get(f"/rest/search{route}", headers=headers).status_code == 403
    assert search_status(portal, portal.token_for("bob@example.com"), user=ANN) == 403


def test_impersonation_searches_as_anyone_and_its_search_tokens_end_with_the_grant(portal, app, instance):
    become(portal, ROOT, admin=True)
    access = app.tokens(scope="executeQuery impersonate")["access_token"]
    search_token = mint(portal, access).json["token"]

    assert portal.client.get(f"/rest/search?access_token={access}&q=hers&user={ANN}").json["totalCount"] == 1
    assert portal.titles(token=access) == ["Public"]
    assert portal.titles(token=search_token) == ["Public", "Hers"]
    assert instance.audit.latest("test", containing="impersonation")

    (grant,) = instance.grants.of(instance.accounts.get("test", ROOT))
    assert "Notes" in portal.client.get("/account").text
    portal.client.post(
        f"/account/grants/{grant.id}/revoke", data={"csrf_token": csrf_token(portal.client, "/account")}
    )
    assert search_status(portal, access) == search_status(portal, search_token) == 401


def test_no_one_revokes_another_persons_grant(portal, app, instance):
    access = app.tokens()["access_token"]
    (grant,) = instance.grants.of(instance.accounts.get("test", ANN))
    become(portal, "bob@example.com")
    form = {"csrf_token": csrf_token(portal.client, "/account")}
    assert portal.client.post(f"/account/grants/{grant.id}/revoke", data=form).status_code == 404
    assert search_status(portal, access) == 200


@pytest.mark.parametrize("ending", ["disabled", "demoted", "new password", "removed", "client removed"])
def test_a_grant_ends_with_what_it_rests_on(portal, cli, app, instance, ending):
    become(portal, ROOT, admin=True)
    tokens = app.tokens(scope=EVERY_SCOPE)
    if ending == "disabled":
        cli("user", "disable", ROOT)
        cli("user", "enable", ROOT)
    elif ending == "demoted":
        for is_admin in (False, True):
            instance.accounts.set_admin(Actor("test", "test"), ROOT, is_admin)
    elif ending == "new password":
        cli("user", "passwd", ROOT, "--password-stdin", stdin="another password")
    elif ending == "removed":
        cli("user", "remove", ROOT)
        cli("user", "add", ROOT, "--admin", "--no-password")
    else:
        cli("client", "remove", app.id)
    assert search_status(portal, tokens["access_token"]) == 401
    assert app.refresh(tokens["refresh_token"]).status_code in (400, 401)


def test_a_user_of_another_organization_cannot_consent(portal, cli, app, instance):
    instance.create_organization("other")
    assert App(portal, cli, "--org=other").authorize().status_code == 403


def test_the_password_grant_is_throttled(portal, cli, app):
    legacy = App(portal, cli, grants=["password"])
    replies = [
        legacy.post(
            "/oauth/token", grant_type="password", username=ANN, password="guess", scope="executeQuery"
        )
        for _ in range(6)
    ]
    assert [reply.status_code for reply in replies] == [400] * 5 + [429]
    assert replies[0].json["error"] == "invalid_grant"


def test_introspection_and_revocation_serve_only_the_tokens_own_client(portal, cli, app):
    tokens, other = app.tokens(), App(portal, cli)
    access = tokens["access_token"]

    described = app.post("/oauth/introspect", token=access).json
    assert described.items() >= {"active": True, "username": ANN, "scope": "executeQuery"}.items()
    assert other.post("/oauth/introspect", token=access).json == {"active": False}
    assert portal.client.post("/oauth/introspect", data={"token": access}).status_code == 401
    other.post("/oauth/revoke", token=access)
    assert search_status(portal, access) == 200

    assert app.post("/oauth/revoke", token=tokens["refresh_token"]).status_code == 200
    assert app.post("/oauth/introspect", token=access).json == {"active": False}
    assert app.post("/oauth/revoke", token="unknown").status_code == 200


@pytest.mark.parametrize("header", ["Basic /w==", "Basic é", "Basic ", "Basic AAA6AAA="])
def test_a_malformed_client_credential_is_no_server_error(portal, header):
    form = {"grant_type": "client_credentials"}
    assert portal.client.post("/oauth/token", data=form, headers={"Authorization": header}).status_code in (
        400,
        401,
    )


def test_plain_http_on_a_real_host_gets_a_clear_error(portal, app, monkeypatch):
    monkeypatch.delenv("AUTHLIB_INSECURE_TRANSPORT", raising=False)
    token = portal.client.post("/oauth/token", base_url="http://search.example.com")
    page = portal.client.get(app.url(), base_url="http://search.example.com")
    assert (token.status_code, token.json["error"], page.status_code) == (400, "insecure_transport", 400)
    assert "PORTAL_TRUSTED_PROXIES" in page.text


class TestBehindATlsProxy:
    @pytest.fixture(
        params=[{"trusted_proxies": ("127.0.0.1",)}, {"public_url": "https://search.example.com"}]
    )
    def portal_settings(self, portal_settings, request):
        return portal_settings | request.param

    def test_tokens_are_issued_and_the_metadata_says_https(self, portal, cli):
        machine = App(portal, cli, grants=["client_credentials"])
        proxied = {"base_url": "http://search.example.com", "headers": {"X-Forwarded-Proto": "https"}}
        form = {"grant_type": "client_credentials", "scope": "executeQuery"}

        assert (
            portal.client.post(
                "/oauth/token", data=form, auth=(machine.id, machine.secret), **proxied
            ).status_code
            == 200
        )
        metadata = portal.client.get("/.well-known/oauth-authorization-server", **proxied).json
        assert metadata["token_endpoint"] == "https://search.example.com/oauth/token"


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--grant=authorization_code"], "need a redirect URI"),
        (["--grant=implicit", "--redirect-uri=javascript:alert(1)"], "cannot be a redirect URI"),
        (["--grant=implicit", "--redirect-uri=http://app.example/cb"], "cannot be a redirect URI"),
        (["--grant=implicit", "--redirect-uri=https://app.example/#cb"], "cannot be a redirect URI"),
        (["--grant=client_credentials", "--public"], "has no secret"),
    ],
)
def test_an_unsafe_registration_is_refused(portal, cli, flags, named):
    assert named in cli("client", "add", "App", "--scope=executeQuery", *flags, status=1).stderr


def test_a_demotion_leaves_the_grants_that_anyone_may_give(portal, app, instance):
    become(portal, ROOT, admin=True)
    plain, powerful = app.tokens(), app.tokens(scope="impersonate")
    minted = mint(portal, powerful["access_token"]).json["token"]
    for is_admin in (False, True):
        instance.accounts.set_admin(Actor("test", "test"), ROOT, is_admin)
        assert search_status(portal, plain["access_token"]) == 200
        assert search_status(portal, minted) == 401
    assert [grant.scope for grant in instance.grants.of(instance.accounts.get("test", ROOT))] == [
        "executeQuery"
    ]


@pytest.mark.parametrize("hint", ["id_token", "refresh_token", "ACCESS_TOKEN", ""])
def test_no_hint_keeps_a_token_from_being_revoked(portal, app, hint):
    access = app.tokens()["access_token"]
    assert app.post("/oauth/introspect", token=access, token_type_hint=hint).json["active"]
    assert app.post("/oauth/revoke", token=access, token_type_hint=hint).status_code == 200
    assert search_status(portal, access) == 401


def test_revoking_an_expired_access_token_ends_its_grant(portal, app):
    tokens = app.tokens()
    portal.clock.advance(hours=5)
    app.post("/oauth/revoke", token=tokens["access_token"])
    assert app.refresh(tokens["refresh_token"]).status_code == 400


@pytest.mark.parametrize(
    ("registered", "asked", "is_allowed"),
    [
        ("http://127.0.0.1/done", "http://127.0.0.1:51004/done", True),
        ("http://127.0.0.1:8080/done?a=1", "http://127.0.0.1:9/done?a=1", True),
        ("http://127.0.0.1:8080", "http://127.0.0.1", True),
        ("http://127.0.0.1:33418", "http://127.0.0.1:33418/", True),
        ("http://[::1]/done", "http://[::1]:61023/done", True),
        ("http://localhost:1/done", "http://localhost:2/done", True),
        ("http://127.0.0.1/done", "http://127.0.0.1:51004/other", False),
        ("http://127.0.0.1/done", "http://localhost:51004/done", False),
        ("http://127.0.0.1/done", "http://127.0.0.1:1@other.example/done", False),
        ("http://127.0.0.1/done", "http://127.0.0.1:99999/done", False),
        ("https://app.example/done", "https://app.example:8443/done", False),
    ],
)
def test_only_a_loopback_redirect_may_change_its_port(portal, cli, app, registered, asked, is_allowed):
    native = App(portal, cli, "--redirect-uri", registered)
    reply = native.authorize(redirect_uri=asked)
    assert reply.status_code == (302 if is_allowed else 400)
    if is_allowed:
        assert reply.location.startswith(asked)
        code = dict(parse_qsl(urlsplit(reply.location).query))["code"]
        assert native.redeem(code, redirect_uri=registered).status_code == 400
        assert native.redeem(code, redirect_uri=asked).status_code == 200


def test_every_authorization_reply_names_the_issuer(portal, cli, app):
    metadata = portal.client.get("/.well-known/oauth-authorization-server").json
    implicit = App(portal, cli, grants=["implicit"])
    replies = [
        app.authorize(),
        app.authorize("deny"),
        app.authorize(scope="admin"),
        implicit.authorize(response_type="token"),
        implicit.authorize("deny", response_type="token"),
    ]
    assert [returned(reply)["iss"] for reply in replies] == [metadata["issuer"]] * 5
    assert metadata["authorization_response_iss_parameter_supported"] is True
