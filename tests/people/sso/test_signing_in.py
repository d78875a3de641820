from urllib.parse import parse_qs, urlsplit

import pytest
from joserfc.jwk import RSAKey

from portal import Settings
from portal.errors import InvalidInput
from portal.testing.sandbox import Sandbox
from tests.support.http import PASSWORD, page_token, sign_in
from tests.support.identity_provider import (
    ANN,
    CONFIGURED,
    KEY,
    SECRET,
    VERIFIED,
    MockProvider,
    groups_of,
    stored_users,
)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def test_the_first_sign_in_creates_a_plain_user_without_a_password(sso, portal, instance, provider):
    assert sso(VERIFIED | {"name": "Ann Lee", "groups": ["admin"]}, next="/?q=a").location == "/?q=a"
    assert ANN in portal.client.get("/account").text
    [ann] = stored_users(instance)
    assert (ann.name, ann.password_hash, ann.is_admin) == ("Ann Lee", None, False)
    assert ann.sso_subject == f"{provider.url} ann"
    assert instance.audit.latest("test", containing="signed in")


def test_the_sign_in_page_offers_the_button(portal):
    assert 'href="/login/sso?next=/account"' in portal.client.get("/login?next=/account").text


@pytest.mark.parametrize("more", [dict.fromkeys(CONFIGURED, "")])
def test_without_settings_there_is_no_button_and_no_route(portal, more):
    assert "/login/sso" not in portal.client.get("/login").text
    assert portal.client.get("/login/sso").status_code == 404


def test_the_code_is_protected_by_pkce(sso, portal, provider):
    query = parse_qs(urlsplit(portal.client.get("/login/sso").location).query)
    assert (query["code_challenge_method"], query["scope"]) == (["S256"], ["openid email profile"])
    sso()
    assert len(provider.forms["/oauth2/token"]["code_verifier"]) >= 43


@pytest.mark.parametrize("target", ["//evil.example", "https://evil.example", "/" + "x" * 5000])
def test_an_unsafe_or_oversized_next_leads_home(sso, target):
    assert sso(next=target).location == "/"


def test_groups_are_replaced_at_once_and_an_administrators_stay(sso, portal, instance):
    for name in ("hr", "sales", "both"):
        allowed = [{"identity": name, "identityType": "Group"}]
        portal.add_document(name, permissions=[{"allowAnonymous": False, "allowedPermissions": allowed}])
    portal.add_to_group("both", users=[ANN])
    sso(VERIFIED | {"groups": ["HR", "both"]})
    token = page_token(portal.client)
    assert sorted(portal.titles(token=token)) == ["both", "hr"]
    sso(VERIFIED | {"groups": "sales"}, client=portal.app.test_client())
    assert sorted(portal.titles(token=token)) == ["both", "sales"]


def test_a_missing_groups_claim_means_no_groups(sso, instance):
    sso(VERIFIED | {"groups": ["hr"]})
    assert sso().status_code == 302
    assert groups_of(instance) == []


@pytest.mark.parametrize(
    ("more", "claims"),
    [
        ({"oidc_groups_claim": "realm.roles"}, {"realm": {"roles": ["hr"]}}),
        ({"oidc_groups_claim": "https://example.com/groups"}, {"https://example.com/groups": ["hr"]}),
    ],
)
def test_the_groups_claim_may_be_nested_or_hold_dots(sso, instance, more, claims):
    sso(VERIFIED | claims)
    assert groups_of(instance) == ["hr"]


@pytest.mark.parametrize(
    "marker", [{"_claim_names": {"groups": "src1"}}, {"hasgroups": True}, {"groups": ["a"] * 5001}]
)
def test_too_many_groups_is_refused_and_loses_none(sso, refused, portal, instance, marker):
    sso(VERIFIED | {"groups": ["contractors"]}, client=portal.app.test_client())
    refused(sso(VERIFIED | marker), "too many groups", "too many groups")
    assert groups_of(instance) == ["contractors"]


@pytest.mark.parametrize("groups", [{"a": 1}, [1], ["a\tb"]])
def test_unreadable_groups_are_refused(sso, refused, instance, groups):
    refused(sso(VERIFIED | {"groups": groups}), "not a list of group names", "unreadable groups")
    assert stored_users(instance) == []


def test_a_verified_email_links_an_account_which_keeps_its_password(sso, portal, instance):
    portal.add_user(ANN, password=PASSWORD)
    assert sso(VERIFIED | {"email": "Ann@Example.com"}).status_code == 302
    assert [bool(user.sso_subject) for user in stored_users(instance)] == [True]
    assert sign_in(portal.app.test_client(), ANN).status_code == 302


@pytest.mark.parametrize("flag", [{}, {"email_verified": False}, {"email_verified": "false"}])
def test_an_unverified_email_never_takes_over_an_account(sso, refused, portal, flag):
    portal.add_user(ANN)
    refused(sso({"email": ANN} | flag), "no verified email", "no verified email")


def test_an_unverified_email_never_creates_an_account(sso, refused, instance):
    refused(sso({"email": ANN}), "no verified email", "no verified email")
    assert stored_users(instance) == []


@pytest.mark.parametrize("email", ["\u212aim@example.com", "kim", ["kim@example.com"]])
def test_an_unusable_email_is_refused(sso, refused, email):
    refused(sso(VERIFIED | {"email": email}), "cannot be used", "unusable email")


def test_an_account_is_found_by_subject_whatever_the_email_says(sso, portal):
    portal.add_user("bob@example.com")
    sso()
    assert sso({"email": "bob@example.com"}).status_code == 302
    assert ANN in portal.client.get("/account").text


def test_a_bound_account_is_never_taken_by_another_subject(sso, refused, portal):
    sso(client=portal.app.test_client())
    refused(sso(sub="other"), "belongs to another", "account bound to another subject")


def test_a_disabled_user_stays_out(sso, refused, cli):
    sso()
    cli("user", "disable", ANN)
    refused(sso(), "is disabled", "disabled user")


@pytest.mark.parametrize("more", [{"oidc_allowed_domains": ("Example.com",)}])
def test_only_allowed_domains_get_in(sso, refused, instance, more):
    refused(sso(VERIFIED | {"email": "ann@notexample.com"}), "not in a domain", "email domain")
    assert stored_users(instance) == []
    assert sso().status_code == 302


def test_a_denial_is_explained(sso, refused):
    refused(sso(form={"action": "deny"}), "was denied", "denied at the provider")


def test_an_altered_state_is_refused(leave, refused, portal):
    refused(portal.client.get(leave().replace("state=", "state=x")), "Start again", "bad state")


def test_another_browsers_callback_is_refused(leave, refused, portal):
    refused(portal.client.get(leave(client=portal.app.test_client())), "Start again", "bad state")


def test_a_replayed_callback_is_refused(leave, refused, portal):
    back, cookie = leave(), portal.client.get_cookie("portal_session").value
    assert portal.client.get(back).status_code == 302
    portal.client.set_cookie("portal_session", cookie)
    refused(portal.client.get(back), "Start again", "bad state")


def test_a_stale_callback_is_refused(leave, refused, portal):
    back = leave()
    portal.clock.advance(minutes=16)
    refused(portal.client.get(back), "Start again", "bad state")


@pytest.mark.parametrize(
    "change",
    [{"nonce": "x"}, {"iss": "https://other.example"}, {"aud": "other", "azp": "a"}, {"exp": 1000}],
    ids=lambda change: next(iter(change)),
)
def test_an_id_token_with_a_wrong_claim_is_refused(sso, refused, provider, change):
    provider.reissue_id_token(KEY, **change)
    refused(sso(), "ID token is not valid", "no valid answer", 502)


def test_an_id_token_signed_by_another_key_is_refused(sso, refused, provider):
    provider.reissue_id_token(RSAKey.generate_key(2048, {"kid": "test"}))
    refused(sso(), "bad_signature", "no valid answer", 502)


def test_a_reply_without_an_id_token_is_refused(sso, refused, provider):
    provider.edits["/oauth2/token"] = lambda reply: {"access_token": reply["access_token"]}
    refused(sso(), "ID token cannot be read", "no valid answer", 502)


def test_userinfo_completes_the_id_token(sso, provider, instance):
    provider.reissue_id_token(KEY, without=("email", "email_verified", "groups"))
    assert sso(VERIFIED | {"groups": ["hr"]}).status_code == 302
    assert groups_of(instance) == ["hr"]


def test_userinfo_about_another_subject_is_refused(sso, refused, provider):
    provider.edits["/userinfo"] = lambda reply: reply | {"sub": "other"}
    refused(sso(), "about someone other", "no valid answer", 502)


def test_userinfo_cannot_vouch_for_a_different_email(sso, refused, provider):
    provider.reissue_id_token(KEY, without=("email_verified",), email="boss@example.com")
    refused(sso(), "no verified email", "no verified email")


@pytest.mark.parametrize("path", ["/oauth2/token", "/jwks", "/userinfo"])
def test_an_outage_on_the_way_back_is_explained_without_the_secret(sso, refused, provider, caplog, path):
    provider.edits[path] = lambda _: None
    reply = sso()
    refused(reply, "answered 503", "no valid answer", 502)
    assert SECRET not in caplog.text + reply.text


def test_a_provider_that_is_down_is_explained(tmp_path):
    stopped = MockProvider()
    stopped.stop()
    with Sandbox(tmp_path, **CONFIGURED | {"oidc_issuer": stopped.url}) as portal:
        reply = portal.client.get("/login/sso")
    assert (reply.status_code, "cannot be reached" in reply.text) == (502, True)


def test_a_provider_with_another_issuer_is_refused(portal, provider):
    provider.edits["/.well-known/openid-configuration"] = lambda reply: (
        reply | {"issuer": f"{provider.url}/x"}
    )
    assert "is not PORTAL_OIDC_ISSUER" in portal.client.get("/login/sso").text


def test_several_organizations_need_a_choice(portal, instance):
    instance.create_organization("second")
    assert "PORTAL_OIDC_ORGANIZATION" in portal.client.get("/login/sso").text


@pytest.mark.parametrize("more", [{"oidc_organization": "second"}])
def test_users_join_the_chosen_organization(sso, instance, more):
    instance.create_organization("second")
    sso()
    assert [user.org for user in stored_users(instance)] == ["second"]


@pytest.mark.parametrize("missing", CONFIGURED)
def test_half_set_settings_name_what_is_missing(missing):
    with pytest.raises(InvalidInput, match=f"Set PORTAL_{missing.upper()},"):
        Settings(**CONFIGURED | {missing: ""})


@pytest.mark.parametrize("issuer", ["http://id.example.com", "id.example.com", "https://["])
def test_an_issuer_needs_https(issuer):
    with pytest.raises(InvalidInput, match="PORTAL_OIDC_ISSUER must look like"):
        Settings(**CONFIGURED | {"oidc_issuer": issuer})


def test_the_secret_is_not_in_the_settings_repr():
    assert SECRET not in repr(Settings(**CONFIGURED))


def test_unlinking_ends_sessions_drops_the_providers_groups_and_frees_the_account(sso, portal, instance, cli):
    portal.add_user(ANN, groups=["local"])
    portal.add_document("Roadmap", allow_groups=["eng"])
    portal.add_document("Rota", allow_groups=["local"])
    bob = portal.app.test_client()
    sso({"email": "bob@example.com", "email_verified": True, "groups": ["sales"]}, sub="bob", client=bob)
    sso(VERIFIED | {"groups": ["eng"]})
    assert sorted(portal.titles(user=ANN)) == ["Roadmap", "Rota"]

    cli("user", "unlink", ANN.upper())

    assert portal.client.get("/account").status_code == 302
    assert portal.titles(user=ANN) == ["Rota"]
    assert (bob.get("/account").status_code, groups_of(instance)) == (200, ["local", "sales"])
    assert ANN in instance.audit.latest("test", containing="unlinked from single sign-on")[0].detail
    assert "is not linked" in cli("user", "unlink", ANN, status=1).stderr
    assert "no user" in cli("user", "unlink", "nobody@example.com", status=1).stderr
    sso(VERIFIED, sub="ann-again")
    assert ANN in portal.client.get("/account").text
