"""Suggestions and did-you-mean."""

import pytest

from tests.support.http import bearer


@pytest.fixture(autouse=True)
def _documents(portal):
    portal.add_document("Battery recall", "Return the batteries to a dealer.")
    portal.add_document("Battery care", "Keep the café charger dry.")
    portal.add_document("Batman acquisition", "Codename kingfisher.", allow_users=["ceo"])


def suggest(portal, q, user="ann"):
    reply = portal.client.post(
        "/rest/search/v2/querySuggest", json={"q": q}, headers=bearer(portal.token_for(user))
    )
    return {each["expression"]: each["highlighted"] for each in reply.json["completions"]}


def test_suggestions_complete_the_last_word_from_the_viewers_documents(portal):
    assert list(suggest(portal, "bat")) == ["battery", "battery care", "battery recall"]
    assert "batman" in suggest(portal, "bat", "ceo")
    assert suggest(portal, "Battery re") == {"Battery recall": "{Battery re}[call]"}
    assert list(suggest(portal, "battery ")) == ["battery care", "battery recall"]


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("parental l", ["parental leave"]),
        ("parentla l", ["Parental leave"]),
        ("how do i", ["how do i apply"]),
        ("what is the", []),
        ("less than", ["less than a year"]),
        ("elig", ["eligibility rules", "eligibility"]),
    ],
)
def test_a_suggestion_really_stands_in_a_document(portal, typed, offered):
    page = "<p>How do I apply? Information, themes and what is less than a year.</p><h2>Eligibility rules</h2><p>None."
    portal.add_document("Parental leave", page, fileExtension="html")
    assert [each.lower() for each in suggest(portal, typed)] == [each.lower() for each in offered]


def test_other_peoples_queries_are_never_suggested(portal, instance):
    portal.search("kingfisher", user="ceo")
    instance.log_buffer.flush()
    assert suggest(portal, "king") == {}


def test_did_you_mean_in_the_older_form(portal):
    assert portal.search("dry abttery", enableDidYouMean=True)["queryCorrections"] == [
        {
            "correctedQuery": "dry battery",
            "wordCorrections": [
                {"offset": 4, "length": 7, "originalWord": "abttery", "correctedWord": "battery"}
            ],
        }
    ]
    assert portal.search("caffe", enableDidYouMean=True)["queryCorrections"][0]["correctedQuery"] == "café"
    assert portal.search("batery")["queryCorrections"] == []


def test_the_server_runs_the_corrected_query_when_asked(portal):
    options = {"automaticallyCorrect": "whenNoResults"}
    reply = portal.search("recakl", queryCorrection={"enabled": True, "options": options})
    assert (reply["totalCount"], reply["queryCorrection"]["correctedQuery"]) == (1, "recall")
    assert "queryCorrection" not in portal.search(
        "recakl", queryCorrection={"enabled": False, "options": options}
    )
    assert portal.search("recakl", queryCorrection={"enabled": True})["queryCorrection"].keys() == {
        "corrections"
    }


def test_a_hidden_word_is_never_a_correction(portal):
    assert portal.search("kingfishr", user="ann", enableDidYouMean=True)["queryCorrections"] == []
    assert portal.search("kingfishr", user="ceo", enableDidYouMean=True)["queryCorrections"] != []


def test_half_typed_syntax_does_not_search_for_its_operators(portal):
    assert portal.titles("recall OR") == portal.titles("(recall AND") == ["Battery recall"]
