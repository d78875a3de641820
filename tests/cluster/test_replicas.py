"""Two real OpenSearch nodes whose default is segment replication, with a replica of each of three shards."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import pytest

from portal.testing.sandbox import Sandbox
from tests.cluster.servers import two_opensearch_nodes
from tests.cluster.storage import as_settings, fresh_storage, opensearch
from tests.support.http import bearer
from tests.support.server import eventually

pytestmark = pytest.mark.cluster

ANN = "ann@example.com"
TITLES = [f"plan {number:02}" for number in range(24)]


@pytest.fixture(scope="module", params=["DOCUMENT", "SEGMENT"])
def replication(request):
    """The kind that Portal's indexes end up with: one cluster lets an index choose, and the other does not."""
    return request.param


@pytest.fixture(scope="module")
def pair(replication):
    settings = {
        "cluster.indices.replication.strategy": "SEGMENT",
        "cluster.index.restrict.replication.type": str(replication == "SEGMENT").lower(),
    }
    with two_opensearch_nodes(settings) as nodes:
        yield nodes


class Site:
    def __init__(self, portal, storage):
        self.portal, self.instance, self.call = portal, portal._instance, opensearch(storage)
        self._token = portal.token_for(ANN)
        self.share(TITLES, ANN)
        self.wait_for_replicas()

    @property
    def index(self):
        return f"portal-{self.instance.organizations.get('test').index_name}"

    @property
    def replication(self):
        settings = self.call("GET", f"/{self.index}/_settings")[self.index]["settings"]
        return settings["index"]["replication"]["type"]

    def share(self, titles, user):
        self.portal.add_documents(
            {"documentId": each, "title": each, "allow_users": [user]} for each in titles
        )

    def seen(self):
        """Ann's titles, or None for a 503. The count and the facet, which is another search, must agree."""
        body = {
            "q": "plan",
            "numberOfResults": 100,
            "groupBy": [{"field": "@source", "queryOverride": "@uri"}],
        }
        reply = self.portal.app.test_client().post("/rest/search/v2", json=body, headers=bearer(self._token))
        if reply.status_code == 503:
            return None
        titles = sorted(result["title"] for result in reply.json["results"])
        (facet,) = reply.json["groupByResults"][0]["values"]
        assert reply.json["totalCount"] == facet["numberOfResults"] == len(titles)
        return titles

    def copies(self):
        return self.call("GET", f"/_cat/shards/{self.index}", format="json")

    def replicas_lag(self):
        """Told by the documents without a key, which removals leave."""
        query = {"query": {"bool": {"must_not": {"exists": {"field": "key"}}}}}
        primaries, replicas = (
            self.call("POST", f"/{self.index}/_count", query, preference=each)["count"]
            for each in ("_primary", "_replica")
        )
        return primaries != replicas

    def wait_for_replicas(self):
        self.call("GET", f"/_cluster/health/{self.index}", wait_for_status="green")
        eventually(lambda: len({(copy["shard"], copy["docs"]) for copy in self.copies()}) == 3)
        assert len(self.copies()) == 6

    @contextmanager
    def slow_copying(self):
        """Segments all but stop reaching the replicas. Document replication copies none."""
        name = "indices.recovery.max_bytes_per_sec"
        self.call("PUT", "/_cluster/settings", {"transient": {name: "1kb"}})
        try:
            yield
        finally:
            self.call("PUT", "/_cluster/settings", {"transient": {name: None}})


@pytest.fixture
def site(pair, tmp_path):
    with fresh_storage(opensearch_url=",".join(node.url for node in pair), migrated=True) as storage:
        settings = as_settings(storage) | {"opensearch_shards": 3, "opensearch_replicas": 1}
        with Sandbox(tmp_path, **settings) as portal:
            yield Site(portal, storage)


def test_document_replication_is_chosen_where_the_cluster_allows_it(site, replication):
    assert site.replication == replication


def test_revocation_holds_at_once_and_no_search_fails(site):
    for revoked in range(1, 9):
        site.share([TITLES[revoked - 1]], "bob@example.com")
        assert [site.seen() for _ in range(4)] == [TITLES[revoked:]] * 4


def test_revocation_holds_while_replicas_lag(site, replication):
    with site.slow_copying():
        site.share(TITLES[:6], "bob@example.com")
        site.instance.library.remove("test", "docs", TITLES[6:12])
        site.portal.wait_for_index()
        assert [site.seen() for _ in range(8)] == [TITLES[12:]] * 8
        assert site.replicas_lag() == (replication == "SEGMENT")


def test_revocation_holds_while_a_node_is_killed(site, pair):
    """This comes last, since it leaves one node. Replicas that lag become primaries."""
    index, answers, enough = site.index, [], Event()
    assert ("p", "second") in {(copy["prirep"], copy["node"]) for copy in site.copies()}

    def keep_searching():
        while not enough.is_set():
            answers.append(site.seen())

    with site.slow_copying(), ThreadPoolExecutor() as pool:
        site.share(TITLES[:12], "bob@example.com")
        searches = [pool.submit(keep_searching) for _ in range(3)]
        try:
            eventually(lambda: answers)
            pair[1].stop()
            eventually(lambda: site.call("GET", "/_cluster/health")["number_of_nodes"] == 1)
            before = len(answers)
            eventually(lambda: sum(map(bool, answers[before:])) >= 20)
        finally:
            enough.set()
        for each in searches:
            each.result()
    assert {tuple(each) for each in answers if each is not None} == {tuple(TITLES[12:])}

    site.share(TITLES[12:18], "bob@example.com")
    assert [site.seen() for _ in range(4)] == [TITLES[18:]] * 4
    assert site.index == index, "It was rebuilt without need."
