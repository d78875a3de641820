import pytest

from tests.support.http import bearer

ALLOWED = "https://app.example"
SEARCH = "/rest/search/v2"
ASKING = {
    "Access-Control-Request-Method": "POST",
    "Access-Control-Request-Headers": "authorization,content-type",
}


@pytest.fixture
def portal_settings():
    return {"allowed_origins": ("https://other.example", ALLOWED)}


def granted(reply):
    return {name: value for name, value in reply.headers if name.startswith("Access-Control-")}


def assert_readable(reply):
    assert granted(reply)["Access-Control-Allow-Origin"] == ALLOWED
    assert granted(reply)["Access-Control-Allow-Credentials"] == "true"
    assert "Origin" in reply.vary


def test_an_allowed_origin_can_read_replies(portal):
    reply = portal.client.post(SEARCH, headers={"Origin": ALLOWED, **bearer(portal.token_for("ann"))})
    assert reply.status_code == 200
    assert_readable(reply)


def test_other_origins_are_granted_nothing(portal):
    token = bearer(portal.token_for("ann"))
    for origin in ("null", "*", "http://app.example", f"{ALLOWED}:8443", f"{ALLOWED}.example", "https://app"):
        reply = portal.client.post(SEARCH, headers={"Origin": origin, **token})
        assert granted(reply) == {}
        assert "Origin" in reply.vary
        assert granted(portal.client.options(SEARCH, headers={"Origin": origin, **ASKING})) == {}


@pytest.mark.parametrize("portal_settings", [{}])
def test_no_origin_is_allowed_by_default(portal):
    assert granted(portal.client.options(SEARCH, headers={"Origin": ALLOWED, **ASKING})) == {}


def test_a_preflight_needs_no_credential(portal):
    for path in (SEARCH, "/rest/ua/v15/analytics/searches", "/rest/organizations/test/apikeys", "/rest/none"):
        reply = portal.client.options(path, headers={"Origin": ALLOWED, **ASKING})
        assert reply.status_code in (200, 204), path
        assert_readable(reply)
        assert "POST" in granted(reply)["Access-Control-Allow-Methods"]
        assert granted(reply)["Access-Control-Allow-Headers"] == "authorization,content-type"


def test_an_allowed_origin_can_read_errors(portal):
    expired = portal.token_for("ann")
    portal.clock.advance(hours=25)
    token = portal.token_for("ann")
    for status, path, credential, body in [
        (400, SEARCH, token, {"numberOfResults": -1}),
        (401, SEARCH, "wrong", {}),
        (403, f"{SEARCH}/token", token, {}),
        (404, f"{SEARCH}/none", token, {}),
        (413, SEARCH, token, {"q": "x" * 2**21}),
        (419, SEARCH, expired, {}),
        (400, "/rest/ua/v15/analytics/search", expired, {}),
    ]:
        reply = portal.client.post(path, json=body, headers={"Origin": ALLOWED, **bearer(credential)})
        assert (reply.status_code, reply.is_json) == (status, True)
        assert_readable(reply)


def test_pages_that_rely_on_the_session_are_never_shared(portal):
    for path in ("/", "/login", "/admin", "/oauth/authorize"):
        assert granted(portal.client.get(path, headers={"Origin": ALLOWED})) == {}
