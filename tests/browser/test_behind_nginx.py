"""The demo under https://HOST/search, behind the nginx file from the docs."""

import os
import re
import shutil
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser.conftest import SearchPage
from tests.browser.test_explorer import press
from tests.browser.test_token_workflow import PAY_PROPOSALS, walk_the_nine_steps
from tests.support.server import Server, eventually, free_port

DOCUMENTED = Path(__file__).parents[2] / "docs/examples/nginx.conf"
AROUND = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
  {}
}}
"""


@pytest.fixture(scope="module")
def public_url(tmp_path_factory):
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    if nginx is None:
        pytest.skip("This test needs nginx.")
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    url = f"https://127.0.0.1:{port}/search"
    server = Server(folder, "--demo", env={"PORTAL_PUBLIC_URL": url, "PORTAL_TRUSTED_PROXIES": "127.0.0.1"})
    certify = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out fullchain.pem -subj /CN=test"
    subprocess.run(certify.split(), cwd=folder, check=True, capture_output=True)
    site = re.sub("/etc/ssl/portal|/var/log/nginx", str(folder), DOCUMENTED.read_text())
    for old, new in (
        (":8000", f":{server.port}"),
        ("listen 443", f"listen 127.0.0.1:{port}"),
        ("location / {", "location /search/ {"),
    ):
        assert old in site
        site = site.replace(old, new)
    (folder / "nginx.conf").write_text(AROUND.format(site))

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([nginx, "-p", folder, "-c", folder / "nginx.conf", "-e", "stderr"]) as proxy:
        try:
            server.start()
            eventually(is_listening)
            yield url
        finally:
            proxy.terminate()
            server.stop()


@pytest.fixture
def context_options():
    return {"ignore_https_errors": True}


@pytest.fixture
def ui(page, public_url):
    """Fails the test if the browser ever leaves the prefix, or is offered a link that does."""
    portal, strays = urlsplit(public_url), []

    def note(url):
        if urlsplit(url).netloc == portal.netloc and not url.startswith(f"{public_url}/"):
            strays.append(url)

    page.on("request", lambda sent: note(sent.url))
    yield SearchPage(page, public_url)
    for url in page.locator("a[href], form[action]").evaluate_all(
        "all => all.map(each => each.href ?? each.action)"
    ):
        note(url)
    assert strays == []


def test_the_nine_steps(ui, page):
    assert PAY_PROPOSALS in walk_the_nine_steps(ui, "hr")
    assert [(cookie["path"], cookie["secure"]) for cookie in page.context.cookies()] == [("/search", True)]

    page.get_by_role("button", name=PAY_PROPOSALS).click()
    expect(ui.document.locator("body")).to_contain_text("salary", ignore_case=True)
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Sign out").click()
    assert PAY_PROPOSALS not in walk_the_nine_steps(ui, "engineer")


def test_the_console_and_the_account_page(ui, page):
    page.goto(f"{ui.url}/admin/users")
    page.get_by_role("button", name="admin@larkspur.example").click()
    expect(page.get_by_role("heading", name="Users")).to_be_visible()
    for label in page.get_by_role("navigation", name="Console").get_by_role("link").all_text_contents():
        page.get_by_role("navigation", name="Console").get_by_role("link", name=label, exact=True).click()
    page.get_by_role("link", name="Account", exact=True).click()
    page.get_by_role("button", name="Sign out everywhere").click()
    expect(page.get_by_role("status")).to_contain_text("signed out everywhere")


def test_the_explorer_and_the_oauth_consent(ui, page):
    ui.sign_in("engineer")
    page.get_by_role("link", name="Flow explorer").click()
    expect(page.locator(".step")).to_have_count(9)
    page.get_by_role("link", name="OAuth2").click()
    press(page, "Prepare the request")
    page.get_by_role("button", name="Go to the consent page").click()
    press(page, "Allow")
    press(page, "Search with the access token")
    expect(page.locator(".results li").first).to_be_visible()
    assert page.url.startswith(f"{ui.url}/explorer/oauth")
