import http.client
import json

import pytest
import requests

from portal import Settings
from portal.errors import InvalidInput
from tests.support.http import PASSWORD, bearer, csrf_token

OFFICE, STRANGER = "203.0.113.7", "198.51.100.9"
BEHIND_PROXY = {"PORTAL_TRUSTED_PROXIES": "127.0.0.1"}


class TestBehindAProxy:
    @pytest.fixture
    def portal_settings(self, portal_settings):
        return portal_settings | {"trusted_proxies": ("127.0.0.1", "10.0.0.0/8")}

    @pytest.mark.parametrize(
        ("forwarded", "status"),
        [
            (f"{OFFICE}:51234", 200),
            (f"{STRANGER}, {OFFICE}:1, 10.1.1.1:443", 200),
            ("[2001:db8::7]:443", 200),
            ("[2001:db8::7]", 200),
            ("2001:db8::7", 200),
            (f"{OFFICE}, {STRANGER}:80", 403),
            (f"{OFFICE}, unknown", 403),
            ("", 403),
        ],
    )
    def test_a_forwarded_address_may_have_a_port(self, portal, forwarded, status):
        key = portal.add_key(allowedIps=[OFFICE, "2001:db8::7", "127.0.0.1"])["value"]
        reply = portal.client.get("/rest/search", headers=bearer(key) | {"X-Forwarded-For": forwarded})
        assert reply.status_code == status


@pytest.fixture
def server(start_server):
    server = start_server(env=BEHIND_PROXY)
    server.cli("init", "--org", "acme")
    return server


def test_a_header_spelt_with_underscores_cannot_stand_in_for_the_proxys(server):
    key = server.cli(
        "key", "create", "--template", "AnonymousSearch", "--allow-ip", OFFICE, "--allow-ip", "127.0.0.1"
    ).strip()

    def status(*headers):
        connection = http.client.HTTPConnection("127.0.0.1", server.port)
        connection.putrequest("GET", f"/rest/search?access_token={key}")
        for header in headers:
            connection.putheader(*header)
        connection.endheaders()
        with connection.getresponse() as reply:
            connection.close()
            return reply.status

    real = ("X-Forwarded-For", STRANGER)
    for spelling in ("X_Forwarded_For", "X-Forwarded_For", "x_forwarded-for"):
        assert (status(real, (spelling, OFFICE)), status((spelling, OFFICE), real)) == (403, 403)
    assert status(("X-Forwarded-For", OFFICE), real) == 403
    assert status(("X-Forwarded-For", f"é, {STRANGER}")) == 403
    assert status(("X-Forwarded-For", OFFICE), ("X_Forwarded_For", STRANGER)) == 200


def test_large_and_chunked_bodies_pass_both_ways_behind_a_proxy(server, tmp_path):
    text = "wörd " * 600_000
    (tmp_path / "läng.txt").write_text(text)
    server.cli("index", tmp_path / "läng.txt", "--source", "docs", "--public")
    searching, pushing = (
        bearer(server.cli("key", "create", "--template", name).strip())
        for name in ("AnonymousSearch", "PushDocument")
    )
    search = f"{server.url}/rest/search"

    [hit] = requests.post(search, data=iter([b'{"q":', '"läng"}'.encode()]), headers=searching).json()[
        "results"
    ]
    assert requests.get(hit["downloadUri"], headers=searching).content == text.encode()
    assert (
        requests.post(search, data=iter([b"{", b" " * 1_100_000, b"}"]), headers=searching).status_code == 413
    )
    pushed = requests.put(
        f"{server.url}/push/v1/organizations/acme/sources/docs/documents?documentId=big",
        data=json.dumps({"data": text, "permissions": [{"allowAnonymous": True}]}),
        headers=pushing,
    )
    assert pushed.status_code == 202


class TestUnderAPathPrefix:
    @pytest.fixture
    def portal_settings(self, portal_settings):
        return portal_settings | {"public_url": "http://localhost/search/"}

    @pytest.mark.parametrize("passed_on", ["/search", ""])
    def test_redirects_keep_the_prefix_whether_or_not_the_proxy_strips_it(self, portal, passed_on):
        assert portal.client.get(f"{passed_on}/").location == "/search/login"
        assert (
            portal.client.get(f"{passed_on}/admin/users").location == "/search/login?next=/search/admin/users"
        )

    @pytest.mark.parametrize(
        ("asked", "reached"),
        [("/search/account", "/search/account"), ("", "/search/"), ("/wiki", "/search/")],
    )
    def test_signing_in_stays_within_the_prefix(self, portal, asked, reached):
        portal.add_user("ann@example.com", password=PASSWORD)
        form = {"email": "ann@example.com", "password": PASSWORD, "next": asked}
        reply = portal.client.post(
            "/search/login", data=form | {"csrf_token": csrf_token(portal.client, "/search/login")}
        )
        assert reply.location == reached
        assert "Path=/search;" in reply.headers["Set-Cookie"]

    def test_oauth_metadata_is_where_rfc_8414_looks_for_it(self, portal):
        metadata = portal.client.get("/.well-known/oauth-authorization-server/search").json
        assert metadata["token_endpoint"] == "http://localhost/search/oauth/token"


@pytest.mark.parametrize(
    "url",
    ["example.com", "https://", "https://a.example/x?y", "https://a.example/../x", "https://a.example//x"],
)
def test_an_unusable_public_address_is_refused(url):
    with pytest.raises(InvalidInput, match="PORTAL_PUBLIC_URL must look like"):
        Settings(public_url=url)
