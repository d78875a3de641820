"""The flow explorer in a browser, and its curl lines in a shell."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.browser.test_accessibility import AXE, violations

ENGINEER = "engineer@larkspur.example"
SEPARATOR = "--next-curl-line--"


@pytest.fixture
def explorer(ui, page):
    ui.sign_in("engineer")
    press(page, "Flow explorer", "link")
    return page


@pytest.fixture
def paste(page, demo_server):
    """Runs the page's curl lines in one shell, and returns what each printed."""

    def run():
        script = f"\necho {SEPARATOR}\n".join(page.locator("pre.curl").all_text_contents())
        env = demo_server.env | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        done = subprocess.run(["bash", "-eu", "-c", script], env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.split(SEPARATOR)

    return run


def press(page, name, role="button"):
    page.get_by_role(role, name=name).click()
    expect(page.locator("#flow")).to_have_attribute("aria-busy", "false")


def shown_titles(within):
    return within.locator(".results li").evaluate_all(
        "items => items.map(item => item.lastChild.previousSibling.textContent)"
    )


def titles(printed):
    return [each["title"] for each in json.loads(printed)["results"]]


def test_the_nine_steps_show_this_visit_and_their_curl_lines_repeat_it(explorer, paste):
    steps = explorer.locator(".step")
    expect(steps).to_have_count(9)
    expect(steps.nth(3)).to_contain_text("in-process call")
    expect(steps.nth(4)).to_contain_text(ENGINEER)
    expect(steps.nth(7)).to_contain_text(f"{ENGINEER} → firmware → engineering → staff")

    page, minted, searched = paste()

    assert "<h1>Flow explorer</h1>" in page
    assert json.loads(minted)["token"].count(".") == 2
    assert titles(searched) == shown_titles(explorer) != []


def test_minting_again_takes_the_account_groups_and_filter_as_plain_text(explorer, paste):
    awkward = "it's <b>$HOME</b> `é`"
    explorer.get_by_label("Account").select_option("support@larkspur.example")
    explorer.get_by_label("Extra groups").fill(f"board, {awkward}")
    explorer.get_by_label("Filter").fill("@source==board")
    explorer.get_by_label("Query").fill("")
    press(explorer, "Mint again")

    expect(explorer.locator(".identities")).to_contain_text(awkward.lower())
    expect(explorer.locator(".filter")).to_contain_text('@source is "board"')
    assert set(explorer.locator(".results small").all_text_contents()) == {"board"}
    asked, _, searched = paste()
    assert json.loads(asked)["body"]["userGroups"] == ["board", awkward]
    assert titles(searched) == shown_titles(explorer)


def test_a_bad_filter_and_an_expired_token_show_the_real_refusals(explorer, expected_failures):
    expected_failures += [400, 419]
    explorer.get_by_label("Filter").fill("(@source==")
    press(explorer, "Mint again")
    expect(explorer.get_by_role("status")).to_contain_text("400 InvalidQueryExpressionException")
    expect(explorer.locator(".step")).to_have_count(4)

    explorer.get_by_label("Filter").fill("")
    explorer.get_by_label("Lifetime").fill("1")
    press(explorer, "Mint again")
    expect(explorer.locator("#expiry")).to_have_text("The token has expired.")
    press(explorer, "Search with the same token")
    expect(explorer.locator(".arrow.failed")).to_contain_text("419 ExpiredTokenException")


def test_a_comparison_marks_exactly_what_one_side_lacks(explorer, paste):
    press(explorer, "Compare accounts", "link")
    engineer, ceo = explorer.locator(".side").all()

    only_ceo = set(shown_titles(ceo)) - set(shown_titles(engineer))
    marked = ceo.locator(".results .differs").all_text_contents()
    assert len(marked) == len(only_ceo) > 0
    assert all(title in "".join(marked) for title in only_ceo)
    expect(engineer.locator(".identities .differs strong")).to_have_text(
        [f"user {ENGINEER}", "group firmware", "group engineering"]
    )
    for printed, side in zip(paste(), (engineer, ceo), strict=True):
        minted, searched = printed.split("}", 1)
        assert '"token"' in minted
        assert titles(searched) == shown_titles(side)


def test_the_oauth_trip_ends_in_a_revoked_token_in_the_page_and_in_a_shell(
    explorer, paste, expected_failures
):
    expected_failures.append(401)
    press(explorer, "OAuth2", "link")
    press(explorer, "Prepare the request")
    explorer.get_by_role("button", name="Go to the consent page").click()
    press(explorer, "Deny")
    expect(explorer.get_by_role("status")).to_contain_text("access_denied")
    explorer.get_by_role("button", name="Go to the consent page").click()
    for name in ("Allow", "Search with the access token", "Refresh the tokens", "Revoke the grant"):
        press(explorer, name)

    expect(explorer.locator(".arrow.failed")).to_contain_text("401 InvalidTokenException")
    _, exchanged, searched, refreshed, _, refused = paste()
    assert titles(searched) == shown_titles(explorer) != []
    assert json.loads(exchanged)["access_token"] != json.loads(refreshed)["access_token"]
    assert json.loads(refused)["statusCode"] == 401


def test_the_claims_trip_adds_documents_in_the_page_and_in_a_shell(explorer, paste, expected_failures):
    expected_failures.append(402)
    press(explorer, "Claims", "link")
    press(explorer, "Search before the trip")
    expect(explorer.locator(".arrow.failed")).to_contain_text("402")
    press(explorer, "Get the signed request")
    expect(explorer.locator(".step").last).to_contain_text('"returnUrl"')
    explorer.get_by_role("button", name="Go to SharePoint").click()
    press(explorer, "Tomas Lindqvist")
    press(explorer, "Search with the claims")

    last = explorer.locator(".step").last
    expect(last.locator(".identities .differs").filter(has_text="test lab members")).to_have_count(1)
    before, refused, _, _, claims, after = paste()
    assert json.loads(refused)["statusCode"] == 402
    assert json.loads(claims)["claims"][0]["name"] == "LARKSPUR\\tlindqvist"
    assert titles(after) == shown_titles(last)
    assert set(titles(before)) < set(titles(after))


@pytest.mark.skipif(not AXE.exists(), reason="axe-core is missing: run `npm ci` in tests/clients.")
def test_every_view_is_accessible_and_fits_a_phone(explorer):
    explorer.set_viewport_size({"width": 360, "height": 740})
    for view, *buttons in (["Search token"], ["Compare accounts"], ["OAuth2", "Prepare"], ["Claims"]):
        press(explorer, view, "link")
        for name in buttons:
            press(explorer, name)
        explorer.locator("details").evaluate_all("panels => panels.forEach(panel => panel.open = true)")
        assert violations(explorer) == []
        assert explorer.evaluate("document.documentElement.scrollWidth") <= 360
