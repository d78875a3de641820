import pytest

from portal.testing.sandbox import Sandbox

pytestmark = pytest.mark.cluster

TEXTS = ["red plan red plan", "plan plan plan", "red plan red wine", "red plant", "wine"]
QUERIES = ['"red plan"', '"plan plan"', '"red plan red"', "red plans", "plan plans", "pla*", '"red wi*"']


def test_phrases_and_wildcards_score_as_on_the_embedded_engine(portal, tmp_path):
    def scores(each):
        each.add_documents({"documentId": text, "title": "Note", "data": text} for text in TEXTS)
        return {
            (q, hit["uri"]): hit["score"]
            for q in QUERIES
            for hit in each.search(q, wildcards=True)["results"]
        }

    with Sandbox(tmp_path) as embedded:
        expected = scores(embedded)
    assert {q for q, _ in expected} >= set(QUERIES[:-1])
    assert scores(portal) == pytest.approx(expected, abs=1e-5)


def test_forgiving_searches_score_as_on_the_embedded_engine(portal, tmp_path):
    texts = [
        *TEXTS,
        "<h2>Red plans</h2><p>Wi-Fi for C++</p>",
        "Die Pläne sind nicht rot",
        "wifi helpdesk, help desk",
    ]

    def answers(each):
        each.add_documents(
            {"documentId": text, "title": "Red note", "data": text, "fileExtension": ".html"}
            for text in texts
        )
        return [
            [(hit["uri"], round(hit["score"], 3), hit["absentTerms"]) for hit in reply["results"]]
            for q in (
                "plan",
                "pl",
                "wifi",
                "help desk",
                "C++ wine",
                "palnt",
                "die Plan",
                "red note",
                "plan -wine",
            )
            for reply in [each.search(q, forgiving=True, prefix=True)]
        ]

    with Sandbox(tmp_path) as embedded:
        assert answers(portal) == answers(embedded)
