"""Reading a result, by mouse and by keyboard."""

import re

from playwright.sync_api import expect

PREVIEW_API = re.compile(r"/rest/search/v2/html")


def test_a_preview_shows_the_document_with_its_matches_marked(ui, page):
    ui.sign_in("hr", "/?q=salary")
    page.get_by_role("button", name="Preview Salary bands for 2027").click()

    expect(ui.document.locator("h1").first).to_have_text("Salary bands for 2027")
    expect(ui.document.locator("mark.current")).to_have_text(re.compile("salar", re.IGNORECASE))
    expect(ui.preview).to_contain_text("Match 2 of 2")
    expect(ui.preview.get_by_role("link", name="Open original")).to_have_count(0)
    ui.preview.get_by_role("button", name="Next match").click()
    expect(ui.preview).to_contain_text("Match 1 of 2")

    ui.document.locator("h1").first.click()
    page.keyboard.press("Escape")
    expect(ui.preview).to_be_hidden()


def test_the_keyboard_alone_searches_previews_and_returns(ui, page):
    ui.sign_in("hr").box.blur()
    page.keyboard.press("/")
    page.keyboard.type("salary")
    page.keyboard.press("Enter")
    expect(ui.box).to_have_value("salary")
    titles = ui.shown_titles()

    for key in ("ArrowDown", "ArrowDown", "ArrowDown", "ArrowUp", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(ui.document.locator("h1").first).to_have_text(titles[1])

    page.keyboard.press("Escape")
    expect(ui.previews.nth(1)).to_be_focused()
    page.keyboard.press("ArrowUp")
    page.keyboard.press("ArrowUp")
    expect(ui.box).to_be_focused()


def test_a_preview_is_sandboxed_without_scripts(ui, page):
    ui.sign_in("hr")
    ui.previews.first.click()

    sandbox = ui.preview.locator("iframe").get_attribute("sandbox")

    assert sandbox is not None
    assert "allow-scripts" not in sandbox.split()


def test_only_real_web_addresses_can_be_opened(ui, page):
    openable = ["https://example.org/a", "HTTP://intranet/a", "/files/a.pdf"]
    refused = [
        "javascript:alert(1)",
        " javascript:alert(1)",
        "data:text/html,a",
        "file:///a",
        "//example.org/a",
        "/\\example.org/a",
        "/\t/example.org/a",
        "https://wiki.larkspur.example/a",
        "https://wiki.larkspur.EXAMPLE.:8443/a",
        "https://",
        "a.html",
        "",
        None,
    ]
    page.goto(ui.url)
    allowed = page.evaluate(
        """async (addresses) => {
            const { isOpenable } = await import("/static/search/document-frame.js");
            return addresses.filter(isOpenable);
        }""",
        openable + refused,
    )
    assert allowed == openable


def test_a_document_that_has_gone_says_so(ui, page, expected_failures):
    expected_failures.append(404)
    ui.sign_in("hr")
    page.route(PREVIEW_API, lambda route: route.continue_(post_data={"uniqueId": "gone"}))

    ui.previews.first.click()

    expect(ui.preview).to_contain_text("This document is not available")
