"""axe-core finds no serious or critical violation, in light or in dark."""

import re
from pathlib import Path
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

AXE = Path(__file__).parents[1] / "clients/node_modules/axe-core/axe.min.js"
# A preview's frame runs no script, so axe cannot answer from inside it.
RUN_AXE = """async () => (await axe.run({ iframes: false, preload: false, resultTypes: ["violations"] }))
    .violations.filter(({ impact }) => ["serious", "critical"].includes(impact))
    .flatMap(({ id, nodes }) => nodes.map((node) => `${id} at ${node.target}: ${node.failureSummary}`))"""

pytestmark = pytest.mark.skipif(
    not AXE.exists(), reason="axe-core is missing: run `npm ci` in tests/clients."
)


def violations(page):
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE.read_text())
    found = []
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        found += [f"{page.url} in {scheme}: {each}" for each in page.evaluate(RUN_AXE)]
    return found


def test_the_check_notices_a_violation(page):
    page.set_content("<button></button>")
    assert any("button-name" in each for each in violations(page))


def test_sign_in_is_accessible(ui, page):
    page.goto(ui.url)
    assert violations(page) == []


def test_results_suggestions_and_the_preview_are_accessible(ui, page):
    ui.sign_in("hr", "/?q=salary+budgte+derailleur")
    expect(page.get_by_text("Nothing matches all of your words")).to_be_visible()
    assert violations(page) == []

    ui.box.fill("sal")
    expect(ui.suggestions.first).to_be_visible()
    ui.settle()
    ui.box.press("ArrowDown")
    assert violations(page) == []

    ui.previews.first.click()
    expect(ui.preview).to_contain_text("Match ")
    assert violations(page) == []


def test_consent_and_the_account_page_are_accessible(ui, page, demo_server):
    added = demo_server.cli(
        *("client", "add", "Notes app", "--grant", "authorization_code"),
        *("--scope", "executeQuery", "--redirect-uri", f"{ui.url}/"),
    )
    client_id = re.search(r"client_id\W+([\w-]+)", added)[1]
    asked = {"response_type": "code", "client_id": client_id, "scope": "executeQuery", "state": "1"}
    ui.sign_in("support")
    page.goto(f"{ui.url}/oauth/authorize?{urlencode(asked | {'redirect_uri': f'{ui.url}/'})}")
    expect(page.get_by_role("heading", name="Authorize Notes app?")).to_be_visible()
    assert violations(page) == []

    page.get_by_role("button", name="Allow").click()
    page.get_by_role("link", name="Account", exact=True).click()
    expect(page.get_by_role("button", name="Revoke Notes app")).to_be_visible()
    assert violations(page) == []


def test_every_console_page_is_accessible_and_marks_admin_as_current(ui, page):
    ui.sign_in("admin")
    page.goto(ui.url + "/admin/")
    links = page.get_by_role("navigation", name="Console").get_by_role("link")
    addresses = links.evaluate_all("links => links.map((link) => link.href)")
    assert len(addresses) > 10

    found = []
    for address in addresses:
        page.goto(address)
        expect(page.get_by_role("navigation", name="Main").locator("[aria-current]")).to_have_text(["Admin"])
        found += violations(page)
    assert found == []
