import pytest
import requests

from tests.support.identity_provider import (
    CONFIGURED,
    VERIFIED,
    MockProvider,
)


@pytest.fixture(scope="module")
def running_provider():
    provider = MockProvider()
    yield provider
    provider.stop()


@pytest.fixture
def provider(running_provider):
    running_provider.edits.clear()
    return running_provider


@pytest.fixture
def portal_settings(portal_settings, request, provider):
    more = request.node.callspec.params.get("more", {}) if hasattr(request.node, "callspec") else {}
    return portal_settings | CONFIGURED | {"oidc_issuer": provider.url} | more


@pytest.fixture
def leave(portal, provider):
    """Goes to the provider, and gives the address that it sends the browser back to."""

    def run(claims=VERIFIED, *, sub="ann", client=portal.client, form=None, **query):
        requests.put(f"{provider.url}/users/{sub}", json=claims, timeout=10).raise_for_status()
        url = client.get("/login/sso", query_string=query).location
        return requests.post(url, form or {"sub": sub}, allow_redirects=False, timeout=10).headers["Location"]

    return run


@pytest.fixture
def sso(portal, leave):
    def run(*claims, client=portal.client, **more):
        return client.get(leave(*claims, client=client, **more))

    return run


@pytest.fixture
def refused(portal, instance):
    def check(reply, words, reason, status=403):
        assert (reply.status_code, words in reply.text) == (status, True), reply.text
        assert portal.client.get("/account").status_code == 302
        assert instance.audit.latest(portal.org, containing=f"single sign-on: {reason}")

    return check
