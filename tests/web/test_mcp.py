"""The MCP endpoint and its tools. `tests/assistants/` runs the official clients against it."""

import json
from types import SimpleNamespace

import pytest
from jsonschema import validate

from portal.search.pipelines.model import Condition, Filter, Pipeline
from portal.store.audit import Actor
from tests.support.assistant import browser_of, call, rpc, titles
from tests.support.http import bearer

ANN, BOB, CURRENT = "ann@example.com", "bob@example.com", "2026-07-28"
PING = {"jsonrpc": "2.0", "id": 1, "method": "ping"}


@pytest.fixture
def token(portal):
    portal.add_document("Travel plan", "Book trains early.", documentId="a/b c", date="2024-03-01T23:00:00Z")
    portal.add_document("Her plan", "Learn Welsh.", source="wiki", allow_users=[ANN], date="2024-03-02")
    portal.add_document("His plan", "Resign.", documentId="his", allow_users=[BOB])
    return portal.access_token_for(ANN)


def current(portal, token, method, version=CURRENT, headers=None, **params):
    meta = {
        "io.modelcontextprotocol/protocolVersion": version,
        "io.modelcontextprotocol/clientCapabilities": {},
    }
    sent = {"MCP-Protocol-Version": version, "Mcp-Method": method, "Mcp-Name": params.get("name", "")}
    return rpc(portal, token, method, params | {"_meta": meta}, sent | (headers or {}))


def failure(reply):
    return reply.status_code, reply.json["error"]["code"]


def refusal(result):
    assert result["isError"] and "structuredContent" not in result
    return result["content"][0]["text"]


@pytest.mark.parametrize(
    ("asked", "agreed"), [("2025-06-18",) * 2, ("2024-11-05",) * 2, (["x"], "2025-11-25")]
)
def test_initialize_agrees_on_a_version_and_opens_no_session(portal, token, asked, agreed):
    """VS Code is reported to open this way, without `_meta`."""
    reply = rpc(portal, token, "initialize", {"protocolVersion": asked})
    assert (reply.json["result"]["protocolVersion"], "Mcp-Session-Id" in reply.headers) == (agreed, False)


def test_a_notification_gets_an_empty_202(portal, token):
    """Codex is reported to disconnect on a 200."""
    message = {"jsonrpc": "2.0", "method": "notifications/initialized"}
    reply = portal.client.post("/mcp", json=message, headers=bearer(token))
    assert (reply.status_code, reply.data) == (202, b"")


def test_a_client_may_discover_and_call_without_a_handshake(portal, token):
    """Claude is reported to open this way."""
    assert CURRENT in current(portal, token, "server/discover").json["result"]["supportedVersions"]
    wrapped = {"Mcp-Name": "=?base64?ZmV0Y2g=?="}
    reply = current(
        portal, token, "tools/call", headers=wrapped, name="fetch", arguments={"id": "docs$a/b c"}
    )
    assert reply.json["result"].items() >= {"resultType": "complete", "isError": False}.items()


def test_a_header_that_contradicts_the_body_is_refused(portal, token):
    for header in ({"MCP-Protocol-Version": "2025-06-18"}, {"Mcp-Method": "ping"}, {"Mcp-Name": "fetch"}):
        assert failure(current(portal, token, "tools/call", headers=header, name="search")) == (400, -32020)


def test_the_one_mismatch_that_claude_is_reported_to_send_is_accepted(portal, token):
    reply = current(portal, token, "tools/list", headers={"MCP-Protocol-Version": "2025-11-25"})
    assert reply.json["result"]["resultType"] == "complete"


@pytest.mark.parametrize(("id_length", "least"), [(10, 20), (1900, 3)])
def test_a_search_reply_fits_a_page(portal, token, id_length, least):
    long = "漢字" * 2000
    portal.add_documents(
        {"documentId": f"{number}{'x' * id_length}", "title": long[:900], "data": f"walnut {long}"}
        for number in range(20)
    )
    result = call(portal, token, "search", query="walnut", count=20)
    assert len(result["content"][0]["text"].encode()) <= 20_000
    assert "shortened" in result["structuredContent"]["note"]
    assert len(result["structuredContent"]["results"]) >= least


def test_each_fault_of_protocol_has_its_code(portal, token):
    def post(**body):
        return portal.client.post("/mcp", headers=bearer(token), **body)

    assert failure(post(data="{")) == (400, -32700)
    for body in (3, {}, [], PING | {"id": None}, PING | {"params": []}, [PING] * 11):
        assert failure(post(json=body)) == (400, -32600)
    assert post(data=" " * 2**20 + "{}").status_code == 413
    assert failure(rpc(portal, token, "resources/list")) == (200, -32601)
    assert failure(current(portal, token, "resources/list")) == (404, -32601)
    assert failure(rpc(portal, token, "tools/call", {"name": ["delete"]})) == (200, -32602)
    assert failure(rpc(portal, token, "tools/list", headers={"MCP-Protocol-Version": CURRENT})) == (
        400,
        -32602,
    )
    assert failure(rpc(portal, token, "ping", headers={"MCP-Protocol-Version": "1999"})) == (400, -32022)
    assert failure(current(portal, token, "tools/list", "2099-01-01")) == (400, -32022)
    assert portal.client.get("/mcp").status_code == portal.client.delete("/mcp").status_code == 405


def test_only_the_revision_that_has_batches_may_send_one(portal, token):
    batch = [PING, {"jsonrpc": "2.0", "method": "notifications/initialized"}, PING | {"id": "b"}]
    assert [each["id"] for each in portal.client.post("/mcp", json=batch, headers=bearer(token)).json] == [
        1,
        "b",
    ]
    later = bearer(token) | {"MCP-Protocol-Version": "2025-06-18"}
    assert failure(portal.client.post("/mcp", json=batch, headers=later)) == (400, -32600)


def test_results_fit_the_declared_schemas_and_are_repeated_as_text(portal, token):
    tools = {each["name"]: each for each in rpc(portal, token, "tools/list").json["result"]["tools"]}
    calls = {"search": {"query": "when should I book my trians?"}, "fetch": {"id": "docs$a/b c"}}
    results = {name: call(portal, token, name, **arguments) for name, arguments in calls.items()}
    assert tools.keys() == calls.keys()
    for name, result in results.items():
        validate(calls[name], tools[name]["inputSchema"])
        validate(result["structuredContent"], tools[name]["outputSchema"])
        assert json.loads(result["content"][0]["text"]) == result["structuredContent"]
        assert tools[name]["annotations"]["readOnlyHint"]
    assert results["search"]["structuredContent"]["results"][0] == {
        "id": "docs$a/b c",
        "title": "Travel plan",
        "url": "http://localhost/documents/docs%24a%2Fb%20c",
        "source": "docs",
        "date": "2024-03-01",
        "passages": [{"heading": "", "text": "Book trains early."}],
    }


def test_a_person_can_open_the_url(portal, token):
    url = call(portal, token, "fetch", id="docs$a/b c")["structuredContent"]["url"]
    assert "Book trains early." in browser_of(portal, BOB).get(url).text


def test_a_source_dates_and_a_count_narrow_a_search(portal, token):
    assert titles(portal, token, "plan") == ["Her plan", "Travel plan"]
    assert (
        titles(portal, token, "plan", source="Wiki")
        == titles(portal, token, "plan", after="2024-03-02")
        == ["Her plan"]
    )
    assert titles(portal, token, "plan", before="2024-03-01") == ["Travel plan"]
    assert titles(portal, token, "plan", source='wiki" OR @source=="docs') == []
    assert len(titles(portal, token, "plan", count=1)) == 1


@pytest.mark.parametrize(
    ("tool", "arguments", "named"),
    [
        ("search", {}, "query"),
        ("search", {"query": " "}, "blank"),
        ("search", {"query": "a" * 1001}, "1000"),
        ("search", {"query": "a", "count": 21}, "20"),
        ("search", {"query": "a", "after": "last week"}, "after"),
        ("search", {"query": "a", "before": "9999-12-31"}, "out of range"),
        ("search", {"query": "a", "after": "2025-01-01", "before": "2024-01-01"}, "Swap"),
        ("fetch", {"id": "docs$a/b c", "page": 2}, "ends at page 1"),
        ("fetch", {"id": "\x00"}, "no such document"),
    ],
)
def test_a_bad_argument_is_explained_to_the_model(portal, token, tool, arguments, named):
    assert named in refusal(call(portal, token, tool, **arguments))


@pytest.mark.parametrize("text", ["word " * 9000 + "end", "健康診断" * 4000], ids=["spaced", "unspaced"])
def test_the_pages_of_a_long_text_add_up_to_it(portal, token, text):
    portal.add_document("Long", text, documentId="long")
    pages = [call(portal, token, "fetch", id="docs$long", page=n)["structuredContent"] for n in (1, 2, 3)]
    assert "".join(each["text"] for each in pages) == text
    assert pages[2]["metadata"] == {"page": 3, "pages": 3}
    assert all(len(each["text"].encode()) <= 20_200 for each in pages)
    assert pages[1]["text"].startswith("word") == (" " in text)


def test_a_row_without_text_gives_its_fields_but_not_its_permissions(portal, token):
    portal.add_document("Row", documentId="row", colour="green", allow_users=[ANN, BOB])
    assert call(portal, token, "fetch", id="docs$row")["structuredContent"]["text"] == "colour: green"


def test_a_hidden_document_and_a_missing_one_give_the_same_error(portal, token):
    hidden, missing = (call(portal, token, "fetch", id=each, page=9) for each in ("docs$his", "docs$none"))
    assert hidden == missing and refusal(hidden)


def test_no_argument_widens_access_even_with_a_credential_that_could(portal, token):
    widening = {"user": BOB, "viewAllContent": True, "dq": "@title", "pipeline": ""}
    for key in (portal.add_key(), portal.add_key("ViewAllContent", lifetimeDuration="P1D")):
        assert titles(portal, key["value"], "plan", **widening) == ["Travel plan"]
        assert refusal(call(portal, key["value"], "fetch", id="docs$his", **widening))


def test_a_tokens_filter_and_a_pipelines_hold_for_both_tools(portal, instance, token):
    def check(credential):
        assert titles(portal, credential, "plan") == ["Her plan"]
        assert titles(portal, credential, "plan", source="docs") == []
        assert refusal(call(portal, credential, "fetch", id="docs$a/b c"))

    check(portal.token_for(ANN, filter="@source==wiki"))
    instance.pipelines.add(
        Actor("test", "test"),
        Pipeline("narrow", condition=Condition(search_hub="assistants"), rules=(Filter("@source==wiki"),)),
    )
    check(token)


def test_a_scoped_token_keeps_to_its_source(portal, token):
    body, key = {"indexSlug": "wiki", "scopedFilter": ""}, portal.add_key("ScopedSearch")["value"]
    scoped = portal.client.post("/rest/organizations/test/scopedtokens", json=body, headers=bearer(key)).json[
        "token"
    ]
    portal.add_document("Open plan", source="wiki")
    assert titles(portal, scoped, "plan") == ["Open plan"]
    assert titles(portal, scoped, "plan", source="docs") == []


def test_the_limit_on_work_applies(portal, token, monkeypatch):
    monkeypatch.setattr("portal.engines.budget.SECONDS", -1)
    assert "limit on work" in refusal(call(portal, token, "search", query="plan"))


def test_refused_credentials_get_the_challenge_that_clients_act_on(portal, token):
    def challenge(reply):
        return reply.status_code, reply.headers["WWW-Authenticate"].rpartition(", ")[2]

    manager, expiring = portal.access_token_for(BOB, scope="admin"), portal.token_for(ANN)
    assert challenge(rpc(portal, manager, "ping")) == (403, 'error="insufficient_scope"')
    assert challenge(portal.client.post(f"/mcp?access_token={token}", json=PING)) == (
        401,
        'scope="executeQuery"',
    )
    portal.clock.advance(hours=25)
    for expired in (token, expiring):
        assert challenge(rpc(portal, expired, "ping")) == (401, 'error="invalid_token"')


class TestWithLimitsAndOrigins:
    @pytest.fixture
    def portal_settings(self, portal_settings):
        return portal_settings | {"rate_limit": 1, "allowed_origins": ("https://chat.example",)}

    def test_each_message_of_a_batch_counts_towards_the_rate_limit(self, portal, token, monkeypatch):
        monkeypatch.setattr("portal.credentials.rate_limits.time", SimpleNamespace(monotonic=lambda: 100.0))
        replies = [portal.client.post("/mcp", json=[PING] * 10, headers=bearer(token)) for _ in range(3)]
        assert [each.status_code for each in replies] == [200, 200, 429]

    def test_only_an_allowed_origin_may_call_and_it_can_read_the_challenge(self, portal, token):
        def from_origin(origin, **headers):
            return rpc(portal, token, "ping", headers={"Origin": origin} | headers)

        allowed = from_origin("https://chat.example")
        assert allowed.status_code == from_origin("http://localhost").status_code == 200
        assert "WWW-Authenticate" in allowed.headers["Access-Control-Expose-Headers"]
        assert from_origin("https://other.example").status_code == 403
        assert from_origin("http://rebound.example", Host="rebound.example").status_code == 403
