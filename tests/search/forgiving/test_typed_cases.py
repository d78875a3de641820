"""Queries as people type them. The documents are fictional, and the right results are model-labelled."""

import json
from pathlib import Path

import pytest

from tests.support.http import bearer

CASES = [
    json.loads(line)
    for path in sorted(Path(__file__).with_name("data").glob("*.jsonl"))
    for line in path.read_text().splitlines()
]


def marked(result):
    units = result["excerpt"].encode("utf-16-le")
    spans = ((2 * each["offset"], 2 * each["length"]) for each in result["excerptHighlights"])
    return [units[start : start + length].decode("utf-16-le") for start, length in spans]


def check(portal, case, token):
    def search(**changes):
        return portal.search(token=token, **case["request"] | {"forgiving": True} | changes)

    reply = search()
    titles = [result["title"] for result in reply["results"]]
    assert set(case.get("expect_found", ())) <= set(titles)
    assert set(case.get("expect_absent", ())).isdisjoint(titles)
    if "expect_first" in case:
        assert titles[:1] == [case["expect_first"]]
    for result in reply["results"]:
        assert result["isPartialMatch"] or result["title"] not in case.get("expect_partial", ())
    if "expect_order" in case:
        assert titles == case["expect_order"]
    if "expect_marked" in case:
        assert marked(reply["results"][0]) == case["expect_marked"]
    if case.get("follow_suggestions"):
        asked = {"q": case["request"]["q"]}
        offered = portal.client.post("/rest/search/querySuggest", json=asked, headers=bearer(token))
        finds = [
            search(q=each["expression"], forgiving=False)["totalCount"]
            for each in offered.json["completions"]
        ]
        assert finds and all(finds)


@pytest.mark.parametrize("kind", sorted({case["kind"] for case in CASES}))
def test_what_people_type(portal, kind):
    """A token's filter makes each case's documents the only ones there are, which saves an index a case."""
    cases = [case for case in CASES if case["kind"] == kind]
    for number, case in enumerate(cases):
        documents = ({"documentId": f"d{place}"} | each for place, each in enumerate(case["documents"]))
        portal.add_documents(documents, source=f"case{number}")
    failures = []
    for number, case in enumerate(cases):
        token = portal.token_for("ann", filter=f"@source==case{number}")
        try:
            check(portal, case, token)
        except AssertionError as failure:
            failures.append(f"{case['request']}: {failure}")
    assert not failures, "\n".join(failures)


@pytest.mark.parametrize(
    ("typed", "title", "offered"),
    [
        ("how do I res", "Reset password", "Reset password"),
        ("INV-20", "INV-2024-0043", "INV-2024-0043"),
        ("パス", "パスワードの変更", "パスワード"),
    ],
)
def test_a_suggestion_is_a_whole_word_or_code(portal, typed, title, offered):
    portal.add_documents([{"documentId": "a", "title": title}])
    asked = {"q": typed, "forgiving": True}
    reply = portal.client.post(
        "/rest/search/querySuggest", json=asked, headers=bearer(portal.token_for("ann"))
    )
    assert offered in [each["expression"] for each in reply.json["completions"]]
