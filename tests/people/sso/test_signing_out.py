import time
import uuid
from urllib.parse import parse_qs, urlsplit

import jwt
import pytest
from joserfc.jwk import RSAKey

from tests.support.http import PASSWORD, csrf_token, page_token, search_status, sign_in
from tests.support.identity_provider import (
    ANN,
    KEY,
    VERIFIED,
)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

EVENTS = {"http://schemas.openid.net/event/backchannel-logout": {}}


def sign_out(browser):
    return browser.post("/logout", data={"csrf_token": csrf_token(browser)})


def test_by_default_the_providers_session_is_left_alone(sso, portal):
    sso()
    assert sign_out(portal.client).location == "/login"


@pytest.mark.parametrize("more", [{"oidc_sign_out": True}])
class TestWithSignOutAtTheProvider:
    def test_the_browser_goes_on_to_the_provider(self, sso, portal, provider, more):
        sso()
        token, onward = page_token(portal.client), sign_out(portal.client).location
        sent = parse_qs(urlsplit(onward).query)
        assert onward.startswith(provider.url) and sent["post_logout_redirect_uri"] == [
            "http://localhost/login"
        ]
        assert jwt.decode(sent["id_token_hint"][0], options={"verify_signature": False})["sub"] == "ann"
        assert search_status(portal, token) == 401

    def test_a_password_session_does_not(self, portal, more):
        portal.add_user(ANN, password=PASSWORD)
        sign_in(portal.client, ANN)
        assert sign_out(portal.client).location == "/login"

    def test_our_session_ends_even_if_the_provider_is_down(self, sso, portal, provider, more):
        sso()
        token = page_token(portal.client)
        provider.edits["/.well-known/openid-configuration"] = lambda _: None
        assert "but not at your identity provider" in portal.client.get(sign_out(portal.client).location).text
        assert search_status(portal, token) == 401


@pytest.fixture
def signed_in(sso, portal, provider):
    """Signs Ann in three ways and Bob once, and tells whose search tokens still work."""
    portal.add_user(ANN, password=PASSWORD)
    browsers = {name: portal.app.test_client() for name in ("laptop", "phone", "password", "bob")}
    sign_in(browsers["password"], ANN)
    for name, person in (("laptop", "ann"), ("phone", "ann"), ("bob", "bob")):
        provider.reissue_id_token(KEY, sid=name)
        sso(VERIFIED | {"email": f"{person}@example.com"}, sub=person, client=browsers[name])
    tokens = {name: page_token(browser) for name, browser in browsers.items()}
    return lambda: [name for name, token in tokens.items() if search_status(portal, token) == 200]


@pytest.fixture
def log_out(portal, provider):
    def post(key=KEY, **changes):
        claims = {
            "iss": provider.url,
            "aud": "a",
            "iat": int(time.time()),
            "jti": str(uuid.uuid4()),
            "events": EVENTS,
        }
        claims = {name: value for name, value in (claims | changes).items() if value is not None}
        token = jwt.encode(claims, key.private_key, "RS256", {"kid": "test", "typ": "logout+jwt"})
        return portal.app.test_client().post("/login/sso/logout", data={"logout_token": token}).status_code

    return post


@pytest.mark.parametrize(
    ("named", "left"),
    [
        ({"sub": "ann", "sid": "laptop"}, ["phone", "password", "bob"]),
        ({"sid": "phone"}, ["laptop", "password", "bob"]),
        ({"sub": "ann"}, ["password", "bob"]),
        ({"sub": "bob", "sid": "laptop"}, ["laptop", "phone", "password", "bob"]),
    ],
)
def test_back_channel_logout_ends_the_sessions_that_it_names(signed_in, log_out, named, left):
    assert log_out(**named) == 200
    assert signed_in() == left


def test_a_faulty_logout_token_ends_nothing(signed_in, log_out, portal):
    faults = [
        {"key": RSAKey.generate_key(2048, {"kid": "test"})},
        {"iss": "https://other.example"},
        {"aud": "other"},
        {"exp": 1000},
        {"iat": 1000},
        {"iat": "now"},
        {"events": None},
        {"nonce": "as in an ID token"},
        {"jti": None},
        {"sub": None},
    ]
    assert [log_out(**{"sub": "ann"} | fault) for fault in faults] == [400] * len(faults)
    for text in ("", "a.b.c", jwt.encode({"sub": "ann"}, None, "none")):
        assert portal.client.post("/login/sso/logout", data={"logout_token": text}).status_code == 400
    assert len(signed_in()) == 4


def test_a_replayed_logout_token_spares_a_later_session(signed_in, log_out, sso, portal):
    log_out(sub="ann", jti="once")
    sso()
    assert log_out(sub="ann", jti="once") == 200
    assert portal.client.get("/account").status_code == 200
