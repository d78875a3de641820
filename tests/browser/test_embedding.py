"""The search interface inside a page of another site."""

import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from flask import Flask
from playwright.sync_api import expect

from tests.support.server import environment, free_port, wait_until_ready

EXAMPLE = Path(__file__).parents[2] / "docs/examples/intranet.py"
PAY_PROPOSALS = "Individual salary proposals, April 2027"


@pytest.fixture
def example_site(start_server, installed_wheel, tmp_path):
    port = free_port()
    url = f"http://localhost:{port}"
    server = start_server("--demo", env=installed_wheel.env | {"PORTAL_ALLOWED_ORIGINS": url})
    key = server.cli("key", "create", "--template", "AuthenticatedSearch").strip()
    site = subprocess.Popen(
        [sys.executable, "-B", "-m", "flask", "--app", EXAMPLE, "run", "--port", str(port)],
        env=environment(tmp_path, SEARCH_URL=server.url, SEARCH_API_KEY=key),
        cwd=tmp_path,
    )
    try:
        wait_until_ready(url, site, path="/")
        yield SimpleNamespace(url=url, portal=server, key=key)
    finally:
        site.terminate()
        site.wait(30)


def test_the_example_site_shows_each_of_its_users_their_own_results_from_the_installed_wheel(
    example_site, ui_at, page
):
    def sign_in(account, password):
        page.context.clear_cookies()
        page.goto(example_site.url + "/?q=salary")
        page.get_by_label("Email").fill(f"{account}@larkspur.example")
        page.get_by_label("Password").fill(password)
        page.get_by_role("button", name="Sign in").click()

    ui = ui_at(example_site)
    sign_in("hr", "wrong")
    expect(page.get_by_role("alert")).to_contain_text("Wrong email or password")
    assert page.request.post(example_site.url + "/token").status == 401

    sign_in("hr", "intranet")
    assert PAY_PROPOSALS in ui.shown_titles()
    assert example_site.key not in page.content()
    page.get_by_role("button", name=PAY_PROPOSALS).click()
    expect(ui.document.locator("h1").first).to_have_text(PAY_PROPOSALS)

    sign_in("engineer", "intranet")
    assert ui.shown_titles()
    assert PAY_PROPOSALS not in ui.shown_titles()


@pytest.fixture
def host(serve):
    app = Flask("host")
    return SimpleNamespace(app=app, url=serve(app))


@pytest.fixture
def portal_settings(host):
    return {"allowed_origins": (host.url,)}


@pytest.fixture
def embed(host, portal, page, ui_at):
    """Opens a page with styles of its own, and gives the function that mounts the interface there."""
    portal.add_document("Travel budget", "Trains")
    portal.add_document("Travel policy", "Hotels")
    host_page = """<!doctype html><link rel="icon" href="data:,">
        <style>body { text-transform: uppercase; --text: red } button { color: red !important }</style>
        <h1>Host</h1><p class="card search"><a class="button" href="/">Link</a><input></p><main></main>"""
    host.app.add_url_rule("/", "page", lambda: host_page)
    host.app.add_url_rule("/token", "token", lambda: {"token": portal.token_for("ann")}, methods=["POST"])
    page.goto(host.url)

    def mount():
        config = json.dumps({"endpoint": f"{portal.url}/rest/search/v2", "renewUrl": "/token"})
        script = f"""import {{ mount }} from "{portal.url}/static/search/mount.js";
            mount(document.querySelector("main"), {config});"""
        page.add_script_tag(content=script, type="module")
        expect(page.locator("main > div")).to_have_css("opacity", "1")
        ui = ui_at(host)
        ui.settle()
        return ui

    return mount


def test_neither_page_restyles_the_other(embed, page):
    def host_styles():
        return page.evaluate(
            """() => [...document.querySelectorAll("html, body, h1, p, a, input")].map(getComputedStyle)
                .map((style) => [style.font, style.color, style.background, style.margin, style.boxSizing])"""
        )

    page.emulate_media(color_scheme="dark")
    before = host_styles()
    ui = embed()

    assert host_styles() == before
    expect(ui.titles.first).to_have_css("color", "rgb(25, 28, 38)")
    expect(page.locator(".result-excerpt").first).to_have_css("text-transform", "none")
    ui.titles.first.click()
    expect(ui.document.locator("h1").first).to_have_css("color", "rgb(25, 28, 38)")


def test_the_keyboard_works_when_embedded_and_leaves_the_hosts_fields_alone(embed, page):
    ui = embed()
    page.locator("p > input").press_sequentially("a/b")
    expect(page.locator("p > input")).to_have_value("a/b")
    page.locator("p > input").blur()

    page.keyboard.type("/travel/\n")
    expect(ui.box).to_have_value("travel/")
    ui.settle()
    page.keyboard.press("ArrowDown")
    expect(ui.titles.first).to_be_focused()
    page.get_by_role("radio", name="Past year").check()
    ui.settle()
    expect(page.get_by_role("radio", name="Past year")).to_be_focused()


def test_an_embedded_download_renews_an_expired_token(embed, page, portal, cli, tmp_path, expected_failures):
    expected_failures.append(419)
    (tmp_path / "résumé.txt").write_text("Zebra keeper")
    cli("index", tmp_path, "--source", "files", "--allow-user", "ann")
    portal.wait_for_index()
    with page.expect_response("**/analytics/search"):
        embed().search("zebra")
    portal.clock.advance(hours=25)

    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()

    assert download.value.suggested_filename == "résumé.txt"
    assert download.value.path().read_text() == "Zebra keeper"
