import base64
import hmac
import html
import json
import re
from urllib.parse import parse_qs, urlsplit

import pytest

from portal.demo.sharepoint import CLAIMS_PATH, create_mock
from tests.support.http import PASSWORD, bearer, page_token, sign_in

PROVIDERS = "/rest/organizations/test/authentication/sharepoint"
SECRET = "a fictional secret & more"
APP = "https://app.example"
TOMAS = "LARKSPUR\\tlindqvist"


@pytest.fixture
def portal_settings(portal_settings):
    return portal_settings | {"allowed_origins": (APP,)}


def signed(message, secret=SECRET, label="claims"):
    """A message in the format of docs/integrate/claims.md."""
    encoded = base64.urlsafe_b64encode(json.dumps(message).encode()).decode().rstrip("=")
    signature = hmac.digest(secret.encode(), f"{label}.{encoded}".encode(), "sha1").hex()
    return {label: encoded, "signature": signature}


def decoded(encoded):
    return json.loads(base64.urlsafe_b64decode(encoded + "=="))


def handshake_token(reply):
    return parse_qs(urlsplit(reply.location).fragment)["handshake_token"][0]


class Browser:
    """Ann's cookie jar, in a portal with the providers `one` and `two`."""

    def __init__(self, portal):
        self.portal, self.client = portal, portal.app.test_client()
        self.admin = bearer(portal.access_token_for("admin@example.com", scope="admin"))
        self.token = portal.token_for("ann@example.com")
        self.mock = create_mock(SECRET, "mock", portal.clock.seconds).test_client()
        self.ids = {name: self.register(name).json["id"] for name in ("one", "two")}

    def register(self, name, **changes):
        body = {"name": name, "uri": f"http://localhost{CLAIMS_PATH}", "provider": f"{name} claims"}
        return self.client.post(PROVIDERS, json=body | {"secret": SECRET} | changes, headers=self.admin)

    def edit(self, name, **changes):
        return self.client.put(f"{PROVIDERS}/{self.ids[name]}", json=changes, headers=self.admin)

    def delete(self, name):
        return self.client.delete(f"{PROVIDERS}/{self.ids[name]}", headers=self.admin)

    def begin(self, name="one", **query):
        query = {"organizationId": "test", "access_token": self.token} | query
        return self.client.get(f"/rest/search/login/{name}", query_string=query)

    def form(self, name="one", **query):
        """The address and fields of the form that the mock gives back."""
        page = self.mock.post(self.begin(name, **query).location, data={"login": TOMAS}).text
        fields = dict(re.findall(r'name="(\w+)" value="([^"]+)"', page))
        return html.unescape(re.search(r'action="([^"]+)"', page)[1]), fields

    def trip(self, name="one", change=None, **query):
        """`change` edits the claims as a page that knows the secret could."""
        action, fields = self.form(name, **query)
        return self.client.post(action, data=signed(decoded(fields["claims"]) | change) if change else fields)

    def search(self, authentication="one", token=None):
        url = f"/rest/search/v2?authentication={authentication}"
        return self.client.post(url, json={}, headers=bearer(token or self.token))

    def titles(self, authentication="one", token=None):
        return {result["title"] for result in self.search(authentication, token).json["results"]}

    def exchange(self, reply, token=None, **more):
        body = {"handshakeToken": handshake_token(reply), **more}
        url = "/rest/search/v2/login/handshake/token?organizationId=test"
        return self.portal.client.post(url, json=body, headers=bearer(token or self.token))

    def forget_cookies(self):
        self.client = self.portal.app.test_client()


@pytest.fixture
def ann(portal):
    portal.add_document("Public")
    portal.add_document("Ann's", allow_users=["ann@example.com"])
    portal.add_document("Namesake group's", allow_groups=["Test Lab Members"])
    for name in ("one", "two"):
        lab = {"identity": "Test Lab Members", "identityType": "Group", "securityProvider": f"{name} claims"}
        portal.add_document(f"Lab {name}", permissions=[{"allowedPermissions": [lab]}], team=name)
    return Browser(portal)


WITHOUT = {"Public", "Ann's"}
MANY_GROUPS = {
    "identities": [{"name": "Test Lab Members"}]
    + [{"name": hmac.digest(b"", bytes([number]), "sha1").hex()} for number in range(250)]
}


def refused(reply, status, words):
    assert (reply.status_code, words in reply.json["message"]) == (status, True), reply.text
    assert "Set-Cookie" not in reply.headers
    assert "Location" not in reply.headers


def test_a_provider_is_created_listed_edited_and_deleted_without_showing_its_secret(ann):
    created = ann.register("mySharePointServer1", expiration=86400000)
    assert (created.status_code, list(created.json)) == (201, ["id"])
    assert ann.edit("one", expiration=5).json["expiration"] == 5
    assert ann.delete("two").status_code == 204
    listed = ann.client.get(PROVIDERS, headers=ann.admin)
    assert {each["name"]: each["expiration"] for each in listed.json} == {
        "mySharePointServer1": 86400000,
        "one": 5,
    }
    assert "secret" not in listed.text


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"secret": ""}, 400, "secret"),
        ({"uri": "javascript:alert(1)"}, 400, "uri"),
        ({"expiration": -1}, 400, "expiration"),
        ({"name": "a,b"}, 400, "name"),
        ({"name": "one"}, 409, "exists already"),
    ],
)
def test_a_bad_provider_is_refused_with_the_cause(ann, changes, status, words):
    refused(ann.register(**{"name": "new"} | changes), status, words)


def test_the_setup_check_needs_no_credential_and_shows_the_claims(ann):
    reply = ann.trip(access_token="")
    assert (reply.status_code, reply.json["statusCode"]) == (200, 200)
    assert reply.json["claims"][0] == {"name": TOMAS, "type": "User"}
    assert ann.search().status_code == 402


def test_a_misspelt_provider_gets_the_documented_reply(ann):
    reply = ann.begin("One", access_token="")
    assert reply.status_code == 500
    expected = {
        "statusCode": 500,
        "message": "Invalid authentication provider: One",
        "type": "InvalidAuthenticationProviderException",
        "executionReport": [{}],
    }
    assert reply.json.items() >= expected.items()


def test_a_query_that_names_a_provider_without_its_claims_gets_402(ann):
    ann.trip("one")
    reply = ann.search("one,two")
    assert (reply.status_code, reply.json["statusCode"], reply.json["provider"]) == (402, 402, "two")


def test_claims_count_only_when_named_and_only_in_their_provider(ann):
    assert ann.trip("one", redirectUri="/?q=lab#x").location == "/?q=lab#x"
    ann.trip("two")
    assert ann.titles("one") == WITHOUT | {"Lab one"}
    assert ann.titles("") == WITHOUT
    assert ann.titles("two") == WITHOUT | {"Lab two"}
    assert ann.titles("one,two") == WITHOUT | {"Lab one", "Lab two"}


def test_a_claims_page_cannot_choose_the_security_provider(ann):
    ann.trip(change={"identities": [{"name": "Test Lab Members", "provider": "two claims"}]})
    assert ann.titles() == WITHOUT | {"Lab one"}


def test_a_preview_needs_the_claims_too(ann):
    ann.trip()
    lab = next(each for each in ann.search().json["results"] if each["title"] == "Lab one")
    for authentication, status in (("one", 200), ("", 404)):
        body = {"uniqueId": lab["uniqueId"], "authentication": authentication}
        assert (
            ann.client.post("/rest/search/html", json=body, headers=bearer(ann.token)).status_code == status
        )


def test_expiration_zero_gives_a_session_cookie(ann):
    cookie = ann.trip().headers["Set-Cookie"]
    assert "HttpOnly" in cookie
    assert not re.search("Max-Age|Expires", cookie)


def test_a_cookie_ends_at_its_expiration_even_if_the_browser_keeps_it(ann, portal):
    ann.edit("one", expiration=600_000)
    assert re.search("Max-Age=(600|599);", ann.trip().headers["Set-Cookie"])
    portal.clock.advance(minutes=9)
    assert ann.search().status_code == 200
    portal.clock.advance(minutes=2)
    assert ann.search().status_code == 402


def test_a_valid_cookie_skips_the_trip(ann):
    assert CLAIMS_PATH in ann.begin(redirectUri="/").location
    ann.trip()
    assert ann.begin(redirectUri="/").location == "/"


def test_the_signed_in_user_is_bound_although_the_return_brings_no_session(ann, portal):
    portal.add_user("ann@example.com", password=PASSWORD)
    sign_in(ann.client, "ann@example.com")
    token, (action, fields) = page_token(ann.client), ann.form(access_token="")
    ann.forget_cookies()
    ann.client.post(action, data=fields)
    assert "Lab one" in ann.titles(token=token)


def test_a_trip_in_a_frame_ends_on_a_page_that_only_allowed_origins_may_frame(ann):
    reply = ann.trip(message="success")
    assert "claims-done.js" in reply.text
    assert reply.headers["Content-Security-Policy"].endswith(f"frame-ancestors http://localhost {APP}")


def test_a_handshake_puts_the_claims_into_a_token(ann):
    reply = ann.trip(redirectUri=f"{APP}/find#q=x")
    assert reply.location.startswith(f"{APP}/find#q=x&handshake_token=")
    ann.forget_cookies()
    token = ann.exchange(reply).json["token"]
    assert ann.titles("one", token) == WITHOUT | {"Lab one"}
    assert ann.titles("", token) == WITHOUT
    assert ann.search().status_code == 402


def test_a_second_handshake_keeps_the_first_providers_claims(ann):
    first = ann.exchange(ann.trip("one", redirectUri=APP)).json["token"]
    both = ann.exchange(ann.trip("two", redirectUri=APP), accessToken=first).json["token"]
    ann.forget_cookies()
    assert ann.titles("one,two", both) == WITHOUT | {"Lab one", "Lab two"}


def test_claims_too_large_for_a_cookie_work_both_ways(ann):
    reply = ann.trip(change=MANY_GROUPS, redirectUri="/")
    assert len(reply.headers["Set-Cookie"]) < 1000
    assert "Lab one" in ann.titles()
    ann.forget_cookies()
    assert "Lab one" in ann.titles(token=ann.exchange(reply).json["token"])


def test_a_handshake_keeps_the_tokens_filter_and_expiry(ann, portal):
    ann.token = portal.token_for("ann@example.com", filter="@team==one", validFor=900_000)
    portal.clock.advance(minutes=10)
    token = ann.exchange(ann.trip(redirectUri=APP)).json["token"]
    assert ann.titles(token=token) == {"Lab one"}
    portal.clock.advance(minutes=6)
    assert ann.search(token=token).json["type"] == "ExpiredTokenException"


def test_a_handshakes_token_ends_with_the_key_that_minted_the_first(ann, portal, cli):
    key, user = portal.add_key(), {"name": "ann@example.com", "provider": "Email Security Provider"}
    minted = portal.client.post("/rest/search/token", json={"userIds": [user]}, headers=bearer(key["value"]))
    ann.token = minted.json["token"]
    token = ann.exchange(ann.trip(redirectUri=APP)).json["token"]
    assert ann.search(token=token).status_code == 200
    cli("key", "disable", key["id"])
    assert ann.search(token=token).status_code == 401


def test_altered_claims_are_refused(ann):
    action, fields = ann.form()
    altered = signed(decoded(fields["claims"]) | {"identities": [{"name": "Owners"}]})["claims"]
    refused(ann.client.post(action, data=fields | {"claims": altered}), 401, "signature")


def test_an_altered_state_is_refused(ann):
    refused(ann.trip(change={"state": "made.up"}), 401, "Start again")


def test_an_altered_cookie_is_refused(ann):
    name, value = ann.trip().headers["Set-Cookie"].partition(";")[0].split("=", 1)
    ann.client.set_cookie(name, value[:20] + value[21:])
    assert ann.search().status_code == 402


def test_replayed_claims_are_refused(ann):
    action, fields = ann.form()
    assert ann.client.post(action, data=fields).status_code == 200
    refused(ann.client.post(action, data=fields), 401, "used already")


def test_stale_claims_are_refused(ann, portal):
    action, fields = ann.form()
    portal.clock.advance(minutes=6)
    refused(ann.client.post(action, data=fields), 401, "stale")


def test_one_providers_claims_are_refused_by_another_with_the_same_secret(ann):
    action, fields = ann.form("one")
    refused(ann.client.post(action.replace("/one?", "/two?"), data=fields), 401, "Start again")


@pytest.mark.parametrize("identities", [[], [{"name": ""}], [{"name": "a\tb"}], [{"name": "a", "type": "x"}]])
def test_signed_claims_that_name_no_one_are_refused(ann, identities):
    assert ann.trip(change={"identities": identities}).status_code == 400


def test_another_users_cookie_is_refused(ann, portal):
    ann.trip()
    for other in (portal.token_for("bob@example.com"), portal.add_key()["value"]):
        assert ann.search(token=other).status_code == 402
        assert CLAIMS_PATH in ann.begin(access_token=other).location


def test_another_users_handshake_token_is_refused(ann, portal):
    refused(ann.exchange(ann.trip(redirectUri=APP), portal.token_for("bob@example.com")), 401, "another user")


def test_another_users_stored_token_adds_nothing_to_a_handshake(ann, portal):
    anns = ann.exchange(ann.trip("one", redirectUri=APP)).json["token"]
    ann.token = portal.token_for("bob@example.com")
    bobs = ann.exchange(ann.trip("two", redirectUri=APP), accessToken=anns).json["token"]
    assert [ann.search(name, bobs).status_code for name in ("one", "two")] == [402, 200]


def test_a_replayed_handshake_token_is_refused(ann):
    reply = ann.trip(redirectUri=APP)
    assert ann.exchange(reply).status_code == 200
    refused(ann.exchange(reply), 401, "spent")


def test_a_stale_handshake_token_is_refused(ann, portal):
    reply = ann.trip(redirectUri=APP)
    portal.clock.advance(minutes=3)
    refused(ann.exchange(reply), 401, "expired")


def test_a_handshake_without_a_search_token_is_refused(ann, portal):
    reply = ann.trip(redirectUri=APP, access_token="")
    body = {"handshakeToken": handshake_token(reply)}
    refused(portal.client.post("/rest/search/login/handshake/token", json=body), 401, "No credential")
    refused(ann.exchange(reply, portal.add_key()["value"]), 403, "search token")


def test_a_redirect_uri_outside_the_allowed_origins_is_refused(ann):
    for target in (
        "https://other.example/",
        "//other.example",
        "/\\other.example",
        "/\t/other.example",
        " //other.example",
        "https:other.example",
        "other.example",
        "javascript:alert(1)",
        "http://app.example/",
        f"{APP}:444/",
        f"{APP}.other.example/",
        f"{APP}@other.example/",
        f"{APP}\\@other.example/",
        f"{APP}/\r\nSet-Cookie: a=b",
    ):
        refused(ann.begin(redirectUri=target), 400, "PORTAL_ALLOWED_ORIGINS")


def test_editing_a_provider_voids_its_cookies_tokens_and_trips(ann):
    action, fields = ann.form()
    token = ann.exchange(ann.trip(redirectUri=APP)).json["token"]
    ann.edit("one", expiration=1_000_000)
    assert [ann.search(token=each).status_code for each in (ann.token, token)] == [402, 402]
    refused(ann.client.post(action, data=fields), 401, "Start again")


def test_a_deleted_providers_claims_do_not_return_with_its_name(ann):
    token = ann.exchange(ann.trip(redirectUri=APP)).json["token"]
    ann.delete("one")
    assert ann.search(token=token).json["type"] == "InvalidAuthenticationProviderException"
    ann.register("one")
    assert ann.search(token=token).status_code == 402


def test_the_mock_refuses_a_request_signed_with_another_secret(ann):
    ann.edit("one", secret="another")
    reply = ann.mock.post(ann.begin().location, data={"login": TOMAS})
    assert (reply.status_code, "same secret" in reply.text) == (403, True)


def test_the_mock_refuses_a_stale_request(ann, portal):
    location = ann.begin().location
    portal.clock.advance(minutes=6)
    reply = ann.mock.post(location, data={"login": TOMAS})
    assert (reply.status_code, "stale" in reply.text) == (403, True)


def test_the_mock_remembers_its_user_only_when_asked_and_until_sign_out(ann):
    location = ann.begin().location
    ann.mock.post(location, data={"login": TOMAS})
    assert "Pick an account" in ann.mock.get(location).text
    ann.mock.post(location, data={"login": TOMAS, "remember": "on"})
    assert "Signed in as Tomas" in ann.mock.get(location).text
    ann.mock.post("/sign-out")
    assert "Pick an account" in ann.mock.get(location).text


def test_a_provider_needs_a_real_address_and_room(portal):
    browser = Browser(portal)
    assert browser.register("odd", uri="https://[broken/claims").status_code == 400
    assert [browser.register(f"more{number}").status_code for number in range(9)] == [201] * 8 + [400]


def test_rightly_signed_claims_that_are_not_base64_are_refused(portal):
    browser = Browser(portal)
    signature = hmac.digest(SECRET.encode(), b"claims.a", "sha1").hex()
    reply = browser.client.post(browser.form()[0], data={"claims": "a", "signature": signature})
    assert (reply.status_code, "base64url" in reply.text) == (400, True)
