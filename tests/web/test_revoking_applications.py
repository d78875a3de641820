"""Revoking an application ends all that one person gave it."""

import re

import pytest

from tests.support.assistant import Assistant, browser_of, rpc
from tests.support.http import csrf_token


@pytest.fixture
def portal_settings(portal_settings):
    return portal_settings | {"open_registration": True}


@pytest.mark.parametrize("page", ["/account", "/admin/connections"])
def test_an_application_that_was_allowed_several_times_is_revoked_as_one(portal, page):
    ann, bob = browser_of(portal, "ann@example.com", admin=True), browser_of(portal, "bob@example.com")
    helper, registered_again = Assistant(portal), Assistant(portal)
    kept = [helper.connect(bob), Assistant(portal, client_name="Other").connect(ann)]
    ended = [each.connect(ann) for each in (helper, registered_again, helper)]
    actions = re.findall(r'action="([^"]+/revoke)"', ann.get(page).text)
    assert len(actions) == (2 if page == "/account" else 3)

    ann.post(actions[0], data={"csrf_token": csrf_token(ann, "/account")})

    statuses = [rpc(portal, tokens["access_token"], "ping").status_code for tokens in ended + kept]
    assert statuses == [401, 401, 401, 200, 200]
    assert helper.refresh(ended[0]).json["error"] == "invalid_grant"


def test_a_removed_client_gets_the_401_that_makes_it_register_again(portal, cli):
    tokens = (helper := Assistant(portal)).connect(browser_of(portal, "ann@example.com"))
    cli("client", "remove", helper.id)
    reply = helper.refresh(tokens)
    assert (reply.status_code, reply.json["error"]) == (401, "invalid_client")
    assert "WWW-Authenticate" in reply.headers
