import json
import subprocess

from playwright.sync_api import expect

from tests.support.http import bearer


def open_console(ui, name):
    ui.sign_in("admin")
    ui.page.get_by_role("link", name="Admin", exact=True).click()
    go_to(ui.page, name)


def go_to(page, name):
    page.get_by_role("navigation", name="Console").get_by_role("link", name=name).click()


def test_a_scoped_token_from_the_console_searches_until_its_key_is_disabled(ui, page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    open_console(ui, "API keys")
    page.get_by_role("link", name="Create key").click()
    page.get_by_role("link", name="Scoped search Private").click()
    page.get_by_label("Name").fill("Storefront")
    page.get_by_role("button", name="Create key").click()
    expect(page.locator("#key-value")).to_contain_text("ss_search_")
    page.wait_for_load_state()
    page.reload()
    expect(page.get_by_role("heading", name="Storefront")).to_be_visible()

    go_to(page, "Scoped tokens")
    page.get_by_label("Source").select_option("products")
    page.get_by_label("Filter").fill("price:<4000")
    page.get_by_role("button", name="Create scoped token").click()
    page.get_by_role("button", name="Copy: Token").click()
    expect(page.locator("#token-status")).to_have_text("Copied.")
    token = page.evaluate("navigator.clipboard.readText()")

    def search(**body):
        return page.request.post(f"{ui.url}/rest/search/v2", headers=bearer(token), data={"q": "", **body})

    def prices(reply):
        return sorted(result["raw"]["price"] for result in reply["results"])

    everything = prices(search().json())
    assert everything[0] < 1000 < everything[-1] < 4000
    assert 1000 < min(dear := prices(search(filterBy="price:>1000").json())) <= max(dear) < 4000
    curl = subprocess.run(page.locator("#curl").inner_text(), shell=True, capture_output=True, check=True)
    assert prices(json.loads(curl.stdout)) == everything

    go_to(page, "API keys")
    page.get_by_role("link", name="Storefront").click()
    page.get_by_role("button", name="Disable").click()
    expect(page.get_by_role("heading", name="Disable Storefront?")).to_be_visible()
    page.get_by_role("button", name="Disable").click()
    expect(page.get_by_role("status")).to_contain_text("Disabled the key")
    assert search().status == 401


def test_an_administrator_sees_what_another_person_sees(ui, page):
    page.goto(f"{ui.url}/login")
    button = page.locator(".demo-account:not([value^='admin@'])").first
    person = button.get_attribute("value")
    button.click()
    ui.settle()
    theirs = ui.search("recall")
    page.get_by_role("button", name="Sign out").click()

    open_console(ui, "Search as")
    page.get_by_label("Person").fill(person)
    page.get_by_role("button", name="Search as this person").click()
    ui.settle()
    assert ui.search("recall") == theirs != []
    page.reload()
    assert ui.shown_titles() == theirs
    expect(page.locator(".impersonation")).to_contain_text(f"You are searching as {person}")
    page.get_by_role("link", name="Stop").click()
    go_to(page, "Audit log")
    expect(page.get_by_role("row").filter(has_text="impersonation").first).to_contain_text(person)
