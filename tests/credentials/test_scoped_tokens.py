import base64
import hashlib
import hmac
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.http import bearer, search_status

PRODUCTS = [
    {"documentId": "a", "title": "Cheap Sony", "brand": "Sony", "price": 50},
    {"documentId": "b", "title": "Dear Sony", "brand": "Sony", "price": 300},
    {"documentId": "c", "title": "Cheap Bose", "brand": "Bose", "price": 99},
    {"documentId": "d", "title": "Staff Sony", "brand": "Sony", "price": 5, "allow_groups": ["staff"]},
]


@pytest.fixture
def key(portal):
    portal.add_documents(PRODUCTS, source="products")
    portal.add_document("Cheap elsewhere", source="other", brand="Sony", price=1)
    return portal.add_key("ScopedSearch")


def mint(portal, credential, **body):
    body = {"indexSlug": "products", "scopedFilter": "price:<100", **body}
    return portal.client.post("/rest/organizations/test/scopedtokens", json=body, headers=bearer(credential))


def decoded(text):
    return base64.urlsafe_b64decode(text + "==")


def test_the_token_has_the_documented_form(portal, key, instance):
    token = mint(portal, key["value"], expiresInSeconds=3600, name="Budget", organizationId="test").json[
        "token"
    ]

    encoded, signature = token.removeprefix("ss_scoped_").split(".")
    payload = json.loads(decoded(encoded))
    secret = instance.keyring.current("scoped-token").value.encode()
    assert key["value"].startswith("ss_search_") and token.startswith("ss_scoped_")
    assert (
        payload.items()
        >= {"organizationId": "test", "indexSlug": "products", "scopedFilter": "price:<100"}.items()
    )
    assert (payload["expiresAt"] - payload["issuedAt"], payload["keyId"]) == (3600, key["id"])
    assert decoded(signature) == hmac.digest(secret, encoded.encode(), hashlib.sha256)


def test_the_tokens_filter_is_anded_with_the_callers(portal, key):
    token = mint(portal, key["value"]).json["token"]
    assert portal.titles(token=token) == ["Cheap Sony", "Cheap Bose"]
    assert portal.titles("cheap", token=token, indexSlug="products", filterBy="brand:=Sony") == ["Cheap Sony"]
    assert portal.titles(token=token, filterBy="brand:=Bose", dq="@uri", aq="@price==0") == ["Cheap Bose"]


def test_the_token_is_bound_to_its_source_and_cannot_mint(portal, key):
    token = mint(portal, key["value"]).json["token"]
    assert search_status(portal, token, indexSlug="other") == 403
    assert mint(portal, token).status_code == 403
    assert (
        portal.client.get("/rest/search/html?uniqueId=products$b", headers=bearer(token)).status_code == 404
    )


def test_a_key_limited_to_some_sources_stays_within_them(portal, key):
    limited = portal.add_key("ScopedSearch", sources=["other"])["value"]
    assert portal.titles(token=limited) == ["Cheap elsewhere"]
    assert mint(portal, limited).status_code == search_status(portal, limited, indexSlug="products") == 403


@pytest.mark.parametrize(
    "body",
    [
        {"scopedFilter": "price:<"},
        {"scopedFilter": None},
        {"expiresIn": 5},
        {"expiresInSeconds": 0},
        {"indexSlug": "A B"},
    ],
)
def test_a_bad_request_mints_nothing(portal, key, body):
    assert mint(portal, key["value"], **body).status_code == 400


def test_a_change_to_any_character_gives_401(portal, key):
    token = mint(portal, key["value"]).json["token"]
    for place, character in enumerate(token):
        assert search_status(portal, token[:place] + chr(ord(character) ^ 1) + token[place + 1 :]) == 401


def test_an_expired_token_gets_401_and_one_without_expiry_lasts(portal, key):
    short = mint(portal, key["value"], expiresInSeconds=60).json["token"]
    lasting = mint(portal, key["value"]).json["token"]
    portal.clock.advance(seconds=61)
    assert search_status(portal, short) == 401
    portal.clock.advance(days=1000)
    assert search_status(portal, lasting) == 200


def test_disabling_the_key_ends_its_tokens_for_good(portal, key, cli):
    token = mint(portal, key["value"]).json["token"]
    cli("key", "disable", key["id"])
    assert search_status(portal, token) == 401
    cli("key", "activate", key["id"])
    assert search_status(portal, token) == 401


def test_rotating_the_signing_keys_ends_no_token_unless_asked(portal, key, cli):
    def tokens():
        return [mint(portal, key["value"]).json["token"], portal.token_for("ann@example.com")]

    before = tokens()
    cli("signing-key", "rotate")
    after = tokens()
    assert before[1].split(".")[0] != after[1].split(".")[0]
    assert {search_status(portal, token) for token in before + after} == {200}

    cli("signing-key", "rotate", "--end-tokens")
    assert {search_status(portal, token) for token in before + after} == {401}


PIECES = [
    "(",
    ")",
    "||",
    "&&",
    "`",
    "[",
    "]",
    ",",
    '"',
    " ",
    "",
    "*",
    "!",
    ":",
    "price:>0",
    "price:>=100",
    "id:*",
    "id:b",
]
CONDITIONS = st.sampled_from(["price:>0", "brand:!=x", "id:*", "id:[b,d]", "source:=other", "brand:=`Sony`"])
WELL_FORMED = st.recursive(
    CONDITIONS,
    lambda inner: st.tuples(inner, st.sampled_from(["||", "&&"]), inner).map(
        lambda parts: f"({' '.join(parts)})"
    ),
)
BREAKOUTS = st.tuples(WELL_FORMED, st.sampled_from([") || (", " || ", "` || ", ")) || (("]), WELL_FORMED).map(
    "".join
)


def test_no_filter_by_returns_anything_outside_the_scoped_filter(portal, key):
    headers = bearer(mint(portal, key["value"]).json["token"])
    statuses = set()

    @settings(max_examples=300)
    @given(WELL_FORMED | BREAKOUTS | st.lists(st.sampled_from(PIECES)).map("".join) | st.text())
    def check(filter_by):
        body = {"filterBy": filter_by, "groupBy": [{"field": "@uri", "advancedQueryOverride": "@uri"}]}
        reply = portal.client.post("/rest/search", json=body, headers=headers)
        statuses.add(reply.status_code)
        if reply.status_code == 200:
            counted = {each["value"] for each in reply.json["groupByResults"][0]["values"]}
            assert counted | {result["uri"] for result in reply.json["results"]} <= {"a", "c"}

    check()
    assert statuses == {200, 400}
