"""The claims trip between two sites: Portal on 127.0.0.1, and mocks and a host page on localhost."""

import json
import re

import pytest
from flask import Flask
from playwright.sync_api import expect

from portal.demo.sharepoint import CLAIMS_PATH, create_mock
from tests.support.http import PASSWORD, bearer
from tests.support.server import wait_until_ready

PROVIDERS = "/rest/organizations/test/authentication/sharepoint"
ANN = "ann@example.com"


@pytest.fixture
def host_app():
    return Flask("host")


@pytest.fixture
def host_url(serve, host_app):
    return serve(host_app)


@pytest.fixture
def portal_settings(host_url):
    return {"allowed_origins": (host_url,)}


@pytest.fixture
def admin(portal):
    return bearer(portal.access_token_for("admin@example.com", scope="admin"))


@pytest.fixture
def providers(portal, serve, admin):
    """The addresses of the providers North and South, each of which guards one document."""
    portal.add_user(ANN, password=PASSWORD)
    portal.add_document("Public report")
    addresses = {}
    for name in ("North", "South"):
        lab = {"identity": "Test Lab Members", "identityType": "Group", "securityProvider": name}
        portal.add_document(f"{name} report", "Rig hours", permissions=[{"allowedPermissions": [lab]}])
        uri = serve(create_mock(f"{name} secret", name)) + CLAIMS_PATH
        body = {"name": name, "uri": uri, "provider": name, "secret": f"{name} secret"}
        addresses[name] = f"{PROVIDERS}/{portal.client.post(PROVIDERS, json=body, headers=admin).json['id']}"
    return addresses


def connect(page, name):
    page.get_by_role("button", name=f"Connect {name}").click()
    expect(page.get_by_role("banner")).to_contain_text("Mock SharePoint")
    assert page.url.startswith("http://localhost:")
    page.get_by_role("button", name="Tomas Lindqvist").click()


def expect_reports(ui, *names):
    expect(ui.titles).to_have_text([f"{name} report" for name in names])


def connect_both(ui):
    expect_reports(ui, "Public")
    connect(ui.page, "North")
    expect_reports(ui, "North", "Public")
    connect(ui.page, "South")
    expect_reports(ui, "North", "Public", "South")


@pytest.fixture
def signed_in(ui_at, portal, providers, page):
    page.goto(f"{portal.url}/?q=report&sort=title")
    page.get_by_label("Email").fill(ANN)
    page.get_by_label("Password", exact=True).fill(PASSWORD)
    page.get_by_label("Password", exact=True).press("Enter")
    return ui_at(portal)


def test_each_providers_documents_appear_only_after_its_trip(signed_in, portal, page):
    connect_both(signed_in)
    assert page.url == f"{portal.url}/?q=report&sort=title"
    page.reload()
    expect_reports(signed_in, "North", "Public", "South")
    expect(page.get_by_role("button", name="Connect")).to_have_count(0)
    signed_in.previews.first.click()
    expect(signed_in.document.locator("body")).to_contain_text("Rig hours")


def test_the_page_carries_on_when_claims_lapse_or_a_provider_is_deleted(
    signed_in, portal, providers, admin, page, expected_failures
):
    expected_failures += [402, 500]
    connect_both(signed_in)
    portal.client.put(providers["North"], json={"expiration": 3_600_000}, headers=admin)
    portal.client.delete(providers["South"], headers=admin)
    assert signed_in.search("reports") == ["Public report"]
    expect(page.get_by_text("no longer connected to North")).to_be_visible()
    expect(page.get_by_role("button", name="Connect South")).to_have_count(0)
    connect(page, "North")
    expect_reports(signed_in, "North", "Public")


def test_a_page_on_another_site_exchanges_handshake_tokens(
    ui_at, portal, providers, host_app, host_url, page
):
    config = {
        "endpoint": f"{portal.url}/rest/search/v2",
        "token": portal.token_for(ANN),
        "authenticationProviders": [{"name": name} for name in providers],
    }
    host_page = f"""<link rel="icon" href="data:,"><main></main><script type="module">
        import {{ mount }} from "{portal.url}/static/search/mount.js";
        mount(document.querySelector("main"), {json.dumps(config)});</script>"""
    host_app.add_url_rule("/", "page", lambda: host_page)
    page.goto(f"{host_url}/?sort=title#section")
    connect_both(ui_at(portal))
    assert page.url == f"{host_url}/?sort=title#section"


def test_a_trip_in_a_frame_tells_its_parent(portal, providers, host_app, host_url, page):
    host_page = f"""<link rel="icon" href="data:,">
        <script>onmessage = (event) => (document.title = event.data);</script>
        <iframe src="{portal.url}/rest/search/v2/login/North?organizationId=test&message=success"></iframe>"""
    host_app.add_url_rule("/", "page", lambda: host_page)
    page.goto(host_url)
    page.frame_locator("iframe").get_by_role("button", name="Tomas Lindqvist").click()
    expect(page).to_have_title("success")


def test_the_trip_works_without_script(browser, portal, providers):
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(f"{portal.url}/rest/search/login/North?organizationId=test")
        page.get_by_role("button", name="Tomas Lindqvist").click()
        with page.expect_response(re.compile("/login/North")) as returned:
            page.get_by_role("button", name="Continue to search").click()
        assert {"name": "Test Lab Members", "type": "Group"} in returned.value.json()["claims"]


def test_the_demos_sharepoint_tab_gains_its_documents_after_the_trip(ui, demo_server, page):
    wait_until_ready(f"http://127.0.0.1:{demo_server.port + 1}", demo_server.process, path="/")
    ui.sign_in("engineer")
    ui.tab("SharePoint").click()
    expect(ui.count).to_have_text("2 results")
    expect(page.get_by_text("Sign in to SharePoint to include")).to_be_visible()
    connect(page, "SharePoint")
    expect(ui.count).to_have_text("7 results")
    expect(ui.tab("SharePoint")).to_have_text("SharePoint 7")
    expect(ui.tab("SharePoint")).to_have_attribute("aria-pressed", "true")
