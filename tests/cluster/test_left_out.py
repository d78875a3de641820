"""Documents that OpenSearch will not take, on a node of their own whose limits are low."""

import pytest

from portal.content.problems import Problem
from portal.content.storage import failures
from portal.engines.opensearch.client import Client
from portal.errors import Unavailable
from tests.cluster.servers import OpenSearch, running
from tests.cluster.storage import fresh_storage, opensearch
from tests.support.http import PASSWORD, bearer, sign_in
from tests.support.pushing import Pusher, permitting

pytestmark = pytest.mark.cluster

LIMITS = {"http.max_content_length": "2mb", "indexing_pressure.memory.limit": "1mb"}
WIDE = {f"field{number}": "x" for number in range(100)}


def text_of(megabytes):
    """About that much as indexed, where it is held nearly seven times."""
    return "walnut " * int(megabytes * 2**20 / 47)


@pytest.fixture(scope="module")
def node():
    with running(OpenSearch, heap="512m", settings=LIMITS) as server:
        yield server


@pytest.fixture
def storage(node):
    with fresh_storage(opensearch_url=node.url, migrated=True) as variables:
        yield variables


@pytest.fixture
def push(portal):
    return Pusher(portal)


@pytest.fixture
def limit_fields(storage, instance):
    index = f"portal-{instance.organizations.get('test').index_name}"
    return lambda most: opensearch(storage)(
        "PUT", f"/{index}/_settings", {"mapping.total_fields.limit": most}
    )


def listed(instance):
    return sorted(each.place for each in instance.failures.latest("test"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"data": text_of(3)}, "http.max_content_length"),
        ({"data": text_of(1.5)}, "memory limits"),
        (WIDE, "Limit of total fields"),
    ],
    ids=["413", "429", "400"],
)
def test_it_is_named_and_gone_in_every_version_while_the_others_go_in(
    portal, push, limit_fields, caplog, content, cause
):
    limit_fields(100)
    token = bearer(portal.token_for("ann@example.com"))

    def preview_status():
        return portal.client.get("/rest/search/html?uniqueId=docs$bad", headers=token).status_code

    push.add("bad", data="first version")
    assert (push.titles(), preview_status()) == (["bad"], 200)
    push.add("before")
    push.add("bad", permissions=permitting("board"), **content)
    push.add("later")

    assert (push.titles(), preview_status()) == (["before", "later"], 404)
    assert portal.titles(token=portal.token_for("bob", groups=["board"]), q="bad") == []
    portal.add_user("root@example.com", password=PASSWORD, admin=True)
    sign_in(portal.client, "root@example.com")
    page = portal.client.get("/admin/failures").text
    assert "bad" in page and cause in page and "portal reindex" in page
    assert "bad, in the source docs of test" in caplog.text


def test_a_document_past_a_circuit_breaker_is_left_out(instance, push, storage):
    def limit(size):
        body = {"transient": {"network.breaker.inflight_requests.limit": size}}
        opensearch(storage)("PUT", "/_cluster/settings", body)

    push.add("bad", data=text_of(0.4))
    push.add("good")
    limit("600kb")
    try:
        assert (push.titles(), listed(instance)) == (["good"], ["bad"])
    finally:
        limit(None)


def test_a_batch_that_is_too_large_only_as_a_whole_goes_in_whole(instance, push):
    names = [f"part{number}" for number in range(7)]
    for name in names:
        push.add(name, data=text_of(0.6))
    assert (push.titles(), listed(instance)) == (names, [])


def test_it_is_forgotten_once_mended_or_deleted_and_not_before(instance, push):
    mended, deleted = "m" * 600, "deleted"
    for name in (mended, deleted, "stays"):
        push.add(name, data=text_of(1.5))
    assert (push.titles(), listed(instance)) == ([], [deleted, mended, "stays"])

    push.add(mended)
    push.delete(deleted)
    push.add("stays", source="other")
    assert (push.titles(), listed(instance)) == ([mended, "stays"], ["stays"])
    instance.indexer.rebuild("test")
    assert listed(instance) == ["stays"]


def test_refused_pushes_do_not_crowd_it_out_and_other_documents_stay_listed(instance, push, monkeypatch):
    monkeypatch.setattr(failures, "MAX_KEPT", 2)
    push.add("bad", data=text_of(1.5))
    push.titles()
    instance.failures.record("test", "docs", [Problem(name, "Not valid.") for name in ("a", "b", "bad")])
    assert listed(instance) == ["b", "bad", "bad"]
    push.add("bad")
    assert (push.titles(), listed(instance)) == (["bad"], ["b"])


def test_it_is_named_even_if_the_indexer_fails_just_after_writing(instance, push, monkeypatch):
    def fail(*_):
        raise Unavailable("The database is gone.")

    push.add("bad", data=text_of(1.5))
    with monkeypatch.context() as patch, pytest.raises(Unavailable):
        patch.setattr(instance.failures, "record_indexing", fail)
        push.titles()
    assert (push.titles(), listed(instance)) == ([], ["bad"])


def test_a_refusal_that_passes_leaves_nothing_out(instance, push, limit_fields, monkeypatch):
    send, statuses = Client.bulk, []

    def send_then_raise_the_limit(*arguments):
        outcomes = send(*arguments)
        statuses.extend(each["status"] for each in outcomes)
        limit_fields(1000)
        return outcomes

    limit_fields(100)
    push.add("wide", **WIDE)
    monkeypatch.setattr(Client, "bulk", send_then_raise_the_limit)
    assert (push.titles(), listed(instance), statuses[0]) == (["wide"], [], 400)


def test_a_document_that_always_gets_a_500_is_left_out(instance, push, monkeypatch):
    """As from an ingest pipeline, which this bare OpenSearch lacks, so the answer is made up."""
    send = Client.bulk

    def fail_one(client, alias, actions):
        if b"poison" in actions:
            return [{"status": 500, "error": {"type": "fail_processor_exception", "reason": None}}]
        return send(client, alias, actions)

    push.add("bad")
    assert push.titles() == ["bad"]
    push.add("bad", data="poison")
    monkeypatch.setattr(Client, "bulk", fail_one)
    assert (push.titles(), listed(instance)) == ([], ["bad"])
