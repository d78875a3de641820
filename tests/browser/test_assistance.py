"""Suggestions, corrections, partial matches, featured results, downloads and analytics."""

import re

import pytest
from playwright.sync_api import expect
from sqlalchemy import select

from portal.search.pipelines.model import Featured, Pipeline
from portal.store.audit import Actor
from portal.store.tables import usage_events
from tests.support.http import PASSWORD
from tests.support.server import eventually

ANN, BOB = "ann@example.com", "bob@example.com"
ANALYTICS = re.compile("/analytics/")
PARTIAL = "Nothing matches all of your words"


@pytest.fixture
def ui(portal, ui_at):
    portal.add_user(ANN, password=PASSWORD, admin=True)
    portal.add_document("Travel budget", "Trains and hotels", documentId="https://example.org/budget")
    portal.add_document("Travel policy", "Book trains early")
    portal.add_document("Hotel list", source="wiki")
    portal.add_document("Travesty inquiry", allow_users=[BOB])
    return ui_at(portal).sign_in_with_password(ANN)


@pytest.fixture
def add_file(cli, portal, tmp_path):
    def add(*access):
        (tmp_path / "résumé 1.txt").write_text("Zebra keeper")
        cli("index", tmp_path, "--source", "files", *access)
        portal.wait_for_index()

    return add


@pytest.fixture
def reports(page):
    sent = []
    page.on("request", lambda request: ANALYTICS.search(request.url) and sent.append(request.post_data_json))
    return sent


def test_suggestions_come_from_visible_documents_and_can_be_chosen_by_key_or_click(ui, page):
    ui.box.fill("trav")
    expect(ui.suggestions).to_have_text(["travel", "travel budget", "travel policy"])
    expect(ui.titles).to_have_count(2)

    for key in ("ArrowDown", "ArrowDown", "ArrowDown", "ArrowUp"):
        ui.box.press(key)
    expect(ui.box).to_have_attribute("aria-activedescendant", ui.suggestions.nth(1).get_attribute("id"))
    ui.box.press("Enter")
    expect(ui.box).to_have_value("travel budget")
    expect(ui.count).to_have_text("1 result and 1 partial match")
    expect(ui.box).to_have_attribute("aria-expanded", "false")

    ui.box.fill("travel pol")
    page.get_by_role("option", name="travel policy").click()
    expect(page).to_have_url(ui.url + "/?q=travel+policy")
    expect(ui.box).to_be_focused()


def test_suggestions_neither_move_the_results_nor_keep_the_keyboard_from_them(ui, page):
    place = page.locator(".search-results").bounding_box()["y"]
    ui.box.fill("trav")
    expect(ui.suggestions).to_have_count(3)
    ui.settle()
    assert page.locator(".search-results").bounding_box()["y"] == place
    for _ in range(4):
        page.keyboard.press("ArrowDown")
    expect(ui.titles.first).to_be_focused()
    expect(ui.suggestions).to_have_count(0)

    ui.box.fill("trave")
    expect(ui.suggestions).to_have_count(3)
    ui.settle()
    page.keyboard.press("Escape")
    expect(ui.box).to_have_value("trave")
    page.keyboard.press("ArrowDown")
    expect(ui.titles.first).to_be_focused()


@pytest.mark.parametrize("is_submitted", [True, False], ids=["submitted", "still typing"])
def test_a_misspelling_is_corrected_in_the_words_that_were_typed(ui, page, is_submitted):
    ui.box.fill("travel budgte")
    if is_submitted:
        ui.box.press("Enter")
    advice = page.locator(".search-advice")
    expect(advice).to_have_text("Showing results for travel budget. Search instead for travel budgte.")
    expect(ui.titles.first).to_have_text("Travel budget")

    page.get_by_role("button", name="travel budgte", exact=True).click()
    expect(advice).to_have_text("Did you mean travel budget?")
    expect(ui.count).to_have_text("2 partial matches")
    page.get_by_role("button", name="travel budget", exact=True).click()

    expect(ui.box).to_have_value("travel budget")
    expect(page).to_have_url(ui.url + "/?q=travel+budget")
    expect(advice).to_be_empty()


def test_a_question_that_nothing_matches_whole_shows_partial_matches_and_says_so(ui, page):
    assert ui.search("which trains suit my hotel budget")[0] == "Travel budget"
    expect(page.get_by_text(PARTIAL)).to_be_visible()
    expect(ui.count).to_have_text("3 partial matches")
    ui.tab("Wiki").click()
    expect(ui.titles).to_have_text(["Hotel list"])

    assert ui.search("travel hotels") == ["Hotel list"]
    expect(page.locator(".result-absent")).to_have_text("Missing: travel")
    expect(ui.tab("All")).to_have_text("All 3")
    assert ui.search("quagga okapi") == []
    expect(page.get_by_text(PARTIAL)).to_have_count(0)


def test_only_a_featured_result_has_the_badge(ui, page, portal, instance):
    form = portal.add_document("Booking form")
    instance.pipelines.add(
        Actor("test", "test"), Pipeline("default", rules=(Featured(("travel",), (form,)),))
    )

    assert len(ui.search("travel")) == 3
    expect(page.locator(".result", has_text="Featured").locator("h3")).to_have_text(["Booking form"])


def test_search_as_downloads_the_other_persons_file_and_reports_nothing_in_their_name(
    ui, page, add_file, reports
):
    add_file("--allow-user", BOB)
    page.goto(f"{ui.url}/admin/search-as/results?person={BOB}&q=zebra")
    expect(page.get_by_role("link", name="Admin", exact=True)).to_have_attribute("aria-current", "page")
    expect(page.get_by_role("navigation", name="Main").locator("[aria-current]")).to_have_count(1)
    ui.previews.click()
    expect(ui.document.locator("mark").first).to_be_visible()
    expect(ui.preview.get_by_role("link", name="Open original")).to_have_count(0)

    with page.expect_download() as download:
        ui.preview.get_by_role("button", name="Download").click()

    assert download.value.suggested_filename == "résumé 1.txt"
    assert download.value.path().read_text() == "Zebra keeper"
    assert reports == []


def test_a_file_that_is_no_longer_shared_says_so(ui, page, portal, add_file, expected_failures):
    expected_failures.append(404)
    add_file("--public")
    ui.search("zebra")
    (result,) = portal.search("zebra")["results"]
    portal.remove_document(result["uri"], source="files")

    page.get_by_role("button", name="Download").click()

    expect(page.get_by_role("alert")).to_contain_text("no longer shared with you")


def test_a_run_of_typing_is_reported_once_when_it_settles(ui, page, reports):
    page.clock.install()
    page.clock.pause_at(page.evaluate("Date.now() / 1000 + 60"))
    for typed in ("bu", "budg", "budget"):
        ui.box.fill(typed)
        page.clock.run_for(500)
        ui.settle()
    assert reports == []

    with page.expect_response(ANALYTICS):
        page.clock.run_for(2000)

    assert [(each["queryText"], each["numberOfResults"]) for each in reports] == [("budget", 1)]


def test_a_query_is_stored_once_with_its_previews_opens_and_downloads(ui, page, instance, add_file):
    add_file("--public")
    ui.search("budget")
    ui.tab("Docs").click()
    ui.settle()
    with page.expect_response(ANALYTICS):
        ui.previews.click()
    page.context.route("https://example.org/**", lambda route: route.fulfill(body="The original"))
    with page.expect_response(ANALYTICS):
        ui.preview.get_by_role("link", name="Open original").click()
    with page.expect_response(ANALYTICS):
        page.goto(ui.url + "/?q=zebra")
    with page.expect_response(ANALYTICS):
        page.get_by_role("button", name="Download").click()

    def stored():
        with instance.database.read() as connection:
            rows = connection.execute(select(usage_events)).all()
        return len(rows) >= 5 and rows

    events = eventually(stored)
    searches = {each.search_uid: each.subject for each in events if each.kind == "search"}
    assert sorted(searches.values()) == ["budget", "zebra"]
    clicked = [searches[each.search_uid] for each in events if each.kind == "click"]
    assert sorted(clicked) == ["budget", "budget", "zebra"]
    assert {(each.user_name, each.hub, each.number) for each in events} == {(ANN, "Portal", 1)}


@pytest.mark.parametrize(
    "fail",
    [lambda route: route.abort(), lambda route: route.fulfill(status=401)],
    ids=["no reply", "refused"],
)
def test_failing_analytics_do_not_disturb_the_page(ui, page, reports, expected_failures, fail):
    expected_failures.extend(["ERR_FAILED", 401])
    page.route(ANALYTICS, fail)
    page.context.clear_cookies()  # A renewal would now lead to the sign-in page.

    assert ui.search("policy") == ["Travel policy"]
    ui.previews.click()

    expect(ui.document.locator("body")).to_contain_text("Book trains early")
    expect(page.get_by_role("alert")).to_have_count(0)
    assert reports[0]["queryText"] == "policy"
