"""Typing, narrowing, ordering and moving through history."""

import re
from datetime import datetime

import pytest
from playwright.sync_api import expect

SEARCH_API = re.compile(r"/rest/search/v2\?")


def test_an_unfinished_word_finds_results_that_survive_a_reload(ui, page):
    ui.sign_in("hr").box.press_sequentially("sala")
    expect(page).to_have_url(re.compile("q=sala$"))
    titles = ui.shown_titles()
    assert "Salary bands for 2027" in titles

    page.reload()

    assert ui.shown_titles() == titles
    expect(ui.box).to_have_value("sala")


def test_one_request_a_keystroke_and_enter_changes_nothing(ui, page):
    ui.sign_in("hr")
    sent = []
    page.on("request", lambda request: SEARCH_API.search(request.url) and sent.append(request))
    ui.box.fill("how many days of vacaton do I ge")
    expect(page).to_have_url(re.compile("vacaton"))
    titles = ui.shown_titles()
    assert titles and len(sent) == 1
    assert ui.search("how many days of vacaton do I ge") == titles


def test_text_is_not_searched_while_an_input_method_composes_it(ui, page):
    page.clock.install()
    ui.sign_in("hr").box.focus()
    keyboard = page.context.new_cdp_session(page)

    keyboard.send("Input.imeSetComposition", {"text": "yo", "selectionStart": 2, "selectionEnd": 2})
    page.clock.run_for(1000)
    assert page.evaluate("location.search") == ""

    keyboard.send("Input.insertText", {"text": "予算"})
    expect(page).to_have_url(re.compile("q=%E4%BA%88%E7%AE%97"))


def test_a_late_reply_never_replaces_newer_results(ui, page):
    ui.sign_in("hr")
    held = []
    page.route(SEARCH_API, lambda route: held.append(route), times=1)
    with page.expect_request(SEARCH_API):
        page.get_by_role("button", name="battery", exact=True).click()

    with page.expect_event("requestfailed") as abandoned:
        titles = ui.search("salary")

    assert abandoned.value.post_data_json["q"] == "battery"
    assert "Salary bands for 2027" in titles


def test_the_back_button_undoes_one_search_at_a_time(ui, page):
    everything = ui.sign_in("ceo").shown_titles()
    for typed in ("bu", "budg", "budget"):
        ui.box.fill(typed)
        expect(page).to_have_url(re.compile(f"q={typed}$"))
    budgets = ui.search("budget")
    ui.tab("Finance").click()
    assert ui.shown_titles() != budgets

    page.go_back()
    expect(ui.titles).to_have_text(budgets)
    expect(ui.tab("All")).to_have_attribute("aria-pressed", "true")
    page.go_back()
    expect(ui.titles).to_have_text(everything)
    expect(ui.box).to_have_value("")
    page.go_forward()
    expect(ui.titles).to_have_text(budgets)
    expect(ui.box).to_have_value("budget")


def test_a_tab_narrows_to_its_source_and_the_others_keep_their_counts(ui, page):
    ui.sign_in("ceo", "/?q=budget")
    tabs = page.locator(".search-tab")
    labels = tabs.all_text_contents()
    promised = int(ui.tab("Finance").locator(".badge").text_content())

    ui.tab("Finance").click()

    expect(page.locator(".result-facts > :first-child")).to_have_text(["Finance"] * promised)
    expect(tabs).to_have_text(labels)


def test_a_facet_value_narrows_until_its_chip_is_removed(ui, page):
    unfiltered = ui.sign_in("ceo", "/?q=budget").shown_titles()
    choice = ui.facet("Author").locator("label").nth(1)
    author, promised = choice.locator("span").all_text_contents()

    choice.click()
    ui.settle()
    expect(choice.get_by_role("checkbox", name=author)).to_be_focused()
    page.reload()

    expect(page.locator(".result-facts")).to_contain_text([author] * int(promised))
    expect(ui.titles).to_have_count(int(promised))
    expect(ui.facet("Author").get_by_role("checkbox", name=author)).to_be_checked()
    page.get_by_role("button", name=f"Remove filter Author: {author}").click()
    expect(ui.titles).to_have_text(unfiltered)


def test_a_long_facet_shows_more_values_on_request(ui):
    authors = ui.sign_in("ceo").facet("Author")
    expect(authors.get_by_role("checkbox")).to_have_count(5)
    authors.get_by_role("button", name="Show more").click()
    expect(authors.get_by_role("checkbox").nth(5)).to_be_visible()
    authors.get_by_role("button", name="Show fewer").click()
    expect(authors.get_by_role("checkbox")).to_have_count(5)


def test_sorting_orders_by_date_or_title(ui, page):
    def dates():
        ui.settle()
        facts = " | ".join(page.locator(".result-facts span").all_text_contents())
        days = re.findall(r"\w{3} \d+, \d{4}", facts)
        assert len(set(days)) > 1
        return [datetime.strptime(f"{day} +0000", "%b %d, %Y %z") for day in days]

    ui.sign_in("ceo", "/?q=budget")
    page.get_by_label("Sort by").select_option("Newest")
    assert dates() == sorted(dates(), reverse=True)
    page.get_by_label("Sort by").select_option("Oldest")
    assert dates() == sorted(dates())
    page.get_by_label("Sort by").select_option("Title")
    assert ui.shown_titles() == sorted(ui.shown_titles(), key=str.casefold)


def test_paging_reaches_every_result_once(ui, page):
    titles = ui.sign_in("engineer").shown_titles()
    total = int(ui.count.text_content().split()[0])
    next_page = page.get_by_role("button", name="Next", exact=True)

    while next_page.is_enabled():
        next_page.click()
        titles += ui.shown_titles()

    assert len(set(titles)) == len(titles) == total > 20


def test_nonsense_in_the_url_falls_back_to_a_page_that_exists(ui, page):
    ui.sign_in("hr", "/?q=salary&page=99999999&sort=constructor&date=never")

    assert "Salary bands for 2027" in ui.shown_titles()
    expect(page).to_have_url(ui.url + "/?q=salary")


def test_an_empty_result_offers_a_way_out(ui, page):
    ui.sign_in("hr", "/?q=sala&tab=no-such-source&f.author=Nobody")
    expect(page.get_by_role("heading", name="Nothing found for “sala”")).to_be_visible()

    page.get_by_role("button", name="Clear filters").click()

    assert "Salary bands for 2027" in ui.shown_titles()


@pytest.mark.parametrize(
    ("fail", "message"),
    [
        (lambda route: route.abort(), "could not be reached"),
        (lambda route: route.fulfill(status=502, body="<h1>Bad gateway</h1>"), "status 502"),
    ],
    ids=["no reply", "not JSON"],
)
def test_a_failed_search_says_why_and_can_be_retried(ui, page, expected_failures, fail, message):
    expected_failures.extend(["ERR_FAILED", 502])
    ui.sign_in("hr")
    page.route(SEARCH_API, fail)
    assert ui.search("salary") == []
    expect(page.get_by_role("alert")).to_contain_text(message)

    page.unroute(SEARCH_API)
    page.get_by_role("button", name="Try again").click()

    assert "Salary bands for 2027" in ui.shown_titles()


def test_a_host_page_can_mount_the_interface_with_its_own_token_source(ui, page):
    ui.sign_in("hr")
    token = page.evaluate("JSON.parse(document.getElementById('portal-config').text).token")
    page.context.clear_cookies()
    page.goto(ui.url + "/login?host=kept")
    page.evaluate(
        """async (token) => {
            const { mount } = await import("/static/search/mount.js");
            const endpoint = `${location.origin}/rest/search/v2`;
            mount(document.querySelector("main"), { endpoint, renewToken: async () => token });
        }""",
        token,
    )

    assert "Salary bands for 2027" in ui.search("salary")
    expect(page).to_have_url(ui.url + "/login?host=kept&q=salary")
