"""coveo-search-ui in Chromium, on a page of another origin."""

import json
import re
import shutil
import subprocess
import uuid
from urllib.parse import urlencode, urlsplit, urlunsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from portal.demo.sharepoint import CLAIMS_PATH
from tests.browser.conftest import BROWSER_NAMES, PATIENCE_MS, QUIET_FLAGS
from tests.clients.deployment import LOOPBACK, add_collection
from tests.support.http import bearer, search_status
from tests.support.server import PORTAL, eventually, free_port, wait_until_ready

# Not a Playwright route: with one in place, Playwright answers CORS preflights instead of Portal.
LOOPBACK_ONLY = [
    "--no-proxy-server",
    f"--host-resolver-rules=MAP * ~NOTFOUND, {', '.join(f'EXCLUDE {host}' for host in LOOPBACK)}",
]


@pytest.fixture(scope="module")
def browser(node_modules):
    executable = next(filter(None, map(shutil.which, BROWSER_NAMES)), None)
    if executable is None:
        pytest.skip(f"Browser tests need one of these on PATH: {', '.join(BROWSER_NAMES)}.")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=QUIET_FLAGS + LOOPBACK_ONLY)


class SearchUi:
    def __init__(self, page, deployment, site_port):
        self.page, self._deployment, self._site_port = page, deployment, site_port
        self.user = f"{uuid.uuid4().hex}@example.com"
        self.box = page.locator(".magic-box-input input")
        self.titles = page.locator(".CoveoResult a.CoveoResultLink").filter(has_not_text="://")
        self.renewals = 0
        self.requests, self.errors, self.expected_statuses = [], [], []
        page.context.on("request", lambda request: self.requests.append(request))
        page.on("console", self._note_error)
        page.on("pageerror", lambda error: self.errors.append(str(error)))

    def _note_error(self, message):
        if message.type == "error":
            self.errors.append(f"{message.text} at {message.location['url']}")

    def open(self, fragment="", *, host="localhost", token=None, portal=None, **components):
        url, portal = (portal or self._deployment).url, portal or self._deployment.portal

        def new_token():
            self.renewals += 1
            return portal.token_for(self.user)

        config = {"url": url, "token": token or portal.token_for(self.user)}
        self.page.add_init_script(f"window.portal = {json.dumps(config)}")
        self.page.expose_function("newToken", new_token)
        self.page.goto(
            urlunsplit(("http", f"{host}:{self._site_port}", "/", urlencode(components), fragment))
        )

    def search(self, text):
        self.box.fill(text)
        self.box.press("Enter")

    def expect_reports(self, *numbers):
        expect(self.titles).to_have_text([f"Report {number:02}" for number in numbers])

    def sent(self, path):
        return [request for request in self.requests if urlsplit(request.url).path.endswith(path)]

    def eventually(self, check):
        """Lets the browser's events through while it waits."""
        return eventually(lambda: self.page.wait_for_timeout(1) or check())


@pytest.fixture
def ui(browser, deployment, site_port):
    options = {"viewport": {"width": 1280, "height": 1400}, "locale": "en-US", "timezone_id": "Europe/Paris"}
    with browser.new_context(**options) as context:
        context.set_default_timeout(PATIENCE_MS)
        ui = SearchUi(context.new_page(), deployment, site_port)
        yield ui
    addresses = [urlsplit(request.url) for request in ui.requests]
    assert {each.hostname for each in addresses if each.netloc} <= set(LOOPBACK)
    provoked = [f"Failed to load resource: .* status of {status} " for status in ui.expected_statuses]
    assert [error for error in ui.errors if not any(re.match(each, error) for each in provoked)] == []


def test_search_sort_paging_and_tabs(ui):
    ui.open("q=budget")
    expect(ui.page.locator(".CoveoQuerySummary")).to_contain_text("1-10 of 12")
    expect(ui.page.locator(".CoveoExcerpt .coveo-highlight").first).to_have_text("budget")
    ui.page.get_by_text("Smallest").click()
    ui.expect_reports(*range(1, 11))
    ui.page.locator(".coveo-pager-list-item", has_text="2").click()
    ui.expect_reports(11, 12)
    ui.page.get_by_text("Newest").click()
    ui.expect_reports(*range(12, 2, -1))
    ui.page.get_by_text("Printable").click()
    ui.expect_reports(3, 6, 9, 12)


def test_suggestions_corrections_quickview_and_their_analytics(ui, deployment):
    ui.open("q=workshop 7")
    ui.expect_reports(7)
    ui.page.locator(".CoveoQuickview").click()
    expect(ui.page.frame_locator(".coveo-modal-container iframe").locator("body")).to_contain_text(
        "The quarterly budget of workshop 7."
    )
    ui.page.locator(".coveo-small-close").click()
    ui.box.fill("")
    ui.box.press_sequentially("quar")
    suggestions = ui.page.locator(".magic-box-suggestion")
    expect(suggestions).to_have_text(["quarterly"])
    suggestions.click()
    expect(ui.titles).to_have_count(10)
    ui.search("budgte 3")
    ui.expect_reports(3)
    expect(ui.page.locator(".CoveoDidYouMean")).to_contain_text("automatically corrected to budget 3")
    # The client leaves this rejection unhandled whenever it repeats a search by itself.
    assert ui.errors == ["Cancelling current pending query"]
    ui.errors.clear()
    wanted = [
        ("click", "Intranet", "https://docs.example/7", 1),
        ("search", "Intranet", "budget 3", 1),
        ("search", "Intranet", "quarterly", 12),
        ("search", "Intranet", "workshop 7", 1),
    ]
    ui.eventually(lambda: set(wanted) <= set(deployment.events(ui.user)))


def test_facet_filters_and_searches_its_values(ui):
    ui.open("sort=@size ascending", facets="groupBy")
    values = ui.page.locator("#author .coveo-facet-values .coveo-facet-value-caption").filter(
        has_not_text="Search"
    )
    expect(values).to_have_text(["Ann Lee", "Bo Marsh"])
    values.last.click()
    ui.expect_reports(7, 8, 9, 10)
    expect(ui.page.locator("#author .coveo-facet-value-count").first).to_have_text("+6")
    ui.page.locator("#author .coveo-facet-search-button").click()
    ui.page.locator("#author .coveo-facet-search-input").press_sequentially("neil")
    found = ui.page.locator(".coveo-facet-search-results .coveo-facet-value-caption")
    expect(found).to_have_text(["Zoë O'Neil"])
    found.click()
    ui.expect_reports(7, 8, 9, 10, 12)


def test_facet_range_has_readable_captions_and_filters_as_it_counts(ui):
    ui.open("sort=@size ascending", facets="groupBy")
    size, balance, date = (
        ui.page.locator(f"#{name} .coveo-facet-value-caption") for name in ("size", "balance", "date")
    )
    expect(size).to_have_text(["Small", "50 - 120"])
    expect(date).to_have_text(["1/15/2024 - 6/30/2024", "7/1/2024 - 12/15/2024"])
    expect(balance).to_have_text(["-50 - 0", "0 - 50", "50 - 100"])
    expect(ui.page.locator("#balance .coveo-facet-value-count")).to_have_text(["4", "5", "3"])
    balance.first.click()
    ui.expect_reports(1, 2, 3, 4)
    ui.page.reload()
    ui.expect_reports(1, 2, 3, 4)
    expect(ui.page.locator(".coveo-facet-breadcrumb-caption")).to_have_text("-50 - 0")
    ui.page.locator(".coveo-breadcrumb-clear-all").click()
    expect(ui.titles).to_have_count(10)
    date.last.click()
    ui.expect_reports(*range(7, 13))
    # Unlike the dynamic facets, this one reports a range's value rather than its caption.
    reported = '"facetValue":"2024/07/01@00:00:00..2024/12/15@23:59:59"'
    ui.eventually(lambda: reported in "".join(each.post_data for each in ui.sent("/searches")))


def test_dynamic_facet_filters_and_searches_its_values(ui):
    ui.open("sort=@size ascending", facets="dynamic")
    values = ui.page.locator("#author .coveo-dynamic-facet-values .coveo-checkbox-span-label")
    expect(values).to_have_text(["Ann Lee", "Bo Marsh"])
    values.last.click()
    ui.expect_reports(7, 8, 9, 10)
    ui.page.locator("#author input[type=text]").press_sequentially("neil")
    found = ui.page.locator("#author .coveo-combobox-values .coveo-checkbox-span-label")
    expect(found).to_have_text(["Zoë O'Neil"])
    found.click()
    ui.expect_reports(7, 8, 9, 10, 12)


def test_dynamic_facet_range_filters_by_number_and_date(ui):
    ui.open("sort=@size ascending", facets="dynamic")
    balance, date = (ui.page.locator(f"#{name} .coveo-checkbox-span-label") for name in ("balance", "date"))
    expect(balance).to_have_text(["-50 to 0", "0 to 50", "50 to 100"])
    expect(date).to_have_text(["1/15/2024 to 7/1/2024", "7/1/2024 to 12/15/2024"])
    balance.nth(1).click()
    ui.expect_reports(5, 6, 7, 8, 9)
    date.first.click()
    ui.expect_reports(5, 6, 7)
    ui.eventually(lambda: "0 to 50" in "".join(each.post_data for each in ui.sent("/searches")))


def test_an_expired_token_is_renewed(ui, deployment):
    token = deployment.portal.token_for(ui.user, validFor=1)
    eventually(lambda: search_status(deployment.portal, token, numberOfResults=0) == 419)
    ui.expected_statuses.append(419)
    ui.open("q=workshop 7", token=token)
    ui.expect_reports(7)
    ui.eventually(lambda: deployment.events(ui.user) == [("search", "Intranet", "workshop 7", 1)])
    assert ui.renewals == 1


@pytest.fixture
def portal_settings(site_port):
    return {"allowed_origins": (f"http://localhost:{site_port}",)}


def test_a_token_that_expires_while_the_page_is_open_is_renewed(portal, ui):
    add_collection(portal)
    ui.expected_statuses.append(419)
    ui.open("q=workshop 7", portal=portal)
    assert ui.eventually(lambda: ui.sent("/searches"))[0].response().ok
    portal.clock.advance(hours=25)
    ui.search("workshop 8")
    ui.expect_reports(8)
    # The search and its suggestions may each be refused, and each renew.
    assert ui.renewals in (1, 2)


def test_analytics_renews_an_expired_token_and_sends_its_event_again(portal, ui):
    add_collection(portal)
    ui.expected_statuses.append(400)
    ui.open("q=workshop 7", portal=portal)
    assert ui.eventually(lambda: ui.sent("/searches"))[0].response().ok
    portal.clock.advance(hours=25)
    with ui.page.expect_response(lambda reply: "/analytics/custom" in reply.url and reply.ok):
        ui.page.evaluate("Coveo.logCustomEvent(document.body, {name: 'print', type: 'page'}, {})")
    assert ui.renewals == 1


@pytest.fixture(scope="module")
def provider(deployment):
    port, name = free_port(), uuid.uuid4().hex
    command = [*PORTAL, "mock-sharepoint", "--port", str(port), "--secret", "fictional secret"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as mock:
        try:
            wait_until_ready(f"http://127.0.0.1:{port}", mock, path="/")
            uri = f"http://localhost:{port}{CLAIMS_PATH}"
            reply = deployment.portal.client.post(
                "/rest/organizations/test/authentication/sharepoint",
                json={"name": name, "uri": uri, "provider": "Sites", "secret": "fictional secret"},
                headers=bearer(deployment.portal.access_token_for("admin@example.com", scope="admin")),
            )
            assert reply.status_code == 201
            yield name
        finally:
            mock.terminate()


@pytest.mark.parametrize(
    ("host", "handshakes"), [("127.0.0.1", 0), ("localhost", 1)], ids=["by cookie", "by handshake"]
)
def test_the_authentication_provider_adds_sharepoints_documents(ui, provider, host, handshakes):
    ui.expected_statuses.append(402)
    ui.open("q=rig", host=host, provider=provider)
    ui.page.get_by_role("button", name="Tomas Lindqvist").click()
    expect(ui.titles).to_have_text(["Rig report"])
    ui.page.reload()
    expect(ui.titles).to_have_text(["Rig report"])
    assert len([each for each in ui.sent("/handshake/token") if each.method == "POST"]) == handshakes
