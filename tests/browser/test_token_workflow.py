"""From a request for the page to results that depend on who is asking."""

import json
import re

import jwt
from playwright.sync_api import expect

SEARCH_API = re.compile(r"/rest/search/v2\?")
PAY_PROPOSALS = "Individual salary proposals, April 2027"
PAYDAY = "How and when your salary is paid"


def embedded_token(page):
    return json.loads(page.locator("#portal-config").text_content())["token"]


def walk_the_nine_steps(ui, account):
    page = ui.page
    # 1, 2: the person asks for a search page, and the server first wants to know who they are.
    page.goto(ui.url + "/?q=salary")
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()

    # 3: the server authenticates them.
    page.get_by_label("Email").fill(f"{account}@larkspur.example")
    page.get_by_label("Password").fill("larkspur-demo")
    with (
        page.expect_response(ui.url + "/?q=salary") as html,
        page.expect_response(SEARCH_API) as query,
    ):
        page.get_by_role("button", name="Sign in").click()

    # 4, 5, 6: it mints their token and sends it inside a page that is never cached.
    token = embedded_token(page)
    claims = jwt.decode(token, options={"verify_signature": False})
    assert f"{account}@larkspur.example" in json.dumps(claims)
    assert token in html.value.text()
    assert "no-store" in html.value.headers["cache-control"]

    # 7: the script runs the first query with that token, and with no cookie.
    request = query.value.request
    assert request.post_data_json["q"] == "salary"
    assert request.all_headers()["authorization"] == f"Bearer {token}"
    assert "cookie" not in request.all_headers()

    # 8, 9: the query runs as that person, and its results are shown.
    titles = ui.shown_titles()
    assert titles == [result["title"] for result in query.value.json()["results"]]
    return titles


def test_two_people_walk_the_nine_steps_and_see_different_results(ui, page):
    seen_by_hr = walk_the_nine_steps(ui, "hr")
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
    seen_by_engineer = walk_the_nine_steps(ui, "engineer")

    assert {PAY_PROPOSALS, PAYDAY} <= set(seen_by_hr)
    assert PAYDAY in seen_by_engineer
    assert PAY_PROPOSALS not in seen_by_engineer


def test_an_expired_token_is_renewed_without_losing_the_query(start_server, ui_at, page, expected_failures):
    # Analytics answers an expired token with 400.
    expected_failures.extend((419, 400))
    server = start_server("--demo", env={"PORTAL_PAGE_TOKEN_SECONDS": "2"})
    ui = ui_at(server).sign_in("hr")
    exchanges = []
    page.on("response", lambda reply: SEARCH_API.search(reply.url) and exchanges.append(reply))

    for _ in range(40):
        titles = ui.search("salary")
        if any(reply.status == 419 for reply in exchanges):
            break
        page.wait_for_timeout(250)

    refused, retried = exchanges[-2:]
    assert (refused.status, retried.status) == (419, 200)
    assert retried.request.post_data == refused.request.post_data
    assert retried.request.headers["authorization"] != refused.request.headers["authorization"]
    assert PAY_PROPOSALS in titles
    expect(ui.box).to_have_value("salary")


def test_a_disabled_person_is_sent_to_sign_in_and_the_query_is_kept(
    start_server, ui_at, page, expected_failures
):
    expected_failures.append(401)
    server = start_server("--demo")
    ui = ui_at(server).sign_in("engineer")
    server.cli("user", "disable", "engineer@larkspur.example")

    ui.box.fill("salary")

    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
    ui.choose_account("hr")
    expect(ui.box).to_have_value("salary")


def test_a_tab_left_open_across_a_change_of_account_drops_its_results_and_offers_a_reload(
    ui, page, expected_failures
):
    expected_failures.extend([400, 401])
    ui.sign_in("hr")
    other_tab = page.context.new_page()
    other_tab.goto(ui.url)
    other_tab.get_by_role("button", name="Sign out").click()
    other_tab.get_by_role("button", name="engineer@larkspur.example").click()
    expect(other_tab.get_by_role("combobox", name="Search")).to_be_visible()

    assert ui.search("salary") == []
    expect(page.get_by_role("checkbox")).to_have_count(0)
    page.get_by_role("button", name="Reload").click()

    expect(page.get_by_role("button", name=PAYDAY)).to_be_visible()
    assert PAY_PROPOSALS not in ui.shown_titles()


def test_a_token_that_stays_refused_is_renewed_only_once(ui, page, expected_failures):
    expected_failures.append(401)
    ui.sign_in("hr")
    renewals = []
    page.on("request", lambda sent: sent.url.endswith("/session/token") and renewals.append(sent))
    page.route(SEARCH_API, lambda route: route.fulfill(status=401, json={"message": "Refused."}))

    page.get_by_role("button", name="salary", exact=True).click()

    expect(page.get_by_role("alert")).to_contain_text("Refused.")
    assert len(renewals) == 1


def test_a_wrong_password_is_explained_and_keeps_the_email(ui, page, expected_failures):
    expected_failures.extend([400, 401])
    page.goto(ui.url)
    page.get_by_label("Email").fill("nobody@larkspur.example")
    page.get_by_label("Password").fill("not the password")
    page.get_by_role("button", name="Sign in").click()

    expect(page.get_by_role("alert")).to_contain_text("password")
    expect(page.get_by_label("Email")).to_have_value("nobody@larkspur.example")
