"""Each fault is a real one, brought about through the settings of the test's own index."""

from functools import partial
from types import SimpleNamespace

import pytest

from portal.engines.opensearch import bulk, layout
from portal.errors import Unavailable
from tests.cluster.storage import opensearch
from tests.support.http import search_status
from tests.support.pushing import Pusher, permitting
from tests.support.server import eventually

pytestmark = pytest.mark.cluster


@pytest.fixture
def portal_settings(portal_settings):
    return portal_settings | {"opensearch_shards": 3}


@pytest.fixture
def index(instance):
    return f"portal-{instance.organizations.get('test').index_name}"


@pytest.fixture
def configure(storage, index):
    return partial(opensearch(storage), "PUT", f"/{index}/_settings")


def test_a_missing_shard_is_an_error_and_not_fewer_hits(portal, instance, storage, index):
    call, token = opensearch(storage), portal.token_for("ann")
    call("DELETE", f"/{index}")
    definition = layout.index_definition(3, 0) | {"aliases": {f"{index}.write": {}}}
    # Each node may hold one shard, and there is one shard more than there are nodes.
    shards = call("GET", "/_cluster/health")["number_of_data_nodes"] + 1
    definition["settings"] |= {"number_of_shards": shards, "routing.allocation.total_shards_per_node": 1}
    call("PUT", f"/{index}", definition, wait_for_active_shards="0")
    eventually(lambda: call("GET", f"/_cluster/health/{index}")["active_shards"] == shards - 1)

    partial_reply = call("POST", f"/{index}/_search")["_shards"]
    assert partial_reply["successful"] == partial_reply["total"] - 1
    assert search_status(portal, token) == 503
    assert not instance.organizations.get("test").index_damaged


def test_a_document_refused_for_good_is_hidden_and_holds_up_no_other(portal, instance, configure, caplog):
    push = Pusher(portal)
    push.add("wide")
    assert push.titles() == ["wide"]
    configure({"mapping.total_fields.limit": 100})
    push.add("wide", **{f"field{number}": "x" for number in range(100)})
    push.add("narrow")

    assert push.titles() == ["narrow"]
    assert "Limit of total fields" in caplog.text
    instance.indexer.rebuild("test")
    assert push.titles() == ["narrow", "wide"]


@pytest.mark.parametrize("block", ["index.blocks.write", "index.blocks.read_only_allow_delete"])
def test_a_write_block_delays_indexing_but_not_revocation(portal, configure, monkeypatch, block):
    monkeypatch.setattr(bulk, "_ATTEMPTS", 2)
    push = Pusher(portal)
    push.add("revoked")
    assert push.titles() == ["revoked"]
    configure({block: True})
    push.add("revoked", permissions=permitting("board"))
    push.add("new")

    with pytest.raises(Unavailable):
        portal.wait_for_index()
    assert portal.titles() == []
    configure({block: None})
    assert push.titles() == ["new"]


def test_items_refused_for_now_are_sent_again(portal, configure, monkeypatch):
    """A full disk's block answers 429. Here it ends during the pause before the second attempt."""
    push, pauses = Pusher(portal), []

    def pause(seconds):
        pauses.append(seconds)
        configure({"index.blocks.read_only_allow_delete": len(pauses) == 1})

    push.add("patient")
    monkeypatch.setattr(bulk, "time", SimpleNamespace(sleep=pause))
    assert push.titles() == ["patient"]
    assert pauses[1] > 0


@pytest.mark.parametrize("noticed_by", ["a search", "the indexer"])
def test_one_shard_from_an_older_copy_is_an_error_until_the_index_is_rebuilt(
    portal, instance, storage, index, noticed_by
):
    push, call = Pusher(portal), opensearch(storage)
    push.add("first")
    assert push.titles() == ["first"]
    older = {"shard_revision": instance.organizations.get("test").revision - 1}
    call("PUT", f"/{index}/_doc/marker0", older, refresh="true")

    if noticed_by == "a search":
        assert search_status(portal, portal.token_for("ann")) == 503
    push.add("second")
    assert push.titles() == ["first", "second"]
    assert f"portal-{instance.organizations.get('test').index_name}" != index


def test_an_index_in_an_older_format_is_refused_then_rebuilt(portal, instance, storage, index):
    call, definition = opensearch(storage), layout.index_definition(1, 0)
    portal.add_document("Kept")
    definition["mappings"]["properties"] = {"key": {"type": "long"}}
    call("DELETE", f"/{index}")
    call("PUT", f"/{index}", definition | {"aliases": {f"{index}.write": {}}})
    call("PUT", f"/{index}/_doc/revision", {"revision": instance.organizations.get("test").revision})

    assert search_status(portal, portal.token_for("ann")) == 503
    portal.wait_for_index()
    assert portal.titles() == ["Kept"]
