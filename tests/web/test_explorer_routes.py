import jwt
import pytest

from portal import Settings
from portal.demo.company import company, load_demo
from portal.instance import Instance
from portal.query.coveo import Options, parse_expression
from portal.web.app import build_app
from portal.web.explorer_report import in_words
from tests.support.http import PASSWORD, bearer, csrf_token, sign_in

CEO, ENGINEER = "ceo@larkspur.example", "engineer@larkspur.example"
PAGES = ["/explorer", "/explorer/compare", "/explorer/oauth", "/explorer/claims"]
ACTIONS = ["/explorer/token", "/explorer/viewer", "/explorer/oauth/client", "/explorer/claims/request"]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with Instance(Settings(data=tmp_path_factory.mktemp("explorer"))) as instance:
        load_demo(instance)
        yield build_app(instance)


@pytest.fixture
def engineer(demo):
    client = demo.test_client()
    sign_in(client, ENGINEER, company().password)
    client.environ_base["HTTP_X_CSRFTOKEN"] = csrf_token(client, "/account")
    return client


def mint(client, account, **more):
    return client.post("/explorer/token", json={"account": account, **more})


def test_the_explorer_does_not_exist_outside_the_demo(portal):
    portal.add_user("root@example.com", password=PASSWORD, admin=True)
    sign_in(portal.client, "root@example.com")

    assert "/explorer" not in portal.client.get("/account").text
    assert {portal.client.get(path).status_code for path in PAGES + ACTIONS} == {404}
    assert {portal.client.post(path).status_code for path in ACTIONS} == {404}


def test_every_route_needs_a_session_and_no_token_stands_in_for_one(demo, engineer):
    routes = {rule.rule for rule in demo.url_map.iter_rules() if rule.endpoint.startswith("explorer.")}
    assert {rule for rule in routes if "<" not in rule} == {"/explorer", *ACTIONS}
    stranger = demo.test_client()
    headers = bearer(mint(engineer, CEO).json["reply"]["token"]) | {"X-CSRFToken": csrf_token(stranger)}

    replies = [stranger.get(path, headers=headers) for path in PAGES]
    replies += [stranger.post(path, json={"account": CEO}, headers=headers) for path in ACTIONS]

    assert {reply.headers.get("Location", "").partition("?")[0] for reply in replies} == {"/login"}


def test_every_action_needs_the_csrf_token(engineer):
    del engineer.environ_base["HTTP_X_CSRFTOKEN"]
    assert {engineer.post(path, json={"account": CEO}).status_code for path in ACTIONS} == {400}


def test_a_token_for_another_account_ends_with_the_session(engineer):
    token = mint(engineer, CEO).json["reply"]["token"]
    assert jwt.decode(token, options={"verify_signature": False})["userIds"][0]["name"] == CEO
    assert engineer.get("/rest/search", headers=bearer(token)).status_code == 200

    engineer.post("/logout")

    assert engineer.get("/rest/search", headers=bearer(token)).status_code == 401


@pytest.mark.parametrize(
    ("account", "more", "status", "named"),
    [
        ("someone@example.com", {}, 403, "demo's accounts"),
        ([CEO], {}, 400, "account"),
        (CEO, {"filter": "(@source=="}, 400, "filter"),
        (CEO, {"validFor": 0}, 400, "validFor"),
        (CEO, {"userGroups": "board"}, 400, "userGroups"),
    ],
)
def test_a_refused_mint_names_its_cause(engineer, account, more, status, named):
    reply = mint(engineer, account, **more)
    assert reply.status_code == status
    assert named in reply.json["reply"]["message"]


def test_the_report_gives_the_way_through_groups_and_the_enforced_filter(engineer):
    token = mint(engineer, ENGINEER, userGroups=["board"], filter="@source==Board").json["reply"]["token"]

    report = engineer.post("/explorer/viewer", json={}, headers=bearer(token)).json

    ways = {each["name"]: each["through"] for each in report["identities"]}
    assert ways["group board"] == []
    assert ways["group staff"] == [f"user {ENGINEER}", "group firmware", "group engineering"]
    assert report["effectiveFilter"] == '@source is "board"'


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("@price>=10 NOT @sold", "(@price is from 10 to ∞) AND (NOT (@sold has a value))"),
        ("@date>=2024/01/02", "@date is from 2024-01-02T00:00:00+00:00 to ∞"),
        ("bikes OR @title==Bell", '(the text holds "bike") OR (@title is "bell")'),
    ],
)
def test_a_filter_is_put_into_words(portal, expression, words):
    assert in_words(parse_expression(expression, Options(portal.clock.now()))) == words


def test_the_page_links_itself_and_never_shows_the_session_cookie(engineer):
    cookie = engineer.get_cookie("portal_session").value
    page = engineer.get("/explorer").text
    assert '<a href="/explorer" aria-current="page">Flow explorer</a>' in page
    assert cookie not in page


def test_the_oauth_client_is_registered_once(demo, engineer):
    first, second = (engineer.post("/explorer/oauth/client").json["clientId"] for _ in range(2))
    assert [each.id for each in demo.extensions["portal"].clients.all("larkspur")] == [first] == [second]
