import json
import re
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from signal import SIGKILL
from urllib.parse import parse_qsl, urlencode, urlsplit

import psutil
import pytest
import requests

from portal.access.identity import DEFAULT_PROVIDER
from portal.ingest.records import read_record
from portal.testing.sandbox import Sandbox
from tests.cluster.nodes import family, frozen, nodes, signal_all
from tests.cluster.storage import as_settings, fresh_storage, opensearch
from tests.support.http import PASSWORD
from tests.support.pushing import named, permitting, record
from tests.support.server import eventually

pytestmark = pytest.mark.cluster

ANN = "ann@example.com"
DOCUMENTS = "sources/docs/documents"
CALLBACK = "https://www.example.com/oauth"


@pytest.fixture(scope="module")
def storage():
    with fresh_storage() as variables:
        yield variables


@pytest.fixture(scope="module")
def pair(tmp_path_factory, storage):
    """Both start on the empty database, so both try to migrate it."""
    with nodes(tmp_path_factory, storage) as started:
        yield started


@pytest.fixture(scope="module")
def portal(pair, tmp_path_factory, storage):
    with Sandbox(tmp_path_factory.mktemp("unused"), **as_settings(storage)) as sandbox:
        yield sandbox


@pytest.fixture
def key(portal):
    return portal.add_key("PushDocument")["value"]


def submit(browser, node, path, form, page=None):
    token = re.search(r'name="csrf_token" value="([^"]+)"', browser.get((page or node).url + path).text)[1]
    return browser.post(node.url + path, form | {"csrf_token": token}, allow_redirects=False)


def race(pair, send):
    with ThreadPoolExecutor(8) as pool:
        return sorted(reply.status_code for reply in pool.map(send, pair * 4))


def test_a_token_minted_on_one_works_on_the_other_until_its_key_is_disabled(pair, portal):
    portal.add_document("Minted", allow_users=[ANN])
    minter, body = portal.add_key(), {"userIds": [{"name": ANN, "provider": DEFAULT_PROVIDER}]}
    tokens = [
        node.send("POST", "/rest/search/token", minter["value"], json=body).json()["token"] for node in pair
    ]
    crossed = list(zip(pair, reversed(tokens), strict=True))
    assert [node.titles(token, q="minted") for node, token in crossed] == [["Minted"]] * 2

    pair[0].cli("key", "disable", minter["id"])
    assert [node.search(token).status_code for node, token in crossed] == [401] * 2


def test_a_revocation_on_one_holds_on_the_others_next_request_without_the_indexer(
    pair, portal, instance, key
):
    (one, other), token = pair, portal.token_for(ANN)
    members = f"providers/{DEFAULT_PROVIDER}/permissions"
    for revocation in (
        ("PUT", members, {"identity": named("staff"), "members": []}),
        ("PUT", DOCUMENTS, record("revoked", permissions=permitting("board"))),
        ("DELETE", f"{DOCUMENTS}?documentId=revoked"),
    ):
        one.push(key, "PUT", members, {"identity": named("staff"), "members": [named(ANN)]})
        one.push(key, "PUT", DOCUMENTS, record("revoked", permissions=permitting("staff")))
        portal.wait_for_index()
        assert [other.titles(token, q="revoked") for _ in range(6)] == [["revoked"]] * 6
        with instance.indexer.taking_turns("test"):
            one.push(key, *revocation)
            assert [other.titles(token, q="revoked") for _ in range(6)] == [[]] * 6


def test_a_rotation_raced_across_both_succeeds_once(pair, portal):
    old = portal.add_key(rotationEnabled=True)
    path, body = "/rest/organizations/test/apikeys/rotate", {"rotationSecret": old["rotationSecret"]}
    assert race(pair, lambda node: node.send("POST", path, old["value"], json=body)) == [200] + [400] * 7


def test_an_authorization_code_raced_across_both_succeeds_once(pair, portal, cli):
    (one, other), browser = pair, requests.Session()
    portal.add_user("cy@example.com", password=PASSWORD)
    flags = ("--grant=authorization_code", "--scope=executeQuery", f"--redirect-uri={CALLBACK}", "--json")
    client = json.loads(cli("client", "add", "Notes", *flags).stdout)
    submit(browser, one, "/login", {"email": "cy@example.com", "password": PASSWORD}, page=other)
    asked = {"response_type": "code", "scope": "executeQuery", "redirect_uri": CALLBACK}
    path = "/oauth/authorize?" + urlencode(asked | {"client_id": client["client_id"]})
    back = submit(browser, other, path, {"decision": "allow"}, page=one).headers["Location"]

    form = dict(parse_qsl(urlsplit(back).query)) | {
        "grant_type": "authorization_code",
        "redirect_uri": CALLBACK,
    }
    login = (client["client_id"], client["client_secret"])
    assert (
        race(pair, lambda node: node.send("POST", "/oauth/token", data=form, auth=login)) == [200] + [400] * 7
    )


def test_password_guesses_on_both_count_together(pair, portal):
    portal.add_user("dee@example.com", password=PASSWORD)
    guess = {"email": "dee@example.com", "password": "guess"}
    assert race(pair, lambda node: submit(requests.Session(), node, "/login", guess)) == [401] * 5 + [429] * 3


def test_an_upload_and_its_original_are_shared(pair, portal, key):
    one, other = pair
    container = one.push(key, "POST", "files")
    assert requests.put(container["uploadUri"].replace(one.url, other.url), zlib.compress(b"walnut")).ok
    one.push(
        key,
        "PUT",
        DOCUMENTS,
        record("file", fileExtension=".txt", compressedBinaryDataFileId=container["fileId"]),
    )

    token = portal.token_for(ANN)
    assert eventually(lambda: other.titles(token, q="walnut")) == ["file"]
    assert other.send("GET", "/rest/search/download?uniqueId=docs$file", token).content == b"walnut"


def test_a_viewer_in_5000_groups_is_allowed_and_denied_by_the_last_of_them(pair, portal):
    groups, eve = [f"team {number}" for number in range(5000)], "eve@example.com"
    portal.add_user(eve, groups=groups)
    for title, permissions in {
        "allowed": permitting(groups[-1]),
        "denied": permitting(groups[0], denied=[groups[-1]]),
        "allowed twice": permitting(groups[0]) + permitting(groups[-1]),
        "allowed once": permitting(groups[0]) + permitting("others"),
    }.items():
        portal.add_document(title, "crowded", permissions=permissions)
    assert pair[1].titles(portal.token_for(eve), q="crowded") == ["allowed", "allowed twice"]


def test_reindexing_moves_the_alias_while_searches_go_on(pair, portal, instance, storage):
    portal.add_documents({"documentId": f"moved{number}", "data": "moved"} for number in range(300))
    old, token = instance.organizations.get("test").index_name, portal.token_for(ANN)
    totals = set()
    with ThreadPoolExecutor() as pool:
        rebuilding = pool.submit(pair[0].cli, "reindex")
        while not rebuilding.done():
            totals |= {node.search(token, q="moved").json().get("totalCount") for node in pair}
        rebuilding.result()

    new, alias = instance.organizations.get("test").index_name, f"portal-{old.rpartition('.')[0]}"
    indexes = opensearch(storage)("GET", f"/{alias}.*/_alias")
    assert totals == {300}
    assert new != old and list(indexes) == [f"portal-{new}"]
    assert alias in indexes[f"portal-{new}"]["aliases"]


def test_a_deleted_index_is_an_error_until_it_is_rebuilt(pair, portal, instance, storage):
    portal.add_document("Phoenix")
    token = portal.token_for(ANN)
    with instance.indexer.taking_turns("test"):
        opensearch(storage)("DELETE", f"/portal-{instance.organizations.get('test').index_name}")
        assert [node.search(token).status_code for node in pair] == [503] * 2
    eventually(lambda: pair[0].search(token).ok)
    assert pair[1].titles(token, q="phoenix") == ["Phoenix"]


@pytest.mark.parametrize("fate", ["frozen", "killed"])
def test_the_other_server_takes_over_from_one_that_stops_while_indexing(pair, portal, instance, fate):
    """The kill comes last in this file, since it leaves one server."""
    (one, other), token = pair, portal.token_for(ANN)
    with ExitStack() as freezing:
        with instance.indexer.taking_turns("test"):
            records = ({"documentId": f"{fate}{n}", "data": fate, "public": True} for n in range(4000))
            instance.library.put("test", "docs", [read_record(each, None) for each in records])
            eventually(lambda: len(indexer_ports(instance, granted=False)) == 2)
            # PostgreSQL hands the lock to whoever has waited longest. Frozen first, that server cannot let go of it.
            first = indexer_ports(instance, granted=False)[0]
            one, other = (one, other) if first in ports_of(one) else (other, one)
            pids = freezing.enter_context(frozen(one.process.pid))
        eventually(lambda: indexer_ports(instance, granted=True) == [first])
        assert other.search(token, q=fate).json()["totalCount"] == 0
        if fate == "killed":
            signal_all(pids, SIGKILL)
        eventually(lambda: other.search(token, q=fate).json()["totalCount"] == 4000, seconds=90)


def indexer_ports(instance, *, granted):
    """Of the connections that hold the indexer's lock, or wait for it."""
    query = f"""
        SELECT client_port FROM pg_locks JOIN pg_stat_activity USING (pid)
        WHERE locktype = 'advisory' AND datname = current_database() AND granted = {granted}
          AND (query = 'SELECT 1' OR query LIKE '%%pg_advisory_lock%%')
        ORDER BY waitstart"""
    with instance.database.read() as connection:
        return connection.exec_driver_sql(query).scalars().all()


def ports_of(node):
    processes = map(psutil.Process, family(node.process.pid))
    return {each.laddr.port for process in processes for each in process.net_connections("tcp")}
