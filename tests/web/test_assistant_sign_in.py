"""How an assistant registers, signs in and is disconnected."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from portal import Settings
from portal.credentials.oauth import registrations
from portal.instance import Instance
from portal.store.audit import Actor
from tests.support.assistant import CALLBACK, RESOURCE, Assistant, browser_of, register, rpc, titles
from tests.support.http import PASSWORD, bearer, csrf_token, search_status

ANN = "ann@example.com"
EDITOR = "cursor://anysphere.cursor-mcp/oauth/callback"


@pytest.fixture
def portal_settings(portal_settings):
    return portal_settings | {"open_registration": True}


@pytest.fixture
def ann(portal):
    return browser_of(portal, ANN)


@pytest.fixture
def root(portal):
    return browser_of(portal, "root@example.com", admin=True)


@pytest.fixture
def assistant(portal):
    return Assistant(portal)


def status(portal, tokens):
    return rpc(portal, tokens["access_token"], "ping").status_code


def press(browser, page, action):
    """Submits the first form on the page whose address ends in `action`."""
    target = re.search(f'action="([^"]*/{action})"', browser.get(page).text)[1]
    return browser.post(target, data={"csrf_token": csrf_token(browser, "/account"), "confirmed": "yes"})


def test_the_challenge_leads_to_registration(portal):
    refusal = portal.client.post("/mcp")
    address = "http://localhost/.well-known/oauth-protected-resource/mcp"
    assert refusal.status_code == 401
    assert (
        refusal.headers["WWW-Authenticate"] == f'Bearer resource_metadata="{address}", scope="executeQuery"'
    )
    resource = portal.client.get(address).json
    assert (resource["resource"], resource["scopes_supported"]) == (RESOURCE, ["executeQuery"])
    server = portal.client.get(
        f"{resource['authorization_servers'][0]}/.well-known/oauth-authorization-server"
    )
    assert server.json["registration_endpoint"] == "http://localhost/oauth/register"


class TestUnderAPrefix:
    @pytest.fixture
    def portal_settings(self, portal_settings):
        return portal_settings | {"public_url": "https://example.com/search"}

    def test_the_challenge_names_metadata_that_can_be_reached(self, portal):
        """Otherwise a client never opens the sign-in page."""
        named = re.search(
            'resource_metadata="([^"]+)"', portal.client.post("/search/mcp").headers["WWW-Authenticate"]
        )[1]
        assert named.startswith("https://example.com/search/")
        for address in (named, "/.well-known/oauth-protected-resource/search/mcp"):
            assert portal.client.get(address).json["resource"] == "https://example.com/search/mcp"


class TestWithRegistrationOff:
    @pytest.fixture
    def portal_settings(self, portal_settings):
        return portal_settings | {"open_registration": None}

    def test_it_is_off_by_default_and_says_what_to_do(self, portal):
        refusal = register(portal)
        assert (refusal.status_code, "portal client add" in refusal.json["error_description"]) == (403, True)
        assert (
            "registration_endpoint" not in portal.client.get("/.well-known/oauth-authorization-server").json
        )

    def test_the_manuals_command_lets_an_assistant_in(self, portal, cli, ann):
        page = (Path(__file__).parents[2] / "docs/integrate/assistants.md").read_text()
        command = re.search(r"```sh\nportal (client add.*?)```", page, re.DOTALL)[1]
        assistant = Assistant(portal, json.loads(cli(*command.replace("\\", "").split(), "--json").stdout))
        tokens = assistant.connect(ann, redirect_uri="http://localhost:51000/callback")
        assert status(portal, assistant.refresh(tokens).json) == 200

    def test_a_client_that_was_still_waiting_cannot_be_approved(self, instance):
        client, _ = instance.registrations.add("::1", "Early", [CALLBACK], is_public=True, refreshes=False)
        assert instance.registrations.find(client.id) is None


@pytest.mark.parametrize(("setting", "is_open"), [("", True), ("off", False)])
def test_the_demo_is_open_unless_told_otherwise(tmp_path, setting, is_open):
    variables = {"PORTAL_DATA": str(tmp_path), "PORTAL_OPEN_REGISTRATION": setting}
    with Instance(Settings.from_environment(variables)) as demo:
        demo.organizations.create("demo", is_demo=True)
        assert demo.registrations.is_open is is_open


def test_without_a_scope_it_searches_as_the_person(portal, assistant, ann):
    """Open WebUI has been reported to send none."""
    portal.add_document("Her plan", allow_users=[ANN])
    portal.add_document("His plan", allow_users=["bob@example.com"])
    tokens = assistant.connect(ann)
    assert assistant.registered["scope"] == tokens["scope"] == "executeQuery"
    assert titles(portal, tokens["access_token"], "plan") == ["Her plan"]


@pytest.mark.parametrize("scope", ["executeQuery offline_access", "offline_access", "executeQuery admin"])
def test_a_refresh_may_repeat_the_scope_that_was_asked_for(assistant, ann, scope):
    """Clients add `offline_access` unasked, and send it again."""
    assert assistant.refresh(assistant.connect(ann, scope=scope), scope=scope).json["scope"] == "executeQuery"


def test_an_editor_registers_its_own_scheme_beside_others(portal, ann):
    """Cursor is reported to register these three together."""
    uris = [EDITOR, "https://www.cursor.com/agents/mcp/oauth/callback", "http://localhost:8787/callback"]
    assert (
        Assistant(portal, redirect_uris=uris)
        .authorize(ann, redirect_uri=EDITOR)
        .location.startswith(f"{EDITOR}?code=")
    )


def test_a_public_client_gets_no_secret_at_all(portal):
    """ChatGPT is reported to refuse a null one."""
    reply = register(portal)
    assert (reply.status_code, "client_secret" in reply.json) == (201, False)


def test_a_client_that_names_no_method_is_told_to_use_its_secret_and_needs_pkce_too(portal, ann):
    assistant = Assistant(portal, token_endpoint_auth_method=None)
    assert assistant.registered["token_endpoint_auth_method"] == "client_secret_basic"
    assert status(portal, assistant.connect(ann)) == 200
    assert assistant.authorize(ann, code_challenge=None, code_challenge_method=None).status_code == 400


def test_a_loopback_redirect_may_use_any_port(portal, ann):
    """Claude Code is reported to register without a port."""
    assistant = Assistant(portal, redirect_uris=["http://localhost/callback"])
    assert status(portal, assistant.connect(ann, redirect_uri="http://localhost:51000/callback")) == 200


def test_refreshes_at_the_same_moment_all_succeed(portal, assistant, ann, monkeypatch):
    """Otherwise an assistant's parallel processes sign each other out."""
    tokens, now = assistant.connect(ann), portal.clock.millis()
    monkeypatch.setattr(portal.clock, "millis", lambda: now)
    with ThreadPoolExecutor(3) as pool:
        renewed = list(pool.map(lambda _: assistant.refresh(tokens).json, range(3)))
    assert [status(portal, assistant.refresh(each).json) for each in renewed] == [200] * 3


def test_a_later_replay_ends_the_grant_and_replays_do_not_extend_the_grace(
    portal, assistant, ann, monkeypatch
):
    tokens, now = assistant.connect(ann), portal.clock.millis()
    for seconds in (0, 9):
        monkeypatch.setattr(portal.clock, "millis", lambda seconds=seconds: now + seconds * 1000)
        renewed = assistant.refresh(tokens).json
        assert status(portal, renewed) == 200
    monkeypatch.setattr(portal.clock, "millis", lambda: now + 10_000)
    assert assistant.refresh(tokens).json["error"] == "invalid_grant"
    assert status(portal, renewed) == 401


def test_a_code_has_no_grace(portal, assistant, ann):
    code = assistant.code(ann)
    tokens = assistant.redeem(code).json
    assert (assistant.redeem(code).status_code, status(portal, tokens)) == (400, 401)


@pytest.mark.parametrize("resource", [f"{RESOURCE}/", "HTTP://LocalHost:80/mcp", "http://localhost/", None])
def test_other_spellings_of_the_resource_are_the_same_audience(portal, assistant, ann, resource):
    """Claude is reported to add a final slash."""
    assert status(portal, assistant.connect(ann, resource=resource)) == 200


@pytest.mark.parametrize(
    "other",
    ["https://other.example/mcp", "http://localhost:81/mcp", f"{RESOURCE}2", f"{RESOURCE}#a", "http://["],
)
def test_no_token_is_issued_for_another_resource(assistant, ann, other):
    assert "invalid_target" in assistant.authorize(ann, resource=other).text
    assert assistant.redeem(assistant.code(ann), resource=other).json["error"] == "invalid_target"
    assert assistant.refresh(assistant.connect(ann), resource=other).json["error"] == "invalid_target"


def test_a_token_for_the_endpoint_works_nowhere_else_even_after_a_refresh(portal, assistant, ann):
    first = assistant.connect(ann)
    narrowed_late = assistant.redeem(assistant.code(ann, resource=None), resource=RESOURCE).json
    for tokens in (first, assistant.refresh(first, resource="http://localhost").json, narrowed_late):
        assert (status(portal, tokens), search_status(portal, tokens["access_token"])) == (200, 401)
    assert search_status(portal, assistant.connect(ann, resource=None)["access_token"]) == 200


def test_it_can_only_ever_search_even_for_an_administrator(portal, root):
    everything = "executeQuery impersonate admin"
    grants = ["authorization_code", "client_credentials", "password", "implicit"]
    assistant = Assistant(portal, scope=everything, grant_types=grants, token_endpoint_auth_method=None)
    tokens = assistant.connect(root, scope=everything, resource=None)

    assert (tokens["scope"], assistant.registered["grant_types"]) == ("executeQuery", ["authorization_code"])
    assert (
        portal.client.get(
            "/rest/organizations/test/apikeys", headers=bearer(tokens["access_token"])
        ).status_code
        == 403
    )
    assert assistant.authorize(root, response_type="token").status_code == 400
    for grant in ("client_credentials", "password"):
        assert (
            assistant.token(grant, username="root@example.com", password=PASSWORD).json["error"]
            == "unauthorized_client"
        )


def test_a_widely_registered_client_gets_only_searching_for_the_endpoint(instance, assistant, root):
    scopes = ["executeQuery", "impersonate", "admin"]
    assistant.id = instance.clients.add(
        Actor("test", "test"),
        "Wide",
        grants=["authorization_code"],
        scopes=scopes,
        redirect_uris=[CALLBACK],
        is_public=True,
    )["client_id"]
    assert assistant.connect(root, scope=" ".join(scopes))["scope"] == "executeQuery"


@pytest.mark.parametrize(
    "uri",
    [
        "javascript://a/%0Aalert(1)",
        "JavaScript://a/%0Aalert(1)",
        "data://text/html,a",
        "file://host/etc/passwd",
        "ms-msdt://a",
        "http://assistant.example/",
        'https://é.example/"\\',
    ],
)
def test_an_unsafe_redirect_is_refused(portal, uri):
    assert register(portal, redirect_uris=[CALLBACK, uri]).json["error"] == "invalid_redirect_uri"


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"redirect_uris": CALLBACK}, "redirect_uris"),
        ({"redirect_uris": [CALLBACK] * 11}, "<= 10"),
        ({"client_name": "a\u202eb"}, "name"),
        ({"grant_types": ["client_credentials"]}, "authorization_code"),
        ({"token_endpoint_auth_method": "private_key_jwt"}, "token_endpoint_auth_method"),
        ({"logo_uri": "x" * 20_000}, "16 KB"),
    ],
)
def test_a_bad_registration_is_refused_with_its_cause(portal, changes, named):
    reply = register(portal, **changes)
    assert (reply.status_code, reply.json["error"]) == (400, "invalid_client_metadata")
    assert named in reply.json["error_description"]


def test_registration_is_limited_by_address_and_in_all(portal, monkeypatch):
    monkeypatch.setattr(registrations, "MAX_WAITING", 22)
    assert [register(portal, f"2001:db8::{n}").status_code for n in range(21)] == [201] * 20 + [429]
    assert register(portal, "192.0.2.1").status_code == 201
    portal.clock.advance(hours=1)
    assert register(portal, "2001:db8::1").status_code == 201
    full = register(portal, "192.0.2.2")
    assert (full.status_code, "waiting for approval" in full.json["error_description"]) == (429, True)
    portal.clock.advance(hours=24)
    assert register(portal, "192.0.2.2").status_code == 201


def test_only_a_client_that_no_one_approved_expires(portal, instance, ann):
    approved, denied = Assistant(portal), Assistant(portal)
    tokens = approved.connect(ann)
    assert "error=access_denied" in denied.authorize(ann, "deny").location
    assert [client.id for client in instance.clients.all("test")] == [approved.id]
    portal.clock.advance(hours=24)
    assert "invalid_client" in ann.get(denied.url()).text
    assert status(portal, approved.refresh(tokens).json) == 200


def test_a_client_joins_the_organization_that_first_approves_it(portal, instance, assistant, ann):
    instance.create_organization("other")
    portal.org = "other"
    assert status(portal, assistant.connect(browser_of(portal, "eve@example.org"))) == 200
    assert assistant.authorize(ann).status_code == 403
    assert instance.clients.all("test") == []


def test_an_error_does_not_send_the_browser_to_a_strangers_address(portal, assistant):
    for changes in ({"response_type": "nonsense"}, {"scope": "admin"}):
        reply = portal.client.get(assistant.url(**changes))
        assert (reply.status_code, reply.location) == (400, None)


@pytest.mark.parametrize(
    ("uri", "shown"),
    [
        (CALLBACK, "assistant.example"),
        ("https://trusted.example@other.example/", "other.example"),
        ("other://trusted.example/", "the app on this device that opens other: links"),
        ("http://127.0.0.1:5000/", "a program on this device (127.0.0.1:5000)"),
    ],
)
def test_the_consent_page_says_what_is_at_stake(portal, ann, uri, shown):
    page = ann.get(Assistant(portal, client_name="<b>IT</b>", redirect_uris=[uri]).url()).text
    assert f"sent to <strong>{shown}</strong>" in page
    assert "unverified" in page and "read every document that you can" in page
    assert "<b>IT" not in page


def test_a_person_sees_the_last_use_and_disconnects(portal, assistant, ann):
    tokens = assistant.connect(ann)
    assert "Last used" not in ann.get("/account").text
    assert status(portal, tokens) == 200
    assert re.search(r"Helper \(unverified\).*Last used on", ann.get("/account").text, re.DOTALL)
    press(ann, "/account", "revoke")
    assert (status(portal, tokens), assistant.refresh(tokens).status_code) == (401, 400)


def test_an_administrator_disconnects_one_person_or_the_whole_client(portal, assistant, ann, root):
    hers, his = assistant.connect(ann), assistant.connect(root)
    press(root, f"/admin/connections?filter={ANN}", "revoke")
    assert (status(portal, hers), status(portal, his)) == (401, 200)
    press(root, "/admin/clients", "remove")
    assert (status(portal, his), assistant.authorize(ann).status_code) == (401, 400)


def test_another_organizations_administrator_cannot_see_or_disconnect_it(portal, instance, assistant, ann):
    tokens, (grant,) = assistant.connect(ann), instance.grants.all("test")
    instance.create_organization("other")
    portal.org = "other"
    eve = browser_of(portal, "eve@example.org", admin=True)
    form = {"csrf_token": csrf_token(eve, "/account")}
    assert ANN not in eve.get("/admin/connections").text
    assert eve.post(f"/admin/connections/{grant.id}/revoke", data=form).status_code == 404
    assert status(portal, tokens) == 200


def test_the_console_shows_which_client_searched(portal, instance, assistant, ann, root):
    titles(portal, assistant.connect(ann)["access_token"], "holidays")
    portal.search("plans")
    report = instance.reports.report("test", 7)
    assert (report.clients, dict(report.hubs)["assistants"]) == ([("Helper (unverified)", 1)], 1)
    assert "Helper (unverified)" in root.get("/admin/analytics").text
