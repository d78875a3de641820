import pytest
from sqlalchemy import select

from portal.store.tables import users
from tests.support.http import PASSWORD, csrf_token, page_token, search_status, sign_in

ANN = "ann@example.com"


@pytest.fixture
def client(portal):
    portal.add_user(ANN, password=PASSWORD)
    return portal.client


def test_the_search_page_asks_for_a_sign_in_and_returns_to_the_query(client):
    assert client.get("/?q=budget").location == "/login?next=/?q%3Dbudget"
    assert sign_in(client, " Ann@Example.com", next="/?q=budget").location == "/?q=budget"


def test_passwords_are_stored_with_argon2(client, instance):
    with instance.database.read() as connection:
        assert connection.scalar(select(users.c.password_hash)).startswith("$argon2id$")


@pytest.mark.parametrize(
    "target", ["//evil.example", "https://evil.example", "/\\evil.example", "/\t/evil", "x"]
)
def test_next_never_leaves_the_site(client, target):
    assert sign_in(client, ANN, next=target).location == "/"


def test_a_wrong_password_and_an_unknown_user_look_the_same(client):
    wrong, unknown = sign_in(client, ANN, "wrong password"), sign_in(client, "bob@example.com")
    assert wrong.status_code == unknown.status_code == 401
    assert "The email or the password is wrong." in wrong.text
    assert "The email or the password is wrong." in unknown.text


def test_forms_need_their_csrf_token(client):
    assert client.post("/login", data={"email": ANN, "password": PASSWORD}).status_code == 400
    sign_in(client, ANN)
    assert client.post("/logout").status_code == 400
    assert client.post("/session/token").status_code == 400


def test_failures_are_throttled_until_the_window_passes(client, portal):
    assert [sign_in(client, ANN, "guess").status_code for _ in range(6)] == [401] * 5 + [429]
    assert int(sign_in(client, ANN).headers["Retry-After"]) > 800
    assert sign_in(client, ANN, address="192.0.2.9").status_code == 302

    portal.clock.advance(minutes=16)
    assert sign_in(client, ANN).status_code == 302


def test_the_cookie_is_http_only_and_secure_over_https(client):
    plain = sign_in(client, ANN).headers["Set-Cookie"]
    secured = (
        client.application.test_client().get("/login", base_url="https://localhost").headers["Set-Cookie"]
    )

    assert "HttpOnly" in plain and "SameSite=Lax" in plain and "Secure" not in plain
    assert "Secure" in secured


def test_the_page_is_not_stored_and_runs_only_our_scripts(client):
    sign_in(client, ANN)
    headers = client.get("/").headers
    assert headers["Cache-Control"] == "no-store"
    assert "script-src 'self';" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]


def test_the_session_cookie_is_no_credential_for_the_api(client):
    sign_in(client, ANN)
    assert client.get("/rest/search").status_code == 401


@pytest.mark.parametrize("ending", ["sign out", "disable", "passwd", "time"])
def test_the_end_of_a_session_ends_its_cookie_and_its_tokens(client, portal, cli, ending):
    sign_in(client, ANN)
    portal.clock.advance(hours=11, minutes=50)
    token, cookie = page_token(client), client.get_cookie("portal_session").value
    assert search_status(portal, token) == 200

    if ending == "sign out":
        client.post("/logout", data={"csrf_token": csrf_token(client, "/")})
    elif ending == "disable":
        cli("user", "disable", ANN)
        assert sign_in(portal.app.test_client(), ANN).status_code == 401
    elif ending == "passwd":
        cli("user", "passwd", ANN, "--password-stdin", stdin="a new password\n")
    else:
        portal.clock.advance(minutes=11)

    client.set_cookie("portal_session", cookie)
    assert client.get("/").status_code == 302
    assert search_status(portal, token) == 401


def test_with_two_organizations_the_form_asks_which(client, instance):
    instance.create_organization("other")
    assert 'name="org"' in client.get("/login").text
    assert sign_in(client, ANN, org="other").status_code == 401
    assert sign_in(client, ANN, org="test").status_code == 302
