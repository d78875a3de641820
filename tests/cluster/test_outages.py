"""These stop their servers, so they start a pair of their own. A request that hangs fails by its timeout."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from portal.testing.sandbox import Sandbox
from tests.cluster.nodes import frozen, nodes
from tests.cluster.servers import OpenSearch, Postgres, running
from tests.cluster.storage import as_settings, fresh_storage
from tests.support.pushing import record
from tests.support.server import eventually

pytestmark = pytest.mark.cluster

DOCUMENTS = "sources/docs/documents"


@pytest.fixture(scope="module")
def servers():
    with running(Postgres) as database, running(OpenSearch) as engine:
        yield {"PostgreSQL": database, "OpenSearch": engine}


@pytest.fixture(scope="module")
def site(servers, tmp_path_factory):
    with fresh_storage(*(server.url for server in servers.values())) as storage:
        with Sandbox(tmp_path_factory.mktemp("unused"), **as_settings(storage)) as portal:
            portal.add_document("Kept")
            token, key = portal.token_for("ann@example.com"), portal.add_key("PushDocument")["value"]
        with nodes(tmp_path_factory, storage) as pair:
            yield pair, token, key


@contextmanager
def stopped(server):
    server.stop()
    try:
        yield
    finally:
        server.start()


@pytest.mark.parametrize("fate", ["stopped", "frozen"])
@pytest.mark.parametrize("name", ["PostgreSQL", "OpenSearch"])
def test_an_outage_gives_503_and_ends_without_a_restart(servers, site, name, fate):
    (pair, token, key), word = site, f"{name}{fate}"
    asked = [
        (node, method, path)
        for node in pair
        for method, path in (("POST", "/rest/search/v2"), ("GET", "/rest/search/fields"), ("GET", "/healthz"))
    ]
    assert [node.titles(token, q="kept") for node in pair] == [["Kept"]] * 2

    with (
        stopped(servers[name]) if fate == "stopped" else frozen(servers[name].pid),
        ThreadPoolExecutor(7) as pool,
    ):
        pushed = pool.submit(
            pair[0].send, "PUT", f"/push/v1/organizations/test/{DOCUMENTS}", key, json=record(word)
        )
        for reply in pool.map(lambda each: each[0].send(*each[1:], token), asked):
            assert (reply.status_code, name in reply.text) == (503, True), reply.text
        # A write needs only the database.
        assert pushed.result().status_code == (202 if name == "OpenSearch" else 503)

    for node in pair:
        eventually(lambda node=node: node.search(token).ok)
        assert node.titles(token, q="kept") == ["Kept"]
    if name == "PostgreSQL":
        pair[0].push(key, "PUT", DOCUMENTS, record(word))
    assert eventually(lambda: pair[1].titles(token, q=word)) == [word]
