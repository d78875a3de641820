"""Search by meaning, with the real model. The documents are fictional."""

from random import Random

import pytest

from portal.meaning import scan
from portal.search.forgiving import by_meaning
from portal.store.audit import Actor
from tests.support import oracle, strategies
from tests.support.http import bearer
from tests.support.strategies import World

TEXTS = {
    "Parental leave": "Mothers and fathers get sixteen paid weeks after a birth or an adoption.",
    "Laptops": "Ask the help desk to repair or replace a broken computer.",
    "Expenses": "Keep your receipts. We pay back meals, taxis and hotels within a month.",
    "Sickness": "Stay at home when you are ill, and tell your manager by nine.",
    "Lamp LP-720": "A desk lamp with a warm light.",
    "Lamp LP-721": "A desk lamp with a cold light.",
}
BABY = "time off for a new baby"


@pytest.fixture
def search(portal, enable):
    portal.add_documents(
        {"documentId": title, "title": title, "data": text, "tag": title[0]} for title, text in TEXTS.items()
    )
    enable()
    return lambda q, **more: portal.search(q, **{"forgiving": True, "meaning": True} | more)


def titles(reply):
    return [each["title"] for each in reply["results"]]


def test_a_question_in_other_words_finds_its_answer_and_marks_it_as_related(search):
    reply = search(BABY, facets=[{"field": "tag"}])
    assert (titles(reply)[0], reply["results"][0]["isRelated"]) == ("Parental leave", True)
    counted = sum(each["numberOfResults"] for each in reply["facets"][0]["values"])
    assert counted == reply["totalCount"] == reply["loosened"]["related"] == len(reply["results"])
    assert titles(search(BABY, meaning=False)) == titles(search("weather on Jupiter")) == []


@pytest.mark.parametrize("q", ["LP-721", "LP-999", "Parental leave"])
def test_a_code_or_an_exact_title_finds_what_it_does_without_meaning(search, q):
    assert search(q)["results"] == search(q, meaning=False)["results"]


@pytest.mark.parametrize(
    "more",
    [
        {"q": f'{BABY} "unpaid"'},
        {"q": f"{BABY} -adoption"},
        {"q": f"{BABY} @tag==L"},
        {"q": BABY, "aq": "@tag==L"},
        {"q": BABY, "filterBy": "tag:L"},
    ],
)
def test_meaning_loosens_no_phrase_exclusion_or_condition(search, more):
    assert "Parental leave" not in titles(search(**more))


@pytest.mark.parametrize("q", ["desk", "broken lamp", "a light for my desk at home", "notebook repair"])
def test_pages_add_up_to_the_whole_list(search, q):
    whole = search(q)
    pages = [search(q, firstResult=first, numberOfResults=2) for first in (0, 2, 4)]
    assert [each for page in pages for each in page["results"]] == whole["results"]
    assert {page["totalCount"] for page in pages} == {len(whole["results"])}


def test_old_vectors_find_nothing_and_new_words_are_found_before_they_are_encoded(portal, instance, search):
    changed = strategies.read_record(
        {"documentId": "Parental leave", "data": "Parking is free.", "public": True}, None
    )
    instance.library.put("test", "docs", [changed])
    assert titles(search(BABY)) == []
    instance.indexer.catch_up("test")
    assert (titles(search(BABY)), titles(search("parking"))) == ([], ["Parental leave"])
    assert instance.encoder.status("test").waiting == 1


def test_the_best_passage_of_a_long_page_is_its_excerpt(portal, search):
    filler = "".join(
        f"<h2>Room {number}</h2><p>The room has a table and six chairs.</p>" for number in range(30)
    )
    portal.add_document(
        "Office", f"{filler}<h2>Pets</h2><p>Dogs are welcome on Fridays.</p>{filler}", fileExtension="html"
    )
    [first, *_] = search("may I bring my puppy")["results"]
    assert (first["excerptSection"], first["excerpt"]) == ("Pets", "…Dogs are welcome on Fridays.")


@pytest.mark.parametrize("seed", range(3))
def test_every_reply_is_that_of_a_portal_without_the_hidden_documents(portal, enable, monkeypatch, seed):
    # Small limits, so that hidden documents would fill them.
    monkeypatch.setattr(scan, "_FIRST_BATCH", 2)
    monkeypatch.setattr(by_meaning, "_NEAREST", 4)
    monkeypatch.setattr(by_meaning, "MAX_RELATED", 2)
    enable()
    rng, choice = Random(seed), portal._instance.vectors.choice("test")
    links, person = strategies.links(rng), strategies.person(rng) | {"filter": None}

    def document(number):
        return strategies.document(rng, number) | {
            "data": " ".join(rng.sample(list(TEXTS.values()), rng.randint(1, 2)))
        }

    def replies(world):
        world.instance.vectors.enable(Actor(world.org, "test"), choice.model, choice.name)
        world.instance.encoder.catch_up(world.org)
        headers, post = bearer(world.credential(person)), world.portal.client.post
        for q in (BABY, "my notebook died", "reimbursement", "flu", "warm lamp", "help with a taxi"):
            asked = {"q": q, "forgiving": True, "meaning": True, "facets": [{"field": "tag"}]}
            yield post("/rest/search", json=asked, headers=headers).json | {"searchUid": 0, "duration": 0}
            yield post("/rest/search/v3/passages/retrieve", json={"query": q}, headers=headers).json["items"]

    full = World(portal, links)
    for _ in range(2):
        full.put(map(document, rng.sample(range(50), 40)))
        full.index()
        expected = list(replies(full))
    trimmed = World(portal, links)
    trimmed.put([each for each in full.searchable.values() if oracle.sees(person, links, each)])
    trimmed.index()

    assert list(replies(trimmed)) == expected
    assert 0 < len(trimmed.searchable) < len(full.searchable)
    assert any(each["loosened"]["related"] for each in expected[::2])


@pytest.mark.parametrize("others", [2, 12])
def test_a_copy_under_another_title_is_not_listed_again_as_related(portal, enable, others):
    text = "Mothers and fathers get sixteen paid weeks of leave after a birth or an adoption. " * 5
    portal.add_document("Maternity rules", text)
    portal.add_document("Policy 7", text)
    for number in range(others):
        portal.add_document(f"Ward {number}", f"The maternity ward has {number} beds.")
    enable()
    asked = {"forgiving": True, "meaning": True, "numberOfResults": 50}
    assert "Policy 7" in portal.titles("maternity", **asked)

    found = portal.search("maternity", enableDuplicateFiltering=True, **asked)

    assert "Policy 7" not in [each["title"] for each in found["results"]]
    assert (found["totalCount"], found["loosened"]["related"]) == (others + 1, 0)
