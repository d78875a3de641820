from playwright.sync_api import expect

PHONE = {"width": 320, "height": 640}
LIGHT_TEXT = "rgb(236, 238, 243)"
DARK_TEXT = "rgb(25, 28, 38)"


def overflow(page):
    return max(0, page.evaluate("document.documentElement.scrollWidth") - PHONE["width"])


def test_nothing_overflows_at_phone_width(ui, page):
    page.set_viewport_size(PHONE)
    page.goto(ui.url + "/?page=3")
    assert overflow(page) == 0

    ui.choose_account("ceo")
    assert overflow(page) == 0

    expect(ui.facet("Author")).to_be_hidden()
    page.get_by_role("button", name="Filters").click()
    expect(ui.facet("Author")).to_be_visible()
    assert overflow(page) == 0

    page.get_by_role("button", name="Search tips").click()
    assert page.locator(".search-help").evaluate("tips => tips.scrollWidth <= tips.clientWidth")
    page.keyboard.press("Escape")

    ui.previews.first.click()
    expect(ui.document.locator("h1").first).to_be_visible()
    expect(page.get_by_role("button", name="Close the preview")).to_be_in_viewport(ratio=1)


def test_the_theme_follows_the_system_until_one_is_chosen_and_remembered(ui, page):
    ui.sign_in("hr")
    expect(page.locator("body")).to_have_css("color", DARK_TEXT)
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).to_have_css("color", LIGHT_TEXT)

    page.get_by_role("button", name="Dark theme", pressed=True).click()
    page.reload()

    expect(page.locator("body")).to_have_css("color", DARK_TEXT)
    ui.previews.first.click()
    expect(ui.document.locator("h1").first).to_have_css("color", DARK_TEXT)


def test_a_missing_page_leads_back_to_search(ui, page, expected_failures):
    expected_failures.append(404)
    ui.sign_in("hr")
    page.goto(ui.url + "/no-such-page")

    expect(page.get_by_text("Error 404")).to_be_visible()
    page.get_by_role("link", name="Back to search").click()
    expect(ui.box).to_be_visible()
