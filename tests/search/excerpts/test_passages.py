"""Passages, without a model."""

import random

import pytest

from portal.engines.passages import passages_in
from tests.support.http import bearer

FILLER = "<p>" + "Staff meet weekly and write short notes for the archive. " * 30 + "</p>"
PAGE = (
    f"<p>Leave is granted by managers.</p>{FILLER}<h2>Blood donation</h2><p>You get four hours of leave.</p>"
)
PAGE += f"<h2>Other</h2>{FILLER}"


@pytest.fixture
def retrieve(portal):
    def retrieve(token=None, **body):
        headers = bearer(token or portal.token_for("ann"))
        return portal.client.post("/rest/search/v3/passages/retrieve", json=body, headers=headers)

    return retrieve


@pytest.mark.parametrize("seed", range(20))
def test_passages_hold_the_whole_text_and_never_cross_a_heading_or_a_page(seed):
    chance = random.Random(seed)
    pieces = ["A word. ", "more words ", "x" * 1500, "\n", "\n\n", "\f", "\nHead\n", "終。"]
    text = "".join(chance.choices(pieces, [200, 400, 1, 20, 5, 2, 3, 9], k=chance.randrange(2000)))
    passages = passages_in(text, "Head")
    cut = [text[slice(*passages.bounds(number))] for number in range(len(passages))]
    assert "".join("".join(cut).split()) == "".join(text.split())
    assert all(len(each) <= 1200 and "\f" not in each.strip() for each in cut)
    assert all("Head" not in passages.body(number)[1:] for number in range(len(passages)))


def test_an_excerpt_comes_from_the_passage_that_answers_and_names_its_heading(portal):
    portal.add_document("Leave", PAGE, fileExtension="html")
    [result] = portal.search("how much leave for donating blood", forgiving=True)["results"]
    assert (result["excerptSection"], result["excerpt"]) == (
        "Blood donation",
        "…You get four hours of leave.",
    )


def test_retrieval_gives_the_best_passages_under_every_filter(portal, retrieve):
    portal.add_document("Leave", PAGE, fileExtension="html", documentId="a", tag="hr", other=1)
    portal.add_document("Secret", "Blood donation leave", allow_users=["boss"])
    asked = {"query": "leave for donating blood", "localization": {"locale": "en"}}

    first, second = retrieve(**asked, maxPassages=2, additionalFields=["tag"]).json["items"]

    assert first["text"] == "Blood donation\nYou get four hours of leave."
    assert first["relevanceScore"] > second["relevanceScore"]
    assert {"title": "Leave", "primaryid": "docs$a", "tag": "hr"}.items() <= first["document"].items()
    assert "other" not in first["document"]
    assert retrieve(**asked, filter="@tag==it").json["items"] == []
    assert (
        retrieve(portal.token_for("ann", filter="@tag==it"), **asked, filter="@tag==hr").json["items"] == []
    )


@pytest.mark.parametrize(
    "body",
    [
        {},
        {"query": " "},
        {"query": "a" * 1001},
        {"query": "a", "maxPassages": 21},
        {"query": "a", "filter": "@a>"},
    ],
)
def test_a_bad_request_is_refused(retrieve, body):
    assert retrieve(**body).status_code == 400


def test_scattered_words_do_not_outrank_a_page_about_them(portal):
    portal.add_document("Parental leave", "Parental leave is twelve weeks.")
    portal.add_document("Site map", f"Leave{FILLER}policy{FILLER}parental", fileExtension="html")
    portal.add_document("Index", f"{FILLER}Our policy on parental leave{FILLER}", fileExtension="html")
    reply = portal.search("parental leave policy", forgiving=True)
    assert [(each["title"], each["isPartialMatch"]) for each in reply["results"]] == [
        ("Index", False),
        ("Parental leave", True),
        ("Site map", False),
    ]
    assert reply["loosened"]["partialMatches"] == 1


def test_without_a_model_meaning_is_a_search_by_words_and_says_so(portal):
    portal.add_document("Leave")
    reply = portal.search("leave", forgiving=True, meaning=True)
    assert (reply["totalCount"], reply["loosened"]["meaning"]) == (1, False)
