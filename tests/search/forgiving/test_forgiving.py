import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from portal.search.pipelines.model import Featured, Pipeline, StopWords, Thesaurus
from portal.store.audit import Actor
from tests.support.http import bearer


@pytest.fixture
def search(portal):
    return lambda q, **more: portal.search(q, **{"forgiving": True} | more)


def titles(reply):
    return [result["title"] for result in reply["results"]]


@pytest.fixture
def trips(portal):
    portal.add_documents(
        [
            {"documentId": "both", "title": "Zanzibar", "data": "A travel budget.", "team": "a"},
            *(
                {"documentId": f"t{n}", "title": f"Travel {n}", "data": "Travel often.", "team": "b"}
                for n in range(12)
            ),
        ]
    )


def test_partial_matches_follow_in_any_order_and_say_what_they_lack(search, trips):
    for order in ("relevancy", "@title ascending"):
        reply = search("travel budget", sortCriteria=order, facets=[{"field": "team"}])
        first, second, *_ = reply["results"]
        assert (first["title"], first["isPartialMatch"], first["absentTerms"]) == ("Zanzibar", False, [])
        assert (second["isPartialMatch"], second["absentTerms"]) == (True, ["budget"])
        assert (reply["totalCount"], reply["loosened"]["partialMatches"]) == (13, 12)
        assert [value["numberOfResults"] for value in reply["facets"][0]["values"]] == [12, 1]


def test_pages_run_on_from_full_into_partial_matches(search, trips):
    whole = titles(search("travel budget", numberOfResults=20))
    pages = [
        titles(search("travel budget", firstResult=start, numberOfResults=3)) for start in range(0, 15, 3)
    ]
    assert [title for page in pages for title in page] == whole and len(set(whole)) == 13


def test_enough_full_matches_leave_no_room_for_partial_ones(search, trips):
    reply = search("travel often")
    assert (reply["totalCount"], reply["loosened"]["partialMatches"]) == (12, 0)


def test_a_correction_is_named_and_can_be_turned_down(search, trips):
    reply = search("Travle budget")
    assert (
        reply["queryCorrection"]["correctedQuery"] == reply["loosened"]["correctedQuery"] == "Travel budget"
    )
    as_typed = search("travle", queryCorrection={"options": {"automaticallyCorrect": "never"}})
    assert (titles(as_typed), as_typed["queryCorrection"]["corrections"][0]["correctedQuery"]) == (
        [],
        "travel",
    )


def test_a_typo_that_a_document_shares_finds_it_and_is_offered_a_correction(portal, search, trips):
    portal.add_document("Slip", "travle")
    reply = search("travle")
    assert (titles(reply), reply["queryCorrection"]["corrections"][0]["correctedQuery"]) == (
        ["Slip"],
        "travel",
    )


def test_prefix_alone_loosens_only_the_last_word(portal, trips):
    assert portal.titles("travel bud", prefix=True) == ["Zanzibar"]
    assert portal.titles("trav budget", prefix=True) == portal.titles("travel bud ", prefix=True) == []
    assert portal.titles("travel bud") == []


@pytest.mark.parametrize(
    ("q", "count"), [("okapi OR zanz", 1), ('"travel" zanz', 1), ("travel -zanz", 13), ("zanz ", 0)]
)
def test_only_a_last_word_that_is_asked_for_may_be_unfinished(search, trips, q, count):
    assert search(q, prefix=True)["totalCount"] == count


def test_a_word_that_is_repeated_counts_for_more(portal, search):
    for word in ("apples", "pears"):
        portal.add_document(word, "fruit")
    for word in ("apples", "pears"):
        assert titles(search(f"apples pears plums figs dates {word}"))[0] == word


def test_pipeline_rules_apply(portal, instance, search, trips):
    rules = (Thesaurus(("trip", "travel")), StopWords(("please",)), Featured(("money",), ("t3",)))
    instance.pipelines.add(Actor("test", "test"), Pipeline("curated", rules=rules))
    assert search("please trip budget", pipeline="curated")["results"][0]["isPartialMatch"] is False
    assert titles(search("money", pipeline="curated")) == ["Travel 3"]


def test_a_preview_marks_what_was_found(portal):
    portal.add_document("Guests", "Join the Wi-Fi to receive mail.", documentId="g")
    body = {"uniqueId": "docs$g", "q": "wifi recieve", "forgiving": True}
    page = portal.client.post("/rest/search/html", json=body, headers=bearer(portal.token_for("ann"))).text
    assert "<mark>Wi-Fi</mark> to <mark>receive</mark>" in page


def test_the_command_line_forgives_unless_told_not_to(cli, trips):
    said = cli("search", "travle budget").stdout
    assert "Showing results for: travel budget" in said and "(partial match, without budget)" in said
    assert "0 found" in cli("search", "travle budget", "--exact").stdout


WORDS = "the of not NOT OR AND NEAR it IT a I der plan Plans C++ C# v2 1,043 3.14 x86 getHTTP Müller договор 搜索 🥕 €"
SIGNS = """- -- + @ @title @title== title: ( ) " “ ” , . _ __ / * ? ' = < <@- -@> $ # % \\"""
PIECES = [*WORDS.split(), *SIGNS.split(), *[" "] * 20]


@settings(max_examples=12, phases=[Phase.generate])
@given(
    texts=st.lists(
        st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join), min_size=25, max_size=25
    )
)
def test_a_document_that_holds_the_text_as_written_matches(portal, texts):
    portal.add_documents(
        {"documentId": f"d{number}", "title": "Note", "data": f"Before {text} after."}
        for number, text in enumerate(texts)
    )
    for number, text in enumerate(texts):
        reply = portal.search(
            text, forgiving=True, prefix=number % 2 == 0, wildcards=number % 3 == 0, numberOfResults=30
        )
        assert f"d{number}" in [hit["uri"] for hit in reply["results"] if not hit["isPartialMatch"]], text


def test_a_long_passage_in_many_languages_is_answered(portal, search):
    for text in (
        "Das ist ein Haus",
        "C'est une maison pour nous",
        "Esto es una casa",
        "Это наш дом",
        "Het is een huis",
    ):
        portal.add_document("Note", text)
    passage = " ".join(f"word{chr(97 + n % 26)}{chr(97 + n // 26)}-piece haus" for n in range(300))
    assert search(passage, prefix=True)["totalCount"] >= 1
    assert search("internationalisation documentation housekeeping", prefix=True)["totalCount"] == 0


def test_a_code_is_found_with_other_leading_zeros_unless_it_stands_as_typed(portal, search):
    for title, text in {
        "Table": "ORA-00942",
        "Bill": "INV-7",
        "Other bill": "INV-007",
        "Tag": "PO-31",
    }.items():
        portal.add_document(title, text)

    for q, title in {"ORA-942": "Table", "ora 942": "Table", "PO-0031": "Tag", "INV-7": "Bill"}.items():
        assert titles(search(q)) == [title], q
    assert titles(search("ORA-942", forgiving=False)) == []
