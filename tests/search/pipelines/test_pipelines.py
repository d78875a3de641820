import pytest

from portal.errors import Conflict, InvalidInput
from portal.search.pipelines.model import Boost, Condition, Featured, Filter, Pipeline, StopWords, Thesaurus
from portal.store.audit import Actor
from tests.support.http import bearer


@pytest.fixture
def add(instance):
    return lambda name, *rules, **condition: instance.pipelines.add(
        Actor("test", "test"), Pipeline(name, Condition(**condition), rules)
    )


@pytest.mark.parametrize(
    ("claims", "sent", "chosen"),
    [
        ({"pipeline": "Sales"}, {"pipeline": "Plain", "searchHub": "help"}, "Sales"),
        ({"pipeline": "Gone"}, {"pipeline": "Plain"}, "Gone"),
        ({"searchHub": "Help"}, {"pipeline": "Plain"}, "Help"),
        ({"searchHub": "Other"}, {"pipeline": "Plain", "searchHub": "Help"}, "Plain"),
        ({}, {"pipeline": "Sales", "searchHub": "Help"}, "Sales"),
        ({}, {"pipeline": "", "searchHub": "Help"}, ""),
        ({"groups": ["sales"]}, {"searchHub": "Help"}, "Sales"),
        ({}, {"searchHub": "Help"}, "Help"),
        ({}, {"pipeline": "Unknown"}, "default"),
    ],
)
def test_routing(portal, add, claims, sent, chosen):
    add("Plain")
    add("Sales", groups=("Sales",))
    add("Help", search_hub="Help")
    assert portal.search(token=portal.token_for("ann", **claims), **sent)["pipeline"] == chosen


def test_a_filter_holds_against_dq_overrides_and_previews(portal, add):
    portal.add_document("In", kind="a")
    outside = portal.add_document("Out", kind="b")
    add("Narrow", Filter("@kind==a"))
    token = portal.token_for("ann", pipeline="Narrow")

    reply = portal.search(
        "in", token=token, dq="@uri", pipeline="", groupBy=[{"field": "@kind", "queryOverride": ""}]
    )

    assert (reply["totalCount"], len(reply["groupByResults"][0]["values"])) == (1, 1)
    assert (
        portal.client.get(f"/rest/search/html?uniqueId=docs${outside}", headers=bearer(token)).status_code
        == 404
    )


@pytest.mark.parametrize(
    ("rule", "q", "titles"),
    [
        (Thesaurus(("pto", "paid time off")), "PTO", {"PTO form", "Paid time off"}),
        (Thesaurus(("pto", "paid time off")), "paid time off form", {"PTO form"}),
        (Thesaurus(("pto",), ("holiday",), "expand"), "pto", {"PTO form", "Holidays"}),
        (Thesaurus(("pto",), ("holiday",), "expand"), "holiday", {"Holidays"}),
        (Thesaurus(("pto",), ("holiday",), "replace"), "pto", {"Holidays"}),
        (Thesaurus(("time off",), mode="quote"), "time off", {"Paid time off"}),
        (StopWords(("please", "the")), "the form please", {"PTO form"}),
        (StopWords(("please",)), "please", set()),
    ],
)
def test_rewriting(portal, add, rule, q, titles):
    for title in ("PTO form", "Paid time off", "Holidays", "Off on time"):
        portal.add_document(title)
    add("default", rule)
    assert set(portal.titles(q)) == titles


def test_a_boost_reorders_only_for_those_whom_its_condition_names(portal, add):
    portal.add_document("Plan")
    portal.add_document("Other", "a plan", kind="case")
    portal.add_to_group("support", groups=["tier1"])
    add("default", Boost("@kind==case", 50, when=Condition(groups=("Support",))))

    assert portal.titles("plan", user="ann") == ["Plan", "Other"]
    assert portal.titles("plan", token=portal.token_for("ann", groups=["tier1"])) == ["Other", "Plan"]


def test_featured_results_come_first_and_obey_permissions_and_filters(portal, add):
    portal.add_document("Leave policy")
    open_to_all = portal.add_document("Booking form", kind="form")
    secret = portal.add_document("Executive perks", allow_users=["ceo"])
    add("default", Featured(("leave",), (secret, open_to_all)))

    assert portal.titles("leave", user="ceo") == ["Executive perks", "Booking form", "Leave policy"]
    assert [each["isTopResult"] for each in portal.search("leave", user="ann")["results"]] == [True, False]
    assert portal.titles("leave", aq="@kind<>form") == ["Leave policy"]
    assert portal.titles("policy") == ["Leave policy"]


@pytest.mark.parametrize(
    "rule",
    [
        Filter("@a==("),
        Filter(" "),
        Thesaurus(("one",)),
        StopWords(("?",)),
        Featured(("a",), ()),
        Boost("a", 1e9),
    ],
)
def test_a_rule_that_could_not_work_is_refused(add, rule):
    with pytest.raises(InvalidInput):
        add("Broken", rule)


def test_names_are_unique(add):
    add("Help")
    with pytest.raises(Conflict):
        add("help")
