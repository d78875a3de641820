import re
import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.http import PASSWORD, served

BROWSER_NAMES = ("chromium", "chromium-browser", "google-chrome")
QUIET_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
PATIENCE_MS = 15_000


class SearchPage:
    """The portal as a person uses it, in one browser tab."""

    def __init__(self, page, url):
        self.page = page
        self.url = url
        self.box = page.get_by_role("combobox", name="Search", exact=True)
        self.count = page.locator(".search-count")
        self.titles = page.locator(".result-title")
        self.previews = page.locator(".result-preview")
        self.suggestions = page.get_by_role("listbox", name="Suggestions").get_by_role("option")
        self.preview = page.get_by_role("dialog")
        self.document = page.frame_locator("dialog iframe")

    def sign_in(self, account, path="/"):
        self.page.goto(self.url + path)
        self.choose_account(account)
        return self

    def sign_in_with_password(self, email, path="/"):
        self.page.goto(self.url + path)
        self.page.get_by_label("Email").fill(email)
        self.page.get_by_label("Password", exact=True).fill(PASSWORD)
        self.page.get_by_label("Password", exact=True).press("Enter")
        self.settle()
        return self

    def choose_account(self, account):
        self.page.get_by_role("button", name=f"{account}@larkspur.example").click()
        self.settle()

    def settle(self):
        expect(self.page.locator(".search-results")).to_have_attribute("aria-busy", "false")

    def search(self, text):
        self.box.fill(text)
        self.box.press("Enter")
        return self.shown_titles()

    def shown_titles(self):
        self.settle()
        return self.titles.all_text_contents()

    def tab(self, name):
        return self.page.get_by_role("group", name="Sources").get_by_role("button", name=name)

    def facet(self, name):
        return self.page.get_by_role("group", name=name, exact=True)


# Not session-wide: while Playwright runs, its event loop stops other tests from starting their own.
@pytest.fixture(scope="module")
def browser():
    executable = next(filter(None, map(shutil.which, BROWSER_NAMES)), None)
    if executable is None:
        pytest.skip(f"Browser tests need one of these on PATH: {', '.join(BROWSER_NAMES)}.")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=QUIET_FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def expected_failures():
    """A test adds the HTTP statuses or network errors that it provokes on purpose."""
    return []


@pytest.fixture
def context_options():
    return {}


@pytest.fixture
def page(browser, expected_failures, context_options):
    """A fresh tab. Any console error fails the test; Chromium logs CSP violations as such."""
    context = browser.new_context(
        viewport={"width": 1280, "height": 800}, locale="en-US", reduced_motion="reduce", **context_options
    )
    context.set_default_timeout(PATIENCE_MS)
    page = context.new_page()
    errors = []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    yield page
    context.close()
    provoked = [rf"Failed to load resource: .*\b{failure}\b" for failure in expected_failures]
    assert [error for error in errors if not any(re.match(p, error) for p in provoked)] == []


@pytest.fixture
def ui_at(page):
    return lambda server: SearchPage(page, server.url)


@pytest.fixture
def ui(ui_at, demo_server):
    return ui_at(demo_server)


@pytest.fixture
def serve():
    with ExitStack() as running:
        yield lambda app: f"http://localhost:{running.enter_context(served(app))}"
