"""Documents that the sample data lacks, indexed by the real command while the server runs."""

import json
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

MARKUP = '<img src=x onerror="alert(1)"><b>bold</b>'


def days_ago(days):
    return (datetime.now(UTC) - timedelta(days=days)).isoformat()


def test_awkward_documents_are_shown_as_text_filtered_by_date_and_previewed(
    start_server, ui_at, page, tmp_path
):
    hostile = {
        "title": f"🦓 {MARKUP} quagga",
        "author": [MARKUP, "W" * 120],
        "tags": [MARKUP],
        "data": f"A quagga wrote {MARKUP}",
        "date": days_ago(3),
    }
    long = {"title": "Long", "data": "Filler.\n\n" * 300 + "A quagga.", "date": days_ago(100)}
    undated = {"title": "Undated", "data": "quagga"}
    path = tmp_path / "zoo.jsonl"
    lines = [
        json.dumps({"documentId": f"https://example.org/{number}", **document})
        for number, document in enumerate([hostile, long, undated])
    ]
    path.write_text("\n".join(lines))
    server = start_server("--demo")
    server.cli("index", str(path), "--source", "zoo-notes", "--public")
    ui = ui_at(server).sign_in("hr", "/?q=quagga")
    expect(ui.tab("Zoo notes")).to_have_text("Zoo notes 3")

    page.get_by_role("button", name="Preview Long", exact=True).click()
    expect(ui.document.locator("mark")).to_be_in_viewport()
    original = ui.preview.get_by_role("link", name="Open original")
    expect(original).to_have_attribute("href", "https://example.org/1")
    page.keyboard.press("Escape")

    page.get_by_role("radio", name="Past year").check()
    expect(ui.count).to_have_text("2 results")
    page.get_by_role("radio", name="Past month").check()
    expect(ui.titles).to_have_text([hostile["title"]])
    expect(ui.titles.locator("mark")).to_have_text("quagga")

    ui.facet("Author").get_by_role("checkbox", name=MARKUP).check()
    ui.settle()
    expect(page.get_by_role("group", name="Active filters")).to_contain_text(MARKUP)
    page.set_viewport_size({"width": 320, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") <= 320

    ui.previews.click()
    expect(ui.document.locator("h1")).to_have_text(hostile["title"])
    expect(page.locator("main img, main b")).to_have_count(0)
