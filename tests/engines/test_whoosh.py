import shutil
from random import Random

import psutil
import pytest
from whoosh.filedb.filestore import ReadOnlyError
from whoosh.index import open_dir
from whoosh.qparser import QueryParser

from portal.access.permissions import PUBLIC
from portal.engines.protocol import Entry
from portal.engines.whoosh import merging, writer
from portal.engines.whoosh.builder import Builder, pack
from portal.engines.whoosh.commits import read_commit
from tests.support.http import search_status
from tests.support.server import eventually
from tests.support.strategies import WORDS


@pytest.fixture
def folder(portal, instance):
    """Five segments, with replaced and deleted documents."""
    rng = Random(1)
    for _ in range(5):
        portal.add_documents(
            {
                "documentId": f"d{number}",
                "title": rng.choice(WORDS),
                "data": " ".join(rng.choices(WORDS, k=5)),
            }
            for number in [0, *rng.sample(range(200), 40)]
        )
    portal.remove_document("d0")
    return instance.settings.data / "index" / instance.organizations.get(portal.org).index_name


def results(portal, q="plan OR zebra", **more):
    return portal.search(q, numberOfResults=200, wildcards=True, **more)["results"]


@pytest.mark.parametrize(
    ("q", "for_whoosh"),
    [
        ("reports", "reports"),
        ("CAFÉ zebra", "CAFÉ zebra"),
        ("unheard", "unheard"),
        ("rarity", "rarity"),
        ("rarity OR salary", "rarity OR salary"),
        ("plans-zebra", '"plans zebra"'),
        ("plan-rarity", '"plan rarity"'),
        ("rarity-zebra", '"rarity zebra"'),
        ("pla*", "pla*"),
        ("@title=zebra", "title:zebra"),
        ("@title=sal*", "title:sal*"),
        ('@owner="ann lee"', 'owner:"Ann Lee"'),
        ("@nobody=x", "nobody:x"),
    ],
)
def test_whooshs_parser_and_searcher_find_what_the_arrays_find(portal, folder, q, for_whoosh):
    portal.add_document("Last", "plan rarity", owner="Ann Lee")
    expected = {result["uri"] for result in results(portal, q)}
    index = open_dir(folder)
    with index.searcher() as searcher:
        query = QueryParser("content", index.schema).parse(for_whoosh)
        assert {hit["uri"] for hit in searcher.search(query, limit=None)} == expected
        assert searcher.search(query, limit=3).scored_length() == min(len(expected), 3)
    assert bool(expected) != (q in ("unheard", "rarity-zebra", "@nobody=x"))


def test_whoosh_searches_the_lenient_words_too(portal, folder):
    portal.add_document("Code", "The RetryPolicy class")
    index = open_dir(folder)
    with index.searcher() as searcher:
        query = QueryParser("spellings", index.schema).parse('"retry policies"')
        assert [hit["title"] for hit in searcher.search(query)] == ["Code"]
        assert index.doc_count() == portal.search()["totalCount"]


def test_whooshs_writer_is_refused_and_changes_nothing(portal, instance, folder):
    before = results(portal)
    instance.create_organization("empty")
    for each in (folder, folder.with_name(instance.organizations.get("empty").index_name)):
        generation = open_dir(each).latest_generation()
        with pytest.raises(ReadOnlyError, match="Only Portal writes"), open_dir(each).writer() as writer:
            writer.add_document(title="Intruder", content="plan")
        assert open_dir(each).latest_generation() == generation
    assert results(portal) == before


def test_merging_keeps_results_and_scores(portal, instance, folder):
    before = results(portal)
    assert instance.indexer.compact(portal.org)
    assert len(read_commit(folder)) == 1
    assert results(portal) == before


def test_a_short_page_is_a_slice_of_the_long_one_despite_ties(portal, instance, folder):
    instance.indexer.compact(portal.org)
    for order in ("relevancy", "@title descending", "@source ascending,@title ascending"):
        page = portal.search("plan OR zebra", sortCriteria=order, firstResult=2, numberOfResults=3)["results"]
        assert page == results(portal, sortCriteria=order)[2:5]


def rewrite(pattern, change):
    def damage(folder):
        for path in folder.glob(pattern):
            path.write_bytes(change(path.read_bytes()))

    return damage


def revive_deleted_documents(folder):
    alive = read_commit(folder)[0]._alive
    rewrite("*.toc", lambda data: data.replace(alive, b"\xff" * len(alive)))(folder)


SEGMENT_DAMAGE = {
    "truncated": rewrite("*.arrays", lambda data: data[:100]),
    "altered": rewrite("*.arrays", lambda data: data.replace(b"zebra", b"zebrb")),
}
DAMAGE = SEGMENT_DAMAGE | {
    "deleted": shutil.rmtree,
    "segment deleted": lambda folder: next(folder.glob("*.arrays")).unlink(),
    "contents emptied": rewrite("*.toc", lambda data: b""),
    "contents altered": revive_deleted_documents,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_index_is_refused_then_rebuilt(portal, instance, folder, damage):
    DAMAGE[damage](folder)
    assert search_status(portal, portal.token_for("ann")) == 503
    portal.wait_for_index()
    assert portal.search()["totalCount"] == instance.library.counts(portal.org)[0].documents > 100


@pytest.mark.parametrize("damage", SEGMENT_DAMAGE)
def test_damage_to_an_index_in_use_is_noticed(portal, folder, damage):
    before = results(portal)
    DAMAGE[damage](folder)
    assert search_status(portal, portal.token_for("ann"), q="zebra") == 503
    portal.wait_for_index()
    assert results(portal) == before


def builders():
    running = (each for each in psutil.Process().children() if each.status() != psutil.STATUS_ZOMBIE)
    return [each for each in running if "portal.engines.whoosh.builder" in each.cmdline()]


@pytest.fixture
def slow_merge(portal, instance, folder, monkeypatch):
    """A merge in a child process that has read its segments, and is not yet committed."""
    monkeypatch.setattr(merging, "QUICK_BYTES", 0)
    assert instance.indexer.compact(portal.org)
    eventually(lambda: len(list(folder.glob("*.arrays"))) == 6)

    def finish():
        while instance.indexer.compact(portal.org):
            pass

    return finish


def test_writes_pass_a_merge_and_it_brings_nothing_back(portal, folder, slow_merge):
    deleted, secured, changed = (each["uri"] for each in results(portal)[:3])
    portal.remove_document(deleted)
    portal.add_documents(
        [
            {"documentId": secured, "data": "zebra", "allow_groups": ["hr"]},
            {"documentId": changed, "data": "okapi"},
        ]
    )
    before = results(portal)
    assert {deleted, secured, changed}.isdisjoint(each["uri"] for each in before)
    assert len(read_commit(folder)) == 6
    slow_merge()
    assert len(read_commit(folder)) == len(list(folder.glob("*.arrays"))) == 2
    assert results(portal) == before
    assert [each["uri"] for each in results(portal, "okapi")] == [changed]


def test_a_merge_that_is_killed_loses_nothing(portal, instance, folder, monkeypatch, caplog):
    before = results(portal)
    monkeypatch.setattr(merging, "QUICK_BYTES", 0)
    monkeypatch.setattr(merging.Builder, "start", lambda builder, *_, **__: builder._process.kill())
    while instance.indexer.compact(portal.org):
        pass
    assert "free memory" in caplog.text
    assert len(read_commit(folder)) == 5
    assert results(portal) == before


def test_segments_from_child_processes_give_the_same_results(portal, instance, folder, monkeypatch):
    portal.add_document("Dated", "zebra " * 200, sold_on="2025-03-04", sizes=[1, 2.5], is_new=True)
    before = results(portal)
    monkeypatch.setattr(writer, "MAX_SEGMENT_DOCUMENTS", 50)
    monkeypatch.setattr(writer, "MAX_SEGMENT_BYTES", 4_000)
    instance.indexer.rebuild(portal.org)
    rebuilt = read_commit(folder.with_name(instance.organizations.get(portal.org).index_name))
    assert len(rebuilt) > 2
    assert max(listed.size for listed in rebuilt) <= 51
    assert results(portal) == before
    assert builders() == []


def test_a_child_process_names_what_kept_it_from_writing(tmp_path):
    entry = Entry(1, "a", "text", {"title": "A", "source": "s"}, PUBLIC)
    with Builder() as builder, pytest.raises(FileNotFoundError):
        builder.start(tmp_path / "missing" / "segment", [pack(entry)])
        builder.finish()


def test_half_full_segments_are_joined_but_never_past_full(portal, instance, folder, monkeypatch):
    before, largest = results(portal), max(listed.doc_count() for listed in read_commit(folder))
    monkeypatch.setattr(merging, "MAX_SEGMENT_DOCUMENTS", 2 * largest)
    while instance.indexer.compact(portal.org):
        pass
    sizes = [listed.doc_count() for listed in read_commit(folder)]
    assert len(sizes) < 5
    assert max(sizes) <= 2 * largest
    assert results(portal) == before
