"""What one document may cost. The limits are lowered here, and `tests/bench/folders.py` measures the real ones."""

import base64
import json
import uuid
from pathlib import Path
from random import Random

import pytest

from portal.access.permissions import PUBLIC
from portal.common import text_cost
from portal.common.text_cost import affordable_length
from portal.content.document import Document
from portal.engines.whoosh import merging, writer
from portal.engines.whoosh.commits import read_commit
from portal.readers.content import Options
from portal.readers.dispatch import read_bytes_as

KEY = f"-----BEGIN PRIVATE KEY-----\n{base64.b64encode(b'fictional' * 9).decode()}\n-----END PRIVATE KEY-----"


def log(lines=3000, seed=0):
    bits = Random(seed).getrandbits
    return "\n".join(["opening", *(f"request {uuid.UUID(int=bits(128))}" for _ in range(lines)), "closing"])


@pytest.fixture(autouse=True)
def low_limit(monkeypatch):
    monkeypatch.setattr(text_cost, "MAX_DOCUMENT_COST", 10_000_000)
    # A reader process would have the real limit.
    monkeypatch.setattr("portal.ingest.files.read_safely", read_bytes_as)


def assert_only_its_start_is_searched(portal):
    (result,) = portal.search("opening")["results"]
    assert "too large to index whole, so only the first" in result["raw"]["left_out"]
    assert portal.titles("closing") == portal.titles("whole") == []


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.log", log()),
        ("a.jsonl", json.dumps({"documentId": "a", "data": log()})),
        ("a.json", json.dumps([{"id": "a", "title": "Log", "body": log()}])),
    ],
    ids=["file", "jsonl", "table"],
)
def test_the_run_and_the_result_say_what_was_left_out(portal, write, index, name, content):
    said = index("--public", path=write(name, content))
    assert "% of its text is searched. Split it" in said.stderr + said.stdout
    assert_only_its_start_is_searched(portal)


def test_pushed_text_is_stored_whole(portal, instance):
    portal.add_documents([{"documentId": "a", "data": log() * 10, "fileExtension": ".md"}])
    (stored,) = instance.library.find(portal.org, "a").values()
    assert stored.text.count("closing") == 10
    assert_only_its_start_is_searched(portal)


def test_what_an_earlier_release_stored_is_cut_when_it_is_indexed(portal, instance, caplog):
    instance.library.put(portal.org, "old", [Document("a", "Log", log(30_000), PUBLIC)])
    instance.indexer.rebuild(portal.org)
    assert "a, in the source old: It is too large" in caplog.text
    assert_only_its_start_is_searched(portal)


def test_prose_that_is_longer_than_the_log_stays_whole(portal, write, index):
    write("a.txt", "The usual words come round again. " * (len(log()) // 10) + "closing")
    assert index("--public").stderr == ""
    assert "left_out" not in portal.search("closing")["results"][0]["raw"]


def test_what_was_cut_once_is_not_cut_again():
    kept = log()[: affordable_length(log())]
    assert 0 < affordable_length(kept) == len(kept) < len(log())


def test_a_key_or_a_denial_counts_in_the_part_that_is_left_out(write, index, seen):
    write("a.json", json.dumps({"log": log(), "deny_groups": ["contractors"]}))
    assert "deny_groups" in index("--public", status=1).stderr
    assert seen() == []
    findings = read_bytes_as("md", f"{log()}\n\n{KEY}".encode(), Options()).findings
    assert findings.left_out and findings.has_private_key


@pytest.mark.embedded
def test_costly_documents_are_neither_written_nor_merged_into_one_segment(portal, instance, monkeypatch):
    monkeypatch.setattr(writer, "MAX_DOCUMENT_COST", 1_500_000)
    monkeypatch.setattr(merging, "MAX_SEGMENT_COST", 1_500_000)
    portal.add_documents({"documentId": str(seed), "data": log(150, seed)} for seed in range(4))
    assert not instance.indexer.compact(portal.org)

    name = instance.organizations.get(portal.org).index_name
    assert [listed.size for listed in read_commit(instance.settings.data / "index" / name)] == [1, 1, 1, 1]


@pytest.mark.embedded
def test_many_small_values_are_costly_too(portal, instance, monkeypatch):
    monkeypatch.setattr(writer, "MAX_DOCUMENT_COST", 400_000)
    portal.add_documents({"documentId": str(number), "readings": [1] * 900} for number in range(3))

    name = instance.organizations.get(portal.org).index_name
    assert [listed.size for listed in read_commit(instance.settings.data / "index" / name)] == [1, 1, 1]


def test_a_batch_that_exceeds_its_builders_memory_becomes_several_segments(portal, instance, monkeypatch):
    monkeypatch.setattr(writer, "MAX_SEGMENT_BYTES", 200_000)
    monkeypatch.setattr(writer, "MAX_SEGMENT_COST", 1_000_000)
    monkeypatch.setattr(writer, "MAX_DOCUMENT_COST", 3_000_000)
    portal.add_documents({"documentId": str(seed), "data": log(400, seed)} for seed in range(4))

    folder = instance.settings.data / "index" / instance.organizations.get(portal.org).index_name
    commit = read_commit(folder)
    assert [listed.size for listed in commit] == [1, 1, 1, 1]
    assert len(list(folder.glob(f"*{Path(commit[0].filename).suffix}"))) == 4
    assert portal.search("closing")["totalCount"] == 4
