import pytest


@pytest.fixture(autouse=True)
def documents(portal):
    rows = [("Ann", "pdf"), ("Ann", "PDF"), ("Ann", "html"), ("Bo", "pdf"), ('Cy "C"', "text")]
    portal.add_documents(
        {"documentId": f"d{number}", "author": author, "kind": kind}
        for number, (author, kind) in enumerate(rows)
    )


def counts(facet):
    return [(each["value"], each["numberOfResults"]) for each in facet["values"]]


def test_a_selection_filters_results_and_other_facets_but_not_its_own(portal):
    author = {"facetId": "@author", "field": "author", "numberOfValues": 2}
    chosen = author | {
        "currentValues": [{"value": "Bo", "state": "selected"}, {"value": "Ann", "state": "idle"}]
    }
    reply = portal.search(facets=[chosen, {"field": "kind"}])
    assert reply["totalCount"] == 1
    assert list(map(counts, reply["facets"])) == [[("Bo", 1), ("Ann", 3)], [("pdf", 1)]]
    assert (reply["facets"][0]["facetId"], reply["facets"][0]["moreValuesAvailable"]) == ("@author", True)
    excluded = author | {"currentValues": [{"value": "ann", "state": "excluded"}]}
    assert portal.search(facets=[excluded])["totalCount"] == 2


def test_frozen_values_keep_their_order(portal):
    current = [{"value": value, "state": "idle"} for value in ("text", "gone", "pdf")]
    reply = portal.search(facets=[{"field": "kind", "currentValues": current, "freezeCurrentValues": True}])
    assert counts(reply["facets"][0]) == [("text", 1), ("gone", 0), ("pdf", 3)]


def test_group_by_orders_restricts_completes_and_overrides(portal):
    for options, expected in [
        ({}, [("PDF", 2), ("html", 1)]),
        ({"sortCriteria": "alphaascending", "maximumNumberOfValues": 1}, [("html", 1)]),
        ({"allowedValues": ["*TM*"]}, [("html", 1)]),
        ({"allowedValues": ["html"], "completeFacetWithStandardValues": True}, [("html", 1), ("PDF", 2)]),
        ({"queryOverride": "bo"}, [("pdf", 1)]),
        ({"advancedQueryOverride": "@uri"}, [("PDF", 3), ("html", 1), ("text", 1)]),
    ]:
        reply = portal.search(aq="@author==ann", numberOfResults=0, groupBy=[{"field": "@kind", **options}])
        assert counts(reply["groupByResults"][0]) == expected, options
