import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.http import bearer, search_status

OVERRIDES = ["queryOverride", "advancedQueryOverride", "constantQueryOverride", "disjunctionQueryOverride"]
PIECES = ["(", ")", " OR ", " NOT ", "@uri", "@team==red", "plan", '"', "<@-", "-@>", ",", " ", "pl*", "-"]


@pytest.fixture
def token(portal):
    portal.add_document("Inside plan", team="blue", date="2024-05-01T23:30:00Z")
    portal.add_document("Outside plan", team="red", date="2024-05-02T00:30:00Z")
    portal.add_document("Outside secret plan", team="blue", allow_users=["boss"])
    return portal.token_for("ann", filter="@team==blue OR @team==green", searchHub="Support", pipeline="mine")


def test_no_parameter_reaches_outside_the_filter(portal, token):
    wide = "@uri OR NOT @uri"
    selected = {"field": "team", "currentValues": [{"value": "red", "state": "selected"}]}
    for body in [
        *({part: wide} for part in ("q", "aq", "cq", "dq")),
        {"filterBy": "team:=[red,blue]"},
        *({"groupBy": [{"field": "@title", override: wide}]} for override in OVERRIDES),
        {"q": "x) OR (@uri", "dq": "@uri"},
        {"lq": "inside outside secret plan red blue"},
        {"q": "pl*", "wildcards": True},
        *(
            {"q": q, "forgiving": True, "prefix": True}
            for q in ("outside plan", "outsdie pl", "out side plna", wide)
        ),
        {"filter": "", "pipeline": "", "userIds": [{"name": "boss"}], "enableQuerySyntax": False},
    ]:
        reply = portal.search(token=token, **body)
        assert [result["title"] for result in reply["results"]] == ["Inside plan"], body
        assert "Outside" not in str(reply), body
    reply = portal.search(token=token, facets=[selected])
    assert reply["totalCount"] == 0
    assert [(each["value"], each["numberOfResults"]) for each in reply["facets"][0]["values"]] == [
        ("red", 0),
        ("blue", 1),
    ]


@settings(max_examples=150)
@given(
    text=st.lists(st.sampled_from(PIECES), max_size=7).map("".join),
    part=st.sampled_from(["q", "aq", "cq", "dq"]),
)
def test_no_text_breaks_out_of_the_filter(portal, token, text, part):
    body = {part: text, "wildcards": True, "groupBy": [{"field": "@title", "queryOverride": text}]}
    reply = portal.client.post("/rest/search/v2", json=body, headers=bearer(token))
    assert reply.status_code in ((200,) if part == "q" else (200, 400))
    assert "Outside" not in reply.text


def test_the_request_does_not_change_what_a_filter_means(portal, token):
    dated, starred = (portal.token_for("ann", filter=text) for text in ("@date==2024/05/01", "out*"))
    assert portal.titles(token=dated, timezone="America/New_York") == ["Inside plan"]
    assert portal.titles(token=starred, wildcards=True) == []


def test_the_hub_and_pipeline_of_a_token_win(portal, token):
    for pipeline in ("other", ""):
        reply = portal.search(token=token, searchHub="Admin", pipeline=pipeline)
        assert (reply["searchHub"], reply["pipeline"]) == ("Support", "mine")


def test_a_token_cannot_view_all_content(portal, token):
    assert search_status(portal, token, viewAllContent=True) == 403
    assert portal.client.get("/rest/search/v2?viewAllContent=1", headers=bearer(token)).status_code == 403


def test_a_stranger_sees_only_public_documents_and_none_when_there_are_none(portal):
    portal.add_document("Secret plan", allow_groups=["board"])
    asked = [{}, {"q": "plan"}, {"q": "NOT zebra"}, {"dq": "@uri"}]
    for expected in ([], ["Public plan"]):
        for user in ("stranger", None):
            assert [portal.titles(user=user, **body) for body in asked] == [expected] * len(asked)
        portal.add_document("Public plan")


# What a filter names, and values that only forgiving search takes for it.
LOOKALIKES = {
    "acme": ["AcmeCorp", "acme2", "ac-me", "acne", "acmeology"],
    "helpdesk": ["help desk", "Help-Desk"],
    "mueller": ["Müller"],
    "1403": ["۱۴۰۳", "1,403", "z1403"],
    "كتاب": ["کتاب", "الكتاب"],
    "rechnung": ["Die Rechnungen sind da", "Die Stromrechnung ist da"],
}


@pytest.mark.parametrize("named", LOOKALIKES)
def test_no_filter_admits_another_spelling(portal, named):
    values = [named, *LOOKALIKES[named]]
    portal.add_documents(
        {"documentId": each, "title": "Memo", "data": each, "tenant": each} for each in values
    )
    portal.add_document("Memo", "<h1>Other</h1><p>words</p>", fileExtension=".html", folder=named, count=1403)

    def found(**body):
        reply = portal.search("memo", forgiving=True, prefix=True, **body)
        return [result["uri"] for result in reply["results"]]

    for expression in (f"@tenant={named}", f"@tenant=={named}", named, f'"{named}"'):
        assert found(token=portal.token_for("ann", filter=expression)) == [named], expression
        assert found(aq=expression) == found(cq=expression) == [named], expression
    assert found(filterBy=f"tenant:{named}") == [named]
    assert len(portal.titles(named, forgiving=True, prefix=True)) > 2
