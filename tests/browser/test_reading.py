"""Reading a document, with a keyboard and on a phone, and coming back to the results."""

import io
from urllib.parse import quote

import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.support.http import PASSWORD

ANN = "ann@example.com"
PHONE = {"width": 375, "height": 700}
FILLER = "\n\n".join(["Staff meet weekly and write short notes for the archive."] * 40)
GUIDE = f"""# Guide

[Contacts](#contacts) ![The dialog](dialog.png) ![The chart](hr/chart.png)

## First

{FILLER}

## Second

Water the quince tree, as [the rota](#contacts) says.

{FILLER}

## Contacts

Ask the quince keeper.

{FILLER}
"""
COLUMNS = [f"Column about topic {number}" for number in range(12)]


@pytest.fixture
def ui(cli, portal, ui_at, tmp_path_factory, expected_failures):
    folder = tmp_path_factory.mktemp("site")
    Image.new("RGB", (40, 30)).save(picture := io.BytesIO(), "PNG")
    (folder / "hr").mkdir()
    (folder / "hr/portal-permissions.toml").write_text('allow_groups = ["hr"]')
    for name in ("dialog.png", "hr/chart.png"):
        (folder / name).write_bytes(picture.getvalue())
    (folder / "guide.md").write_text(GUIDE)
    (folder / "2021-04-13 Stock.csv").write_text(f"{','.join(COLUMNS)}\n{'some words,' * 11}medlar")
    for number in range(25):
        (folder / f"note{number}.txt").write_text(f"Damson note number {number} " + "word " * number)
    portal.add_user(ANN, password=PASSWORD)
    cli("index", folder, "--source", "docs", "--public", status=None)
    expected_failures.append(404)
    return ui_at(portal)


def test_on_a_phone_a_wide_table_scrolls_by_itself_to_the_match(ui, page):
    page.set_viewport_size(PHONE)
    ui.sign_in_with_password(ANN, "/?q=medlar")
    expect(page.locator(".result").get_by_text("2021-04-13 Stock.csv")).to_be_visible()
    expect(page.locator(".result")).to_contain_text("Apr 13, 2021")

    ui.titles.click()

    expect(page.locator("td mark")).to_be_in_viewport()
    expect(page.locator(".document-facts")).to_contain_text("Apr 13, 2021")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.locator("td").first.bounding_box()["height"] < 50


def test_back_closes_the_preview_and_nothing_more(ui, page):
    ui.sign_in_with_password(ANN)
    ui.search("quince")
    for close in (page.go_back, lambda: page.keyboard.press("Escape"), page.go_back):
        ui.previews.click()
        expect(ui.document.locator("mark").first).to_be_visible()
        close()
        expect(ui.preview).to_be_hidden()
        expect(ui.box).to_have_value("quince")
        page.wait_for_function("!history.state?.portalPreview")
    page.go_back()
    expect(ui.box).to_have_value("")


def test_the_preview_takes_the_keyboard_and_shows_only_shared_pictures(ui, page):
    ui.sign_in_with_password(ANN, "/?q=quince")
    ui.previews.press("Enter")
    marks = ui.document.locator("mark")
    expect(marks.first).to_be_in_viewport()
    expect(ui.document.get_by_text("[Picture: The chart]")).to_be_attached()
    expect(ui.document.get_by_alt_text("The dialog")).to_have_js_property("naturalWidth", 40)

    page.keyboard.press("n")
    expect(marks.last).to_be_in_viewport()
    page.keyboard.press("p")
    expect(marks.first).to_be_in_viewport()
    page.keyboard.press("Escape")
    expect(ui.previews).to_be_focused()


def test_tab_starts_at_the_passage_and_a_link_within_the_page_keeps_the_marks(ui, page):
    ui.sign_in_with_password(ANN, "/?q=water quince")
    ui.titles.click()
    expect(page.locator("#passage")).to_be_focused()

    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="the rota")).to_be_focused()
    page.keyboard.press("Enter")

    expect(page.locator("mark").last).to_be_in_viewport()
    page.evaluate("scrollTo(0, 0)")
    expect(page.get_by_text("[Picture: The chart]")).to_be_visible()
    expect(page.get_by_alt_text("The dialog")).to_have_js_property("naturalWidth", 40)


@pytest.mark.parametrize("way_back", ["the browser's button", "the page's link"])
def test_going_back_restores_the_results_as_they_were(ui, page, way_back):
    ui.sign_in_with_password(ANN, "/?q=damson")
    ui.facet("File type").get_by_role("checkbox").first.check()
    page.get_by_label("Sort").select_option(index=1)
    ui.settle()
    page.get_by_role("button", name="Next").click()
    titles, address = ui.shown_titles(), page.url
    ui.titles.last.click()
    expect(page.get_by_role("heading", level=1)).to_have_text(titles[-1])

    if way_back == "the page's link":
        page.locator("#back-to-results").click()
    else:
        page.go_back()

    expect(ui.titles).to_have_text(titles)
    expect(ui.titles.last).to_be_in_viewport()
    expect(ui.titles.last).to_be_focused()
    assert page.url == address


def test_a_link_to_a_section_survives_signing_in_even_after_a_wrong_password(
    ui, page, portal, expected_failures
):
    expected_failures.append(401)
    page.goto(
        f"{ui.url}/documents/{quote(portal.search('quince')['results'][0]['uniqueId'], safe='')}#h-contacts"
    )
    for password in ("wrong", PASSWORD):
        page.get_by_label("Email").fill(ANN)
        page.get_by_label("Password", exact=True).fill(password)
        with page.expect_navigation():
            page.get_by_label("Password", exact=True).press("Enter")
    expect(page.get_by_role("heading", name="Contacts")).to_be_in_viewport()

    page.goto(page.url.replace("guide", "gone"))
    expect(page.get_by_role("main")).to_contain_text("not shared with you")
