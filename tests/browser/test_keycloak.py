"""Single sign-on through a real Keycloak. `make test-sso` runs these."""

import uuid

import pytest
from playwright.sync_api import expect

from portal.testing.sandbox import Sandbox
from tests.browser.conftest import SearchPage
from tests.support.http import PASSWORD, search_status
from tests.support.keycloak import CLIENT_SECRET, client, person, running_keycloak

pytestmark = pytest.mark.keycloak

REALM = {
    "groups": [
        {"name": "staff"},
        {"name": "night"},
        {"name": "contractors", "subGroups": [{"name": "night"}]},
    ],
    "users": [person("ann", "/staff", "/night"), person("carl", "/staff", "/contractors/night")],
}


@pytest.fixture(scope="module")
def keycloak():
    with running_keycloak(REALM) as running:
        yield running


@pytest.fixture
def sends_groups():
    return True


@pytest.fixture
def portal(keycloak, tmp_path, sends_groups):
    client_id = f"portal-{uuid.uuid4()}"
    settings = {
        "oidc_issuer": keycloak.issuer,
        "oidc_client_id": client_id,
        "oidc_client_secret": CLIENT_SECRET,
    }
    with Sandbox(tmp_path, oidc_sign_out=True, **settings) as sandbox:
        keycloak.manage("POST", "/clients", client(client_id, sandbox.url, sends_groups=sends_groups))
        sandbox.add_document("Salary bands", allow_groups=["staff"], deny_groups=["contractors"])
        sandbox.add_document("Night rota", allow_groups=["night"])
        sandbox.add_document("Timesheets", allow_groups=["contractors/night"])
        yield sandbox


@pytest.fixture
def sign_in(portal, page, expected_failures):
    """In this order, the page is closed before the portal stops under it."""
    # Keycloak's pages have no icon.
    expected_failures.append(404)

    def run(name):
        page.goto(portal.url)
        page.get_by_role("link", name="Continue with single sign-on").click()
        page.get_by_label("Username or email").fill(name)
        page.get_by_label("Password", exact=True).fill(PASSWORD)
        page.get_by_role("button", name="Sign In").click()
        return SearchPage(page, portal.url)

    return run


def test_a_denial_on_a_parent_group_holds_and_signing_out_ends_both_sessions(sign_in, page):
    assert sign_in("carl").shown_titles() == ["Timesheets"]

    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_role("link", name="Continue with single sign-on")).to_be_visible()

    # Keycloak would let Carl straight back in if his session there had lasted.
    assert sorted(sign_in("ann").shown_titles()) == ["Night rota", "Salary bands"]


def test_signing_someone_out_at_keycloak_ends_their_session_here(sign_in, page, portal, keycloak):
    sign_in("ann").settle()
    token = page.evaluate("JSON.parse(document.getElementById('portal-config').textContent).token")
    assert search_status(portal, token) == 200

    [ann] = keycloak.manage("GET", "/users?username=ann")
    keycloak.manage("POST", f"/users/{ann['id']}/logout")

    assert search_status(portal, token) == 401


@pytest.mark.parametrize("sends_groups", [False])
def test_a_client_without_the_groups_scope_signs_in_and_the_console_warns(
    sign_in, page, portal, keycloak, caplog
):
    keycloak.manage("POST", "/client-scopes", {"name": "groups", "protocol": "openid-connect"})
    portal.add_user("ann@example.com", admin=True)

    assert sign_in("ann").shown_titles() == []

    page.get_by_role("link", name="Admin").click()
    expect(page.get_by_role("status")).to_contain_text("brings no groups claim")
    assert "no 'groups' claim" in caplog.text
