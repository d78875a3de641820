"""The claims are shaped as each provider documents them, and come from a mock."""

from urllib.parse import parse_qs, urlsplit

import pytest

from portal import Settings
from portal.errors import InvalidInput
from portal.people.sso.attempts import Refused
from tests.support.http import PASSWORD, csrf_token, sign_in
from tests.support.identity_provider import (
    ANN,
    CONFIGURED,
    KEY,
    VERIFIED,
    groups_of,
    stored_users,
)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

DISCOVERY = "/.well-known/openid-configuration"
OWN_DOMAIN = {"oidc_allowed_domains": ("example.com",)}
TRUSTING = OWN_DOMAIN | {"oidc_trust_email": True}
BY_UPN = TRUSTING | {"oidc_email_claim": "upn"}
GOOGLE = {"oidc_issuer": "https://accounts.google.com"}


def asked_scopes(url):
    return parse_qs(urlsplit(url).query)["scope"][0].split()


@pytest.mark.parametrize(
    ("sent", "meant"),
    [
        ("/Contractors/night", ["/contractors", "/contractors/night", "contractors", "contractors/night"]),
        ("/a/b/c", ["/a", "/a/b", "/a/b/c", "a", "a/b", "a/b/c"]),
        ("/r~/d/x", ["/r~/d", "/r~/d/x", "r~/d", "r~/d/x"]),
        ("R/D", ["r/d"]),
        ("/", ["/"]),
    ],
)
def test_a_path_counts_as_its_ancestors_but_never_as_its_last_part(sso, instance, sent, meant):
    sso(VERIFIED | {"groups": [sent]})
    assert groups_of(instance) == meant


@pytest.mark.parametrize(("more", "is_asked"), [({}, True), ({"oidc_groups_claim": "off"}, False)])
def test_an_advertised_groups_scope_is_asked_for(portal, provider, more, is_asked):
    provider.edits[DISCOVERY] = lambda reply: reply | {"scopes_supported": ["openid", "groups"]}
    assert ("groups" in asked_scopes(portal.client.get("/login/sso").location)) == is_asked


def test_a_groups_scope_that_is_refused_is_dropped_once(portal, provider):
    provider.edits[DISCOVERY] = lambda reply: reply | {"scopes_supported": ["openid", "groups"]}

    def refuse(url):
        state = parse_qs(urlsplit(url).query)["state"][0]
        return portal.client.get(
            "/login/sso/callback", query_string={"error": "invalid_scope", "state": state}
        )

    again = refuse(portal.client.get("/login/sso").location)
    assert asked_scopes(again.location) == ["openid", "email", "profile"]
    assert "answered with invalid_scope" in refuse(again.location).text


@pytest.fixture
def console(portal):
    portal.add_user("root@example.com", password=PASSWORD, admin=True)
    browser = portal.app.test_client()
    sign_in(browser, "root@example.com")
    return lambda path="/": browser.get(f"/admin{path}").text


def test_a_groups_claim_that_never_arrives_is_a_warning_until_it_does(sso, console, caplog):
    assert "brings no" not in console()
    sso()
    assert "brings no <code>groups</code> claim" in console()
    assert f"no 'groups' claim for {ANN}" in caplog.text

    sso({"email": "bob@example.com", "email_verified": True, "groups": []}, sub="bob")
    caplog.clear()
    sso()
    assert "brings no" not in console() and "no 'groups' claim" not in caplog.text
    assert "came without the groups claim" in console(f"/users/user?email={ANN}")


@pytest.mark.parametrize("more", [{"oidc_groups_claim": "off"}])
def test_groups_can_be_turned_off(sso, console, instance, caplog, more):
    sso(VERIFIED | {"groups": ["hr"], "hasgroups": True})
    assert (groups_of(instance), "brings no" in console(), "claim for" in caplog.text) == ([], False, False)


@pytest.mark.parametrize(
    ("more", "claims", "is_admitted"),
    [
        pytest.param({}, {"email": ANN, "xms_edov": True}, True, id="Entra ID"),
        pytest.param({}, {"email": ANN, "xms_edov": "1"}, True, id="Entra ID, as text"),
        pytest.param({}, {"email": ANN, "xms_edov": False}, False, id="Entra ID, foreign domain"),
        pytest.param(TRUSTING, {"email": ANN, "xms_edov": False}, False, id="Entra ID, foreign and trusted"),
        pytest.param({}, {"email": ANN, "email_verified": False}, False, id="Authentik"),
        pytest.param(TRUSTING, {"email": ANN, "email_verified": False}, True, id="Authentik, trusted"),
        pytest.param(TRUSTING, {"email": "ann@other.example"}, False, id="trusted, but not for that domain"),
        pytest.param(BY_UPN, {"upn": "Ann@Example.com", "email": "x@example.com"}, True, id="ADFS"),
        pytest.param(BY_UPN, {"upn": "EXAMPLE\\ann"}, False, id="ADFS, no address"),
        pytest.param(BY_UPN, VERIFIED, False, id="ADFS, claim missing"),
    ],
)
def test_whose_address_is_believed(sso, instance, more, claims, is_admitted):
    assert sso(claims).status_code == (302 if is_admitted else 403)
    assert [user.email for user in stored_users(instance)] == [ANN] * is_admitted


def test_userinfo_cannot_vouch_for_another_address_in_entras_words(sso, refused, provider):
    provider.reissue_id_token(KEY, without=("xms_edov",), email="boss@example.com")
    refused(sso({"email": ANN, "xms_edov": True}), "no verified email", "no verified email")


@pytest.mark.parametrize(
    ("half", "named"),
    [({"oidc_trust_email": True}, "ALLOWED_DOMAINS"), ({"oidc_email_claim": "upn"}, "TRUST_EMAIL=on")],
)
def test_trust_is_explicit_and_limited_to_domains(half, named):
    with pytest.raises(InvalidInput, match=named):
        Settings(**CONFIGURED | half)


@pytest.mark.parametrize(
    ("more", "claims", "refusal"),
    [
        (GOOGLE | OWN_DOMAIN, {"hd": "Example.com"}, None),
        (GOOGLE | OWN_DOMAIN, {}, "personal Google account"),
        (GOOGLE | TRUSTING, {}, "personal Google account"),
        (GOOGLE | OWN_DOMAIN, {"hd": "other.example"}, "Another organization"),
        (GOOGLE, {}, "personal Google account"),
        (GOOGLE, {"hd": "other.example"}, "Another organization"),
        (GOOGLE, {"email": "ann@gmail.com"}, None),
        (OWN_DOMAIN, {"hd": "other.example"}, "Another organization"),
        (OWN_DOMAIN, {}, None),
    ],
)
def test_a_google_account_must_be_managed_by_the_company(portal, instance, more, claims, refusal):
    """Past the exchange with the provider, which would be Google's own servers."""
    portal.add_user(ANN, admin=True)
    claims = VERIFIED | {"sub": "1"} | claims
    if refusal is None:
        assert instance.sso.admit("test", claims, "").email == claims["email"]
        return
    with pytest.raises(Refused, match=refusal):
        instance.sso.admit("test", claims, "")
    assert [user.sso_subject for user in stored_users(instance)] == [None]


@pytest.mark.parametrize("more", [GOOGLE | OWN_DOMAIN])
def test_a_linked_google_account_that_the_company_no_longer_manages_is_refused(instance, more):
    instance.sso.admit("test", VERIFIED | {"sub": "1", "hd": "example.com"}, "")
    with pytest.raises(Refused, match="personal Google account"):
        instance.sso.admit("test", VERIFIED | {"sub": "1"}, "")


def test_someone_without_a_password_cannot_give_themselves_one(sso, portal, cli, instance):
    cli("user", "add", ANN, "--no-password", "--admin")
    sso()
    form = {"new_password": PASSWORD, "current_password": "", "csrf_token": csrf_token(portal.client)}
    assert portal.client.post("/account/password", data=form).status_code == 403
    assert [(user.is_admin, user.password_hash) for user in stored_users(instance)] == [(True, None)]


@pytest.mark.parametrize("endpoint", ["token_endpoint", "jwks_uri", "userinfo_endpoint"])
def test_an_endpoint_without_tls_is_refused(portal, provider, endpoint):
    provider.edits[DISCOVERY] = lambda stated: stated | {endpoint: "http://id.example.com/plain"}
    assert "does not use https" in portal.client.get("/login/sso").text


def test_the_secret_goes_in_the_form_where_only_that_is_offered(provider, sso):
    provider.edits[DISCOVERY] = lambda stated: (
        stated | {"token_endpoint_auth_methods_supported": ["client_secret_post"]}
    )
    assert sso().status_code == 302
    assert provider.forms["/oauth2/token"]["client_secret"] == CONFIGURED["oidc_client_secret"]


@pytest.mark.parametrize(
    ("code", "cause"), [("invalid_client", "PORTAL_OIDC_CLIENT_SECRET"), ("invalid_grant", "did not confirm")]
)
def test_the_providers_refusal_is_named_and_never_quoted(portal, provider, sso, code, cause):
    provider.edits["/oauth2/token"] = lambda _: {"error": code, "error_description": "a-leaked-token"}
    page = sso().text
    assert cause in page and "a-leaked-token" not in page
    assert portal.client.get("/account").status_code == 302
