import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from portal.errors import InvalidInput
from tests.support.http import bearer, search_status

KEYS = "/rest/organizations/test/apikeys"
DAY = 86_400_000


def privileges(*names):
    return [
        dict(zip(("owner", "targetDomain", "type", "targetId"), name.split("/"), strict=False))
        for name in names
    ]


MANAGE = privileges("PLATFORM/API_KEY/VIEW", "PLATFORM/API_KEY/CREATE", "PLATFORM/API_KEY/EDIT")
SOURCES = privileges("PLATFORM/SOURCE/EDIT", "PLATFORM/SOURCE/VIEW")


class Api:
    def __init__(self, portal, credential):
        self._portal, self._credential = portal, credential

    def __call__(self, method, path="", body=None):
        return self._portal.client.open(
            KEYS + path, method=method, json=body, headers=bearer(self._credential)
        )


@pytest.fixture
def admin(portal):
    return Api(portal, portal.access_token_for("root@example.com", scope="admin"))


def manager(portal, *extra, **body):
    return Api(
        portal, portal.add_key(None, displayName="Manager", privileges=[*MANAGE, *extra], **body)["value"]
    )


def days(key, since="createdDate"):
    return (key["expirationDate"] - key[since]) / DAY


def test_a_key_from_a_template_has_the_documented_reply(admin):
    sent = {"description": "Created on 2024-12-18.", "displayName": "Anonymous search key"}

    reply = admin("POST", "?apiKeyTemplateId=AnonymousSearch", sent)

    key = reply.json
    assert reply.status_code == 201
    assert re.fullmatch(r"\w{10}-\w{4}-\w{4}-\w{4}-\w{12}", key.pop("value"))
    assert len(key.pop("id")) == 26
    assert key.pop("createdDate") == key.pop("activationDate") > 1.7e12
    assert key == sent | {
        "organizationId": "test",
        "privileges": [
            {"targetDomain": "EXECUTE_QUERY", "targetId": "*", "owner": "SEARCH_API"},
            {"type": "EDIT", "targetDomain": "ANALYTICS_DATA", "targetId": "*", "owner": "USAGE_ANALYTICS"},
        ],
        "allowedIps": [],
        "deniedIps": [],
        "apiKeyTemplateId": "AnonymousSearch",
        "privacyLevel": "PUBLIC",
        "status": "ENABLED",
        "enabled": True,
        "rotationEnabled": False,
    }


def test_a_custom_key_has_the_documented_reply(admin):
    key = admin("POST", body={"displayName": "Source Edit/View", "privileges": SOURCES}).json
    assert key["privileges"] == [each | {"targetId": "*"} for each in SOURCES]
    assert key["privacyLevel"] == "PRIVATE"
    assert not {"apiKeyTemplateId", "expirationDate", "rotationSecret"} & key.keys()


@pytest.mark.parametrize(
    ("template", "privacy", "search"),
    [
        ("AnonymousSearch", "PUBLIC", 200),
        ("AuthenticatedSearch", "PRIVATE", 200),
        ("UsageAnalytics", "PUBLIC", 403),
        ("SearchPages", "PUBLIC", 200),
        ("AnonymousCaseAssist", "PUBLIC", 200),
        ("PushDocument", "PRIVATE", 403),
        ("ViewAllContent", "PRIVATE", 200),
    ],
)
def test_each_template(portal, admin, template, privacy, search):
    key = admin("POST", f"?apiKeyTemplateId={template}", {"lifetimeDuration": "P7D"}).json
    assert (key["apiKeyTemplateId"], key["privacyLevel"]) == (template, privacy)
    assert search_status(portal, key["value"]) == search


@pytest.mark.parametrize(
    ("query", "body", "named"),
    [
        ("", {"privileges": SOURCES}, "displayName"),
        ("", {"displayName": "x", "privileges": privileges("SEARCH_API/EXECUTE_QUERY")}, "template"),
        ("", {"displayName": "x", "privileges": privileges("SEARCH_API/EXECUTE_QUERY/ENABLE/a")}, "template"),
        ("", {"displayName": "x", "privileges": privileges("SEARCH_API/IMPERSONATE")}, "template"),
        (
            "",
            {"displayName": "x", "privileges": privileges("USAGE_ANALYTICS/ANALYTICS_DATA/EDIT")},
            "template",
        ),
        ("", {"displayName": "x", "privileges": privileges("USAGE_ANALYTICS/IMPERSONATE")}, "template"),
        ("", {"displayName": "x", "privileges": privileges("PLATFORM/TEAPOT/VIEW")}, "It can hold"),
        ("?apiKeyTemplateId=Root", {}, "AnonymousSearch"),
        ("?apiKeyTemplateId=ViewAllContent", {}, "1 to 14 days"),
        ("?apiKeyTemplateId=ViewAllContent", {"lifetimeDuration": "PT23H"}, "1 to 14 days"),
        ("?apiKeyTemplateId=ViewAllContent", {"lifetimeDuration": "P15D"}, "1 to 14 days"),
        ("?apiKeyTemplateId=AnonymousSearch", {"lifetimeDuration": "30 days"}, "ISO 8601"),
        ("?apiKeyTemplateId=AnonymousSearch", {"lifetimeDuration": "-P1D"}, "ISO 8601"),
        ("?apiKeyTemplateId=AnonymousSearch", {"lifetimeDuration": "P99999Y"}, "ISO 8601"),
        ("?apiKeyTemplateId=AnonymousSearch", {"allowedIps": ["office"]}, "CIDR"),
        ("?apiKeyTemplateId=AuthenticatedSearch", {"sources": ["a"]}, "Only ScopedSearch"),
    ],
)
def test_a_bad_key_request_is_refused_with_its_cause(admin, query, body, named):
    reply = admin("POST", query, body)
    assert reply.status_code == 400
    assert reply.json.keys() == {"errorCode", "message"}
    assert named in reply.json["message"]


def test_view_all_content_skips_permissions_only_when_asked_and_only_for_that_key(portal):
    portal.add_document("Secret", allow_users=["ann@example.com"])
    key = portal.add_key("ViewAllContent", lifetimeDuration="P14D")["value"]
    assert portal.titles(token=key, viewAllContent=True) == ["Secret"]
    assert portal.titles(token=key) == []
    assert search_status(portal, portal.add_key()["value"], viewAllContent=True) == 403


@pytest.mark.parametrize(
    ("duration", "ends"), [("P1M", "2028-02-29"), ("P1Y", "2029-01-31"), ("P2W", "2028-02-14")]
)
def test_lifetimes_follow_the_calendar(portal, duration, ends):
    portal.clock.advance(seconds=datetime(2028, 1, 31, 12, tzinfo=UTC).timestamp() - portal.clock.seconds())
    key = portal.add_key(lifetimeDuration=duration)
    assert datetime.fromtimestamp(key["expirationDate"] / 1000, UTC).date().isoformat() == ends


def test_an_expired_key_and_its_tokens_stop_working(portal):
    key = portal.add_key(lifetimeDuration="PT1H")["value"]
    body = {"userIds": [{"name": "a", "provider": "p"}]}
    token = portal.client.post("/rest/search/token", json=body, headers=bearer(key)).json["token"]
    portal.clock.advance(minutes=61)
    assert search_status(portal, key) == search_status(portal, token) == 401


def test_values_and_secrets_are_shown_once_and_stored_hashed(admin, instance):
    key = admin("POST", "?apiKeyTemplateId=AnonymousSearch", {"rotationEnabled": True}).json
    assert key["rotationSecret"].startswith("coveo_apikey_rotation_v1_")
    with instance.database.read() as connection:
        stored = str(
            [
                connection.exec_driver_sql(f"SELECT * FROM {name}").all()
                for name in ("api_keys", "audit_events")
            ]
        )
    for secret in (key["value"], key["rotationSecret"]):
        assert secret not in stored + admin("GET").text + admin("GET", f"/{key['id']}").text


def test_a_key_is_edited_disabled_activated_duplicated_and_deleted(portal, admin):
    key = admin("POST", "?apiKeyTemplateId=AuthenticatedSearch", {}).json
    path, body = f"/{key['id']}", {"userIds": [{"name": "a", "provider": "p"}]}
    token = portal.client.post("/rest/search/token", json=body, headers=bearer(key["value"])).json["token"]

    assert admin("PUT", path, key | {"displayName": "Renamed"}).json["displayName"] == "Renamed"
    assert admin("GET", path).json["lastUsedDate"] >= key["createdDate"]
    assert admin("PUT", path, {"privileges": SOURCES}).status_code == 400

    assert admin("PUT", f"{path}/disable", key).json["status"] == "DISABLED"
    assert search_status(portal, key["value"]) == 401
    assert [each["id"] for each in admin("GET", "?status=DEACTIVATED").json] == [key["id"]]

    assert admin("PUT", "/activate/bulk", [key["id"]]).status_code == 204
    assert (search_status(portal, key["value"]), search_status(portal, token)) == (200, 401)

    copy = admin("PUT", f"{path}/duplicate", {"lifetimeDuration": "P3D"}).json
    assert (copy["privileges"], round(days(copy))) == (key["privileges"], 3)

    assert admin("DELETE", path).status_code == 204
    assert (search_status(portal, key["value"]), search_status(portal, copy["value"])) == (401, 200)
    assert admin("GET", path).status_code == 404


IN_BOTH, ONLY_ALLOWED, ONLY_DENIED, IN_NEITHER = "192.0.2.1", "192.0.2.2", "198.51.100.1", "203.0.113.1"
ALLOWED, DENIED = ["192.0.2.0/24"], [IN_BOTH, ONLY_DENIED]


@pytest.mark.parametrize(
    ("allowed", "denied", "admitted"),
    [
        (ALLOWED, DENIED, {ONLY_ALLOWED}),
        (ALLOWED, [], {IN_BOTH, ONLY_ALLOWED}),
        ([], DENIED, {ONLY_ALLOWED, IN_NEITHER, "2001:db8::1", "2001:db9::1"}),
        ([], [], {IN_BOTH, ONLY_ALLOWED, ONLY_DENIED, IN_NEITHER, "2001:db8::1", "2001:db9::1"}),
        (["2001:db8::/32"], [], {"2001:db8::1"}),
    ],
)
def test_ip_lists(portal, allowed, denied, admitted):
    key = portal.add_key(allowedIps=allowed, deniedIps=denied)["value"]
    for address in (IN_BOTH, ONLY_ALLOWED, ONLY_DENIED, IN_NEITHER, "2001:db8::1", "2001:db9::1"):
        for spelling in {address, address if ":" in address else f"::ffff:{address}"}:
            reply = portal.client.get(
                "/rest/search", headers=bearer(key), environ_base={"REMOTE_ADDR": spelling}
            )
            assert reply.status_code == (200 if address in admitted else 403), spelling


class TestBehindAProxy:
    @pytest.fixture
    def portal_settings(self, portal_settings):
        return portal_settings | {"trusted_proxies": ("198.51.100.0/24",)}

    @pytest.mark.parametrize(
        ("peer", "forwarded", "status"),
        [
            ("198.51.100.7", "192.0.2.1", 200),
            ("198.51.100.7", "192.0.2.1, 198.51.100.8", 200),
            ("198.51.100.7", "192.0.2.1, 203.0.113.5", 403),
            ("198.51.100.7", "nonsense", 403),
            ("203.0.113.5", "192.0.2.1", 403),
        ],
    )
    def test_forwarded_addresses_count_only_from_the_proxy(self, portal, peer, forwarded, status):
        headers = bearer(portal.add_key(allowedIps=["192.0.2.1"])["value"]) | {"X-Forwarded-For": forwarded}
        assert (
            portal.client.get("/rest/search", headers=headers, environ_base={"REMOTE_ADDR": peer}).status_code
            == status
        )


def test_ip_lists_do_not_bind_the_browsers_that_use_a_keys_tokens(portal):
    key = portal.add_key(allowedIps=["192.0.2.1"])["value"]
    minted = portal.client.post(
        "/rest/search/token",
        json={"userIds": [{"name": "a", "provider": "p"}]},
        headers=bearer(key),
        environ_base={"REMOTE_ADDR": "192.0.2.1"},
    )
    assert search_status(portal, minted.json["token"]) == 200


def test_a_managing_key_cannot_make_more_than_it_holds(portal):
    api = manager(portal, *privileges("PLATFORM/SOURCE/EDIT/wiki"))
    strong = portal.add_key()
    own = api("POST", body={"displayName": "x", "privileges": privileges("PLATFORM/SOURCE/EDIT/wiki")})
    assert own.status_code == 201
    assert (
        api("PUT", f"/{strong['id']}", {"displayName": "Renamed", "deniedIps": ["192.0.2.1"]}).status_code
        == 200
    )
    assert api("PUT", f"/{strong['id']}/disable").status_code == 200

    attempts = [
        api("POST", "?apiKeyTemplateId=AuthenticatedSearch", {}),
        api("POST", body={"displayName": "x", "privileges": privileges("PLATFORM/SOURCE/EDIT")}),
        api("PUT", f"/{own.json['id']}", {"privileges": SOURCES}),
        api("PUT", f"/{strong['id']}/duplicate", {}),
        api("PUT", f"/{strong['id']}/activate"),
        api("PUT", f"/{strong['id']}", {"enabled": True}),
        api("PUT", f"/{strong['id']}", {"deniedIps": []}),
    ]

    assert [reply.status_code for reply in attempts] == [403] * len(attempts)


def test_a_managing_key_cannot_escape_its_own_expiry_or_addresses(portal):
    api = manager(portal, lifetimeDuration="P2D", allowedIps=["127.0.0.0/8"])
    within = {
        "displayName": "x",
        "privileges": MANAGE,
        "lifetimeDuration": "P1D",
        "allowedIps": ["127.0.0.1"],
    }

    assert api("POST", body=within).status_code == 201
    for wider in (
        {"lifetimeDuration": "P3D"},
        {"lifetimeDuration": None},
        {"rotationEnabled": True},
        {"allowedIps": []},
    ):
        assert api("POST", body=within | wider).status_code == 403


def rotate(portal, key, **body):
    body = {"rotationSecret": key.get("rotationSecret", ""), **body}
    return portal.app.test_client().post(f"{KEYS}/rotate", json=body, headers=bearer(key["value"]))


def test_rotation_gives_a_new_key_with_the_same_rights_and_no_expiry(portal):
    old = portal.add_key(
        rotationEnabled=True, lifetimeDuration="P90D", deniedIps=["192.0.2.1"], description="d"
    )

    reply = rotate(portal, old)

    new = reply.json
    assert reply.status_code == 200
    assert {name for name in old if old[name] != new.get(name)} - {"createdDate", "activationDate"} == {
        "id",
        "value",
        "rotationSecret",
        "expirationDate",
    }
    assert "expirationDate" not in new
    assert search_status(portal, old["value"]) == search_status(portal, new["value"]) == 200
    assert rotate(portal, old).status_code == 400
    assert rotate(portal, new).status_code == 200


@pytest.mark.parametrize(
    ("lifetime", "period", "old_key_days"),
    [
        (None, None, 30),
        (None, "P1D", 1),
        (None, "P30D", 30),
        (None, "P31D", None),
        (None, "PT23H", None),
        ("P90D", None, 30),
        ("P90D", "P14D", 14),
        ("P90D", "P31D", None),
        ("P10D", None, 10),
        ("P10D", "P5D", 5),
        ("P10D", "P11D", None),
        ("P10D", "PT1H", None),
    ],
)
def test_the_old_keys_expiry_after_rotation(portal, instance, lifetime, period, old_key_days):
    old = portal.add_key(rotationEnabled=True, lifetimeDuration=lifetime)

    reply = rotate(portal, old, previousKeyExpirationPeriod=period)

    if old_key_days is None:
        assert reply.status_code == 400
        assert rotate(portal, old).status_code == 200
    else:
        remaining = instance.api_keys.get("test", old["id"]).expires_at - portal.clock.millis()
        assert round(remaining / DAY, 2) == old_key_days


def test_the_new_key_lasts_a_year_at_most(portal):
    old = portal.add_key(rotationEnabled=True)
    assert rotate(portal, old, newKeyExpirationPeriod="P1Y1D").status_code == 400
    assert round(days(rotate(portal, old, newKeyExpirationPeriod="P1Y").json)) in (365, 366)


def test_rotation_cannot_make_view_all_content_permanent(portal):
    old = portal.add_key("ViewAllContent", rotationEnabled=True, lifetimeDuration="P1D")
    assert "1 to 14 days" in rotate(portal, old, newKeyExpirationPeriod="P15D").json["message"]


def test_rotation_needs_the_keys_own_value_and_secret(portal, admin, cli):
    key, other = portal.add_key(rotationEnabled=True), portal.add_key(rotationEnabled=True)
    assert rotate(portal, key, rotationSecret=other["rotationSecret"]).status_code == 400
    assert rotate(portal, portal.add_key()).status_code == 400
    assert admin("POST", "/rotate", {"rotationSecret": key["rotationSecret"]}).status_code == 403
    cli("key", "disable", key["id"])
    assert rotate(portal, key).status_code == 401


def test_racing_rotations_succeed_once(portal):
    key = portal.add_key(rotationEnabled=True)
    with ThreadPoolExecutor(8) as pool:
        statuses = sorted(pool.map(lambda _: rotate(portal, key).status_code, range(8)))
    assert statuses == [200] + [400] * 7


def test_the_command_line_creates_custom_keys(portal, cli):
    value = cli("key", "create", "--name", "Audit", "--privilege", "PLATFORM/API_KEY/VIEW").stdout.strip()
    assert [key["displayName"] for key in Api(portal, value)("GET").json] == ["Audit"]
    with pytest.raises(InvalidInput, match="displayName"):
        portal.add_key(None)


def test_rotating_a_key_that_must_expire_keeps_its_lifetime(portal):
    old = portal.add_key("ViewAllContent", lifetimeDuration="P7D", rotationEnabled=True)
    portal.clock.advance(days=5)
    new = rotate(portal, old).json
    assert round((new["expirationDate"] - new["createdDate"]) / 86_400_000, 3) == 7


def test_an_expired_key_comes_back_only_with_a_new_lifetime_and_without_its_tokens(portal, cli):
    key = portal.add_key("AuthenticatedSearch", lifetimeDuration="PT1H")
    user = {"name": "ann@example.com", "provider": "Email Security Provider"}
    minted = portal.client.post("/rest/search/token", json={"userIds": [user]}, headers=bearer(key["value"]))
    cli("key", "disable", key["id"])
    assert "cannot be rotated" in cli("key", "rotate", key["id"], status=1).stderr
    portal.clock.advance(hours=2)

    admin = Api(portal, portal.access_token_for("root@example.com", scope="admin"))
    assert "cannot be activated" in admin("PUT", f"/{key['id']}/activate").json["message"]
    assert admin("PUT", f"/{key['id']}", {"lifetimeDuration": "P1D", "enabled": True}).status_code < 300
    assert [search_status(portal, each) for each in (key["value"], minted.json["token"])] == [200, 401]


def test_an_unknown_address_does_not_pass_a_list_of_denied_ones(portal):
    key = bearer(portal.add_key("AnonymousSearch", deniedIps=["192.0.2.1"])["value"])
    assert portal.client.get("/rest/search", headers=key, environ_base={"REMOTE_ADDR": ""}).status_code == 403


@pytest.mark.parametrize(
    ("privilege", "cause"),
    [("PLATFORM/API_KEY/EDIT/some-key", "cannot be limited"), ("EDIT", "is no privilege")],
)
def test_a_privilege_that_would_mean_more_than_it_says_is_refused(cli, privilege, cause):
    assert cause in cli("key", "create", "--name", "Odd", "--privilege", privilege, status=1).stderr
