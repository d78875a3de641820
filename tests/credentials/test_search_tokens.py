import base64
import json

import jwt
import pytest

from tests.support.http import bearer, search_status

ANN = {"name": "ann@example.com", "provider": "Email Security Provider"}


def mint(portal, credential, path="/rest/search/token", **body):
    return portal.client.post(path, json={"userIds": [ANN], **body}, headers=bearer(credential))


def claims_of(token):
    return jwt.decode(token, options={"verify_signature": False})


@pytest.fixture
def key(portal):
    return portal.add_key()


@pytest.mark.parametrize("path", ["/rest/search/token", "/rest/search/v2/token"])
def test_a_token_searches_as_its_user_by_header_or_parameter(portal, key, path):
    portal.add_document("Hers", allow_users=["Ann@Example.com"])
    portal.add_document("His", allow_users=["bob@example.com"])

    reply = portal.client.post(
        f"{path}?access_token={key['value']}&organizationId=test", json={"userIds": [ANN]}
    )

    assert list(reply.json) == ["token"]
    assert portal.titles(token=reply.json["token"]) == ["Hers"]
    assert (
        portal.client.get(f"/rest/search?access_token={reply.json['token']}&q=hers").json["totalCount"] == 1
    )


@pytest.mark.parametrize("spelling", ["searchHub", "searchhub"])
def test_a_token_carries_its_claims(portal, key, spelling):
    sent = {
        "userGroups": ["Tech Support"],
        "userDisplayName": "Ann",
        "pipeline": "P",
        "filter": "@objecttype=Case",
    }

    token = mint(portal, key["value"], **sent, **{spelling: "Search"}).json["token"]

    assert claims_of(token).items() >= (sent | {"searchHub": "Search", "aud": "portal:search"}).items()
    assert jwt.get_unverified_header(token).keys() == {"alg", "kid", "typ"}


def test_a_token_lasts_24_hours_and_then_gets_419(portal):
    token = portal.token_for("ann@example.com")
    assert claims_of(token)["exp"] - claims_of(token)["iat"] == 86_400

    portal.clock.advance(hours=23, minutes=59)
    assert search_status(portal, token) == 200
    portal.clock.advance(minutes=2)
    reply = portal.client.get("/rest/search", headers=bearer(token))

    assert (reply.status_code, reply.json["statusCode"], reply.json["type"]) == (
        419,
        419,
        "ExpiredTokenException",
    )


def test_valid_for_is_in_milliseconds(portal):
    token = portal.token_for("ann@example.com", validFor=900_000)
    portal.clock.advance(minutes=14)
    assert search_status(portal, token) == 200
    portal.clock.advance(minutes=2)
    assert search_status(portal, token) == 419


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({"validFor": 86_400_001}, "24 hours"),
        ({"validFor": 0}, "validFor"),
        ({"validFor": "soon"}, "validFor"),
        ({"userIds": []}, "userIds"),
        ({"userIds": None}, "userIds"),
        ({"userIds": [{"name": "ann"}]}, "provider"),
        ({"userIds": [{**ANN, "name": " "}]}, "cannot name a user"),
        ({"userIds": [{**ANN, "type": "Robot"}]}, "identity type"),
        ({"userGroups": "staff"}, "userGroups"),
        ({"userGroups": ["a\tb"]}, "cannot name a group"),
        ({"filter": "@a==(1"}, "position 6"),
        ({"filter": "???"}, "no letter or digit"),
        ({"filter": "objecttype=Case"}, "starts with @"),
    ],
)
def test_a_bad_token_request_is_refused_with_its_cause(portal, key, body, named):
    reply = mint(portal, key["value"], **body)
    assert reply.status_code == 400
    assert named in reply.json["message"]


def test_a_restriction_in_another_letter_case_still_restricts(portal, key):
    portal.add_document("Outside", kind="b")
    assert portal.titles(token=mint(portal, key["value"], Filter="@kind==a").json["token"]) == []


def test_legacy_attributes_grant_nothing(portal, key):
    portal.add_document("Secret", allow_users=["bob@example.com"])
    legacy = {
        "superUserToken": True,
        "scope": "admin",
        "salesforceFallbackToAdmin": True,
        "expiration": 10**15,
    }
    forged = {"organization": "other", "origin": "key:x", "exp": 10**11}

    token = mint(portal, key["value"], userIds=[{**ANN, "password": "hunter2"}], **legacy, **forged).json[
        "token"
    ]

    assert portal.titles(token=token) == []
    assert "hunter2" not in str(claims_of(token))
    portal.clock.advance(hours=25)
    assert search_status(portal, token) == 419


def test_only_a_credential_with_impersonate_can_mint(portal):
    assert mint(portal, portal.token_for("ann@example.com")).status_code == 403
    assert mint(portal, portal.add_key("AnonymousSearch")["value"]).status_code == 403
    assert mint(portal, "nonsense").status_code == 401
    assert portal.client.post("/rest/search/token", json={"userIds": [ANN]}).status_code == 401


def test_a_token_dies_with_its_key(portal, key, cli):
    token = mint(portal, key["value"]).json["token"]
    assert search_status(portal, token) == 200
    cli("key", "disable", key["id"])
    assert search_status(portal, token) == 401


def test_disabling_a_user_ends_every_token_that_names_them_for_good(portal, cli):
    portal.add_user("ann@example.com")
    token = portal.token_for("ANN@example.com")
    portal.clock.advance(seconds=-1)
    earlier = portal.token_for("ann@example.com")

    cli("user", "disable", "ann@example.com")
    assert search_status(portal, token) == 401

    cli("user", "enable", "ann@example.com")
    portal.clock.advance(seconds=2)
    assert search_status(portal, earlier) == 401
    assert search_status(portal, portal.token_for("ann@example.com")) == 200


def test_a_token_that_we_did_not_sign_as_it_stands_is_refused(portal, instance):
    token = portal.token_for("ann@example.com")
    header, _, signature = token.split(".")
    claims, ours = claims_of(token), instance.keyring.current("search-token")
    cookie_key = instance.keyring.current("cookie")
    altered = (
        base64.urlsafe_b64encode(json.dumps(claims | {"userGroups": ["board"]}).encode()).decode().rstrip("=")
    )

    forgeries = [
        f"{header}.{altered}.{signature}",
        jwt.encode(claims, None, "none", headers={"kid": ours.id}),
        jwt.encode(claims, ours.value, "HS512", headers={"kid": ours.id}),
        jwt.encode(claims, "x" * 64, "HS256", headers={"kid": ours.id}),
        jwt.encode(claims, ours.value, "HS256"),
        jwt.encode(claims | {"aud": "elsewhere"}, ours.value, "HS256", headers={"kid": ours.id}),
        jwt.encode(claims, cookie_key.value, "HS256", headers={"kid": cookie_key.id}),
        "..",
        "é.é.é",
    ]

    assert [search_status(portal, each) for each in forgeries] == [401] * len(forgeries)
    assert search_status(portal, jwt.encode(claims, ours.value, "HS256", headers={"kid": ours.id})) == 200


def test_a_token_with_5000_groups_fits_in_a_2_kb_header_and_uses_them_all(portal):
    groups = [f"Department of {number}" for number in range(5000)]
    portal.add_document("Allowed", allow_groups=[groups[-1]])
    portal.add_document("Denied", public=True, deny_groups=[groups[2500]])

    token = portal.token_for("ann@example.com", groups=groups, searchHub="Hub", userDisplayName="😀" * 255)

    assert len(f"Authorization: Bearer {token}") <= 2048
    assert portal.titles(token=token) == ["Allowed"]
    assert portal.search(token=token, searchHub="Other")["searchHub"] == "Hub"


def test_a_token_has_one_spelling(portal):
    token = portal.token_for("ann@example.com")
    alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
    assert [last for last in alphabet if search_status(portal, token[:-1] + last) == 200] == [token[-1]]


def test_a_token_names_20000_identities_at_most(portal):
    key = bearer(portal.add_key("AuthenticatedSearch")["value"])
    users = [{"name": "ann", "provider": provider} for provider in "ab"]
    body = {"userIds": users, "userGroups": [f"g{number}" for number in range(10_000)]}
    reply = portal.client.post("/rest/search/token", json=body, headers=key)
    assert (reply.status_code, "20,000" in reply.json["message"]) == (400, True)


def test_a_token_whose_stored_contents_are_gone_has_expired(portal, instance):
    token = portal.token_for("ann@example.com", groups=[f"group {number}" for number in range(1000)])
    with instance.database.write(affects_lookups=False) as connection:
        connection.exec_driver_sql("DELETE FROM token_claims")
    assert portal.client.get("/rest/search", headers=bearer(token)).status_code == 419


def test_a_signing_key_does_not_show_its_value(instance):
    key = instance.keyring.current("cookie")
    assert repr(key) == f"SigningKey({key.id})"
