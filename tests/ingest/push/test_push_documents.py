import base64
import gzip
import lzma
import zlib
from itertools import permutations

import pytest

from portal.content.document import MAX_DOCUMENT_BYTES
from portal.ingest.push import file_containers, parsing
from portal.store.audit import Actor
from tests.support.http import bearer
from tests.support.pushing import Pusher, permitting, record

ANN, BOB = "ann@example.com", "bob@example.com"
PACKERS = {
    "UNCOMPRESSED": bytes,
    "ZLIB": lambda data: zlib.compress(data, 1),
    "DEFLATE": lambda data: zlib.compress(data, 1, wbits=-15),
    "GZIP": lambda data: gzip.compress(data, 1),
    "LZMA": lambda data: lzma.compress(data, lzma.FORMAT_ALONE, preset=0),
}


@pytest.fixture
def push(portal):
    return Pusher(portal)


def binary(packed, compression):
    return {"compressedBinaryData": base64.b64encode(packed).decode(), "compressionType": compression}


def test_a_pushed_document_is_found_only_by_its_readers(push):
    push.add("file://a b", data="quarterly budget", myNum=3, permissions=permitting(ANN))
    assert push.titles("budget @mynum==3", user=ANN) == ["file://a b"]
    assert push.titles(user=BOB) == push.titles() == []


def test_deletes_and_new_permissions_do_not_wait_for_the_index(portal, push):
    for name in "abcd":
        push.add(name)
    portal.wait_for_index()
    push.delete("a")
    push.add("b", permissions=permitting(ANN))
    push.add("c", permissions=[])
    assert portal.titles(user=BOB) == ["d"]


def test_children_are_deleted_only_when_asked_and_lookalikes_never(push):
    family = [record(each) for each in ("a", "a/b", "a/b/c", "a?page=2", "ab", "A/b")]
    push.batch({"addOrUpdate": [*family, record("x", parentId="a"), record("y", parentId="x")]})
    push.delete("a/b")
    assert "a/b/c" in push.titles()
    push.delete("a", deleteChildren="true")
    assert push.titles() == ["A/b", "ab"]


def test_delete_older_keeps_what_the_latest_run_pushed_even_unchanged(portal, push):
    push.add("stale")
    push.add("same")
    push.add("elsewhere", source="other")
    portal.clock.advance(seconds=1)
    began = portal.clock.millis()
    push.add("same")
    push.send("DELETE", "sources/docs/documents/olderthan", orderingId=began)
    assert push.titles() == ["elsewhere", "same"]
    assert "orderingId" in push.send("DELETE", "sources/docs/documents/olderthan", status=400)["message"]


def test_the_highest_ordering_id_wins_in_any_order_of_arrival(push):
    orders = list(permutations((1, 2, 3)))
    for number, order in enumerate(orders):
        for at in order:
            push.delete(str(number), at) if at == 2 else push.add(str(number), at, title=f"version {at}")
    assert push.titles() == ["version 3"] * len(orders)


DELETES = {
    "plain": lambda push: push.delete("a", 20),
    "unstamped": lambda push: push.delete("a"),
    "children": lambda push: push.delete("a", 20, deleteChildren="true"),
    "batch": lambda push: push.batch({"delete": [{"documentId": "a"}]}, 20),
    "older": lambda push: push.send("DELETE", "sources/docs/documents/olderthan", orderingId=20),
}


@pytest.mark.parametrize("was_known", [True, False])
@pytest.mark.parametrize("kind", DELETES)
def test_a_late_write_never_undoes_a_delete(push, kind, was_known):
    push.add("kept", 30)
    if was_known:
        push.add("a", 5)
    DELETES[kind](push)
    push.add("a", 10)
    push.batch({"addOrUpdate": [record("a")]}, 10)
    assert push.titles() == ["kept"]
    push.add("a")
    assert push.titles() == ["a", "kept"]


def test_late_descendants_of_a_deleted_parent_stay_out(push):
    push.add("x", 5, parentId="a")
    push.add("a/newer", 30)
    push.delete("a", 20, deleteChildren="true")
    for document_id, parent in (("a/b/c", None), ("w", "a"), ("y", "x"), ("z", "a/b"), ("ab", None)):
        push.add(document_id, 10, parentId=parent)
    assert push.titles() == ["a/newer", "ab"]


def test_a_retry_from_a_fast_clock_does_not_undo_an_unstamped_delete(push):
    push.add("a", 2**60)
    push.delete("a")
    push.add("a", 2**60)
    assert push.titles() == []


def test_an_ordering_id_counts_in_any_letter_case(push):
    push.add("a", 20)
    push.send("PUT", "sources/docs/documents", record("a", title="old"), orderingid=10)
    assert push.titles() == ["a"]


@pytest.mark.parametrize("at", [-1, "soon", 2**63])
def test_a_bad_ordering_id_is_refused(push, at):
    assert "orderingid" in push.add("a", at, status=400)["message"]


def test_a_batch_applies_its_good_documents_and_names_the_bad_ones(push, instance):
    push.add("old")
    records = [record("a"), record("b", permissions=None), {"title": "no id"}, record("c")]
    reply = push.batch({"addOrUpdate": records, "delete": [{"documentId": "old"}]}, status=400)
    assert [each["documentId"] for each in reply["failures"]] == ["b", "addOrUpdate[2]"]
    assert {each.place for each in instance.failures.latest("test")} == {"b", "addOrUpdate[2]"}
    assert push.titles() == ["a", "c"]


@pytest.mark.parametrize(
    "fault",
    [
        {"deletes": []},
        {"delete": [{"documentId": "a", "deleteChilds": True}]},
        {"delete": [{"documentId": ""}]},
    ],
)
def test_a_malformed_batch_changes_nothing(push, fault):
    push.batch({"addOrUpdate": [record("b")], **fault}, status=400)
    assert push.titles() == []


def test_a_batch_may_start_with_a_byte_order_mark(push):
    push.batch('{"addOrUpdate": [{"documentId": "é", "public": true}]}'.encode("utf-8-sig"))
    assert push.titles() == ["é"]


def test_an_upload_link_ends_when_altered_expired_or_its_key_is_disabled(portal, push, instance):
    def status(link):
        return portal.client.put(link, data="{}").status_code

    link = push.container()["uploadUri"]
    assert (status(link), status(link.replace("link=", "link=x"))) == (200, 401)
    portal.clock.advance(minutes=61)
    assert status(link) == 401
    link = push.container()["uploadUri"]
    instance.key_management.set_enabled(Actor("test", "test"), [push.key["id"]], False)
    assert status(link) == 401


def test_a_container_must_be_ones_own_and_filled(push, instance):
    instance.create_organization("other")
    theirs, _ = instance.file_containers.create("other")
    push.send("PUT", "sources/docs/documents/batch", status=404, fileId=theirs)
    reply = push.send("PUT", "sources/docs/documents/batch", status=400, fileId=push.container()["fileId"])
    assert "uploadUri" in reply["message"]


@pytest.mark.parametrize("compression", PACKERS)
def test_binary_data_is_read_and_its_original_kept_for_its_readers(portal, push, compression):
    page = b"<html><title>Plan</title><p>Orchard irrigation"
    packed = binary(PACKERS[compression](page), compression)
    push.add("plan", title="", fileExtension=".html", permissions=permitting(ANN), **packed)
    assert push.titles("irrigation", user=ANN) == ["Plan"]
    link = portal.search(user=ANN)["results"][0]["downloadUri"]
    assert portal.client.get(link, headers=bearer(portal.token_for(ANN))).data == page
    assert portal.client.get(link, headers=bearer(portal.token_for(BOB))).status_code == 404


def test_a_file_can_come_from_a_container(push):
    push.add("a", fileExtension=".txt", compressedBinaryDataFileId=push.upload(zlib.compress(b"walnut")))
    assert push.titles("walnut") == ["a"]


@pytest.mark.parametrize("compression", ["ZLIB", "DEFLATE", "GZIP", "LZMA"])
def test_bombs_and_cut_streams_are_refused_and_the_old_version_stays(push, compression):
    pack = PACKERS[compression]
    push.add("a", title="old")
    bomb = binary(pack(bytes(MAX_DOCUMENT_BYTES + 1)), compression)
    assert "100 MB" in push.add("a", status=413, **bomb)["message"]
    assert (
        compression in push.add("a", status=400, **binary(pack(b"walnut " * 9)[:-6], compression))["message"]
    )
    assert push.titles() == ["old"]


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ({"compressedBinaryData": "!"}, "base64"),
        (binary(b"x", "RAR"), "compressionType"),
        (binary(b"x", "UNCOMPRESSED") | {"data": "x"}, "only one"),
        ({"permissions": [{"allowAnonymous": True, "deniedPermission": []}]}, "deniedPermission"),
        ({"data": ["x"]}, "text"),
    ],
)
def test_a_bad_document_is_refused_with_its_cause(push, fault, named):
    assert named in push.add("a", status=400, **fault)["message"]
    assert push.titles() == []


def test_a_declared_size_past_the_limit_is_refused_unread(portal, push):
    for url in (push.container()["uploadUri"], "/push/v1/organizations/test/sources/docs/documents"):
        declared = {"CONTENT_LENGTH": str(257 * 2**20)}
        reply = portal.client.put(url, environ_overrides=declared, headers=bearer(push.key["value"]))
        assert reply.status_code == 413


def test_an_upload_is_also_measured_as_it_arrives(portal, push, monkeypatch):
    monkeypatch.setattr(file_containers, "MAX_BATCH_BYTES", 10)
    assert portal.client.put(push.container()["uploadUri"], data="x" * 11).status_code == 413


def test_a_flood_of_tiny_values_is_refused_before_it_is_decoded(push):
    flood = b'{"addOrUpdate": [' + b"{}," * parsing.MAX_BATCH_ENTRIES + b"{}]}"
    assert "500,000 entries" in push.batch(flood, status=413)["message"]
    assert "16 MB" in push.add("a", status=413, tags=["x" * 2**24])["message"]
