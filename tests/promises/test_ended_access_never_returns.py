"""Random histories of people and keys. A credential works until something ends it, and never again."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest
from argon2 import PasswordHasher
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from portal.access import identity
from portal.access.identity_links import Link
from portal.credentials.keys.requests import KeyRequest
from portal.errors import InvalidCredential
from portal.people import passwords
from portal.store.audit import Actor
from portal.testing.sandbox import Sandbox
from tests.support.http import PASSWORD, bearer, csrf_token, page_token, search_status, sign_in

ANN, BOB = "ann@example.com", "bob@example.com"
ALIAS = "ann.lee@example.com"
ACTOR = Actor("test", "test")

people = st.sampled_from([ANN, BOB])
picks = st.integers(0, 50)


@dataclass
class Credential:
    kind: str
    value: object
    rests_on: frozenset
    """Ending any of these ends the credential."""
    alive: bool = True


@dataclass
class Person:
    password: str = PASSWORD
    is_admin: bool = True
    disabled: bool = False


class Histories(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.portal = Sandbox(Path(self.folder.name))
        self.instance = self.portal._instance
        self.people, self.credentials, self.key_enabled, self.sources = {}, [], True, ["a", "b"]
        self.key, self.scoped_key = (
            self.portal.add_key(),
            self.portal.add_key("ScopedSearch", sources=self.sources),
        )
        added = self.instance.clients.add(
            ACTOR, "App", grants=["password", "refresh_token"], scopes=["executeQuery", "impersonate"]
        )
        self.client_login = (added["client_id"], added["client_secret"])

    def teardown(self):
        self.portal.close()
        self.folder.cleanup()

    @initialize()
    def start_with_one_of_everything(self):
        for email in (ANN, BOB):
            self.add_user(email, True)
            self.sign_in(email)
            for scope in ("executeQuery", "impersonate"):
                self.grant(email, scope)
            self.mint_with_key(email)
        self.instance.identity_links.add("test", [Link(identity.user(ALIAS), identity.user(ANN), "alias")])
        self.has_alias = True
        self.mint_with_key(ALIAS)
        self.mint_with_grant(1, BOB)
        self.mint_scoped("a")

    def keep(self, kind, value, *rests_on):
        self.credentials.append(Credential(kind, value, frozenset(rests_on)))

    def end(self, *ended):
        for credential in self.credentials:
            credential.alive &= credential.rests_on.isdisjoint(ended)

    def pick(self, kind, number):
        found = [each for each in self.credentials if each.kind == kind and each.alive]
        return found[number % len(found)] if found else None

    def may_sign_in(self, email):
        return email in self.people and not self.people[email].disabled

    def oauth(self, path, **form):
        return self.portal.client.post(f"/oauth/{path}", data=form, auth=self.client_login)

    def mint(self, credential, email, *rests_on):
        named = ANN if email == ALIAS else email
        if self.may_sign_in(named) and (email != ALIAS or self.has_alias):
            body = {"userIds": [{"name": email, "provider": identity.DEFAULT_PROVIDER}]}
            minted = self.portal.client.post("/rest/search/token", json=body, headers=bearer(credential))
            self.keep(
                "alias" if email == ALIAS else "token", minted.json["token"], ("user", named), *rests_on
            )

    @rule(email=people, is_admin=st.booleans())
    def add_user(self, email, is_admin):
        if email not in self.people:
            self.portal.add_user(email, password=PASSWORD, admin=is_admin)
            self.people[email] = Person(is_admin=is_admin)

    @rule(email=people)
    def remove_user(self, email):
        if self.people.pop(email, None):
            self.instance.accounts.remove(ACTOR, email)
            self.end(("user", email))
            self.has_alias &= email != ANN

    @rule(email=people)
    def disable_or_enable(self, email):
        if person := self.people.get(email):
            (self.instance.accounts.enable if person.disabled else self.instance.accounts.disable)(
                ACTOR, email
            )
            person.disabled = not person.disabled
            self.end(("user", email))

    @rule(email=people)
    def promote_or_demote(self, email):
        if person := self.people.get(email):
            person.is_admin = not person.is_admin
            self.instance.accounts.set_admin(ACTOR, email, person.is_admin)
            if not person.is_admin:
                self.end(("role", email))

    @rule(email=people, password=st.sampled_from([PASSWORD, "another password"]))
    def set_password(self, email, password):
        if person := self.people.get(email):
            self.instance.accounts.set_password(ACTOR, email, password)
            person.password = password
            self.end(("sign-ins", email))

    @rule(email=people)
    def sign_in(self, email):
        if self.may_sign_in(email):
            browser = self.portal.app.test_client()
            assert sign_in(browser, email, self.people[email].password).status_code == 302
            rests_on = [
                ("user", email),
                ("role", email),
                ("sign-ins", email),
                ("session", len(self.credentials)),
            ]
            self.keep("session", (browser.get_cookie("portal_session").value, email), *rests_on)
            self.keep("token", page_token(browser), *rests_on)

    @rule(number=picks, path=st.sampled_from(["/logout", "/account/sign-out-everywhere"]))
    def sign_out(self, number, path):
        if session := self.pick("session", number):
            browser = self.browser_with(session)
            browser.post(path, data={"csrf_token": csrf_token(browser)})
            own = ("session", self.credentials.index(session))
            self.end(own if path == "/logout" else ("sign-ins", session.value[1]))

    @rule(email=people, scope=st.sampled_from(["executeQuery", "impersonate"]))
    def grant(self, email, scope):
        if self.may_sign_in(email) and (scope == "executeQuery" or self.people[email].is_admin):
            password = self.people[email].password
            tokens = self.oauth(
                "token", grant_type="password", username=email, password=password, scope=scope
            ).json
            rests_on = [("user", email), ("sign-ins", email), ("grant", len(self.credentials))]
            self.keep("grant", tokens, *rests_on, *[("role", email)] * (scope == "impersonate"))

    @rule(number=picks)
    def refresh(self, number):
        if grant := self.pick("grant", number):
            self.keep("token", grant.value["access_token"], *grant.rests_on)
            grant.value = self.oauth(
                "token", grant_type="refresh_token", refresh_token=grant.value["refresh_token"]
            ).json

    @rule(
        number=picks,
        which=st.sampled_from(["access_token", "refresh_token"]),
        hint=st.sampled_from(["", "other"]),
    )
    def revoke(self, number, which, hint):
        if grant := self.pick("grant", number):
            self.oauth("revoke", token=grant.value[which], token_type_hint=hint)
            self.end(("grant", self.credentials.index(grant)))

    @rule(number=picks, email=people)
    def mint_with_grant(self, number, email):
        if (grant := self.pick("grant", number)) and grant.value["scope"] == "impersonate":
            self.mint(grant.value["access_token"], email, *grant.rests_on)

    @rule(email=st.sampled_from([ANN, BOB, ALIAS]))
    def mint_with_key(self, email):
        if self.key_enabled:
            self.mint(self.key["value"], email, "keys")

    @rule(source=st.sampled_from("ab"))
    def mint_scoped(self, source):
        if self.key_enabled and source in (self.sources or "ab"):
            minted = self.portal.client.post(
                "/rest/organizations/test/scopedtokens",
                json={"indexSlug": source, "scopedFilter": "price:<100"},
                headers=bearer(self.scoped_key["value"]),
            )
            self.keep("token", minted.json["token"], "keys", ("source", source))

    @rule(sources=st.lists(st.sampled_from("ab"), unique=True))
    def limit_key(self, sources):
        self.instance.key_management.edit(ACTOR, self.scoped_key["id"], KeyRequest(sources=sources))
        self.sources = sources
        self.end(*(("source", source) for source in "ab" if sources and source not in sources))

    @rule()
    def disable_or_activate_keys(self):
        self.key_enabled = not self.key_enabled
        self.instance.key_management.set_enabled(
            ACTOR, [self.key["id"], self.scoped_key["id"]], self.key_enabled
        )
        self.end("keys")

    @invariant()
    def exactly_the_credentials_that_nothing_has_ended_work(self):
        for credential in self.credentials:
            if credential.kind != "alias" or self.has_alias:
                assert self.works(credential) == credential.alive, credential

    def browser_with(self, session):
        browser = self.portal.app.test_client()
        browser.set_cookie("portal_session", session.value[0])
        return browser

    def works(self, credential):
        if credential.kind == "session":
            return self.browser_with(credential).get("/account").status_code == 200
        if credential.kind != "grant":
            return search_status(self.portal, credential.value) == 200
        is_active = self.oauth("introspect", token=credential.value["refresh_token"]).json["active"]
        assert (search_status(self.portal, credential.value["access_token"]) == 200) == is_active
        return is_active


@pytest.mark.embedded
def test_ended_access_never_returns(monkeypatch):
    monkeypatch.setattr(passwords, "_hasher", PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))
    run_state_machine_as_test(Histories, settings=settings(max_examples=15, stateful_step_count=25))


@pytest.mark.parametrize("change", ["set_password", "sign_out_everywhere", "demote", "remove and add"])
def test_a_sign_in_under_way_does_not_outlast_a_change_to_the_account(portal, instance, change):
    portal.add_user(ANN, password=PASSWORD, admin=True)
    accounts = instance.accounts
    added = instance.clients.add(ACTOR, "App", grants=["password"], scopes=["impersonate"])
    client, verified = instance.clients.find(added["client_id"]), accounts.verify("test", ANN, PASSWORD, "")

    if change == "set_password":
        accounts.set_password(ACTOR, ANN, "another password")
    elif change == "sign_out_everywhere":
        accounts.sign_out_everywhere(ACTOR, ANN)
    elif change == "demote":
        accounts.set_admin(ACTOR, ANN, False)
    else:
        accounts.remove(ACTOR, ANN)
        portal.add_user(ANN, admin=True)

    with pytest.raises(InvalidCredential, match="meanwhile"):
        instance.sessions.start(verified)
    with pytest.raises(InvalidCredential, match="meanwhile"):
        instance.grants.issue_tokens(ACTOR, client, verified, "impersonate", with_refresh=True)
