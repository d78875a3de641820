import pytest

from tests.support.http import bearer


@pytest.fixture(autouse=True)
def _documents(portal):
    rows = [
        (3, "2025-01-01", "Ann"),
        (10, "2025-01-20T23:30:00Z", 'Bob "B"'),
        (9.5, "2025-03-01", "Anna"),
        (47, None, "Ann"),
    ]
    portal.add_documents(
        {"documentId": str(price), "price": price, "date": date, "author": author}
        for price, date, author in rows
    )


def ranges(reply):
    return [(each["start"], each["end"], each["numberOfResults"]) for each in reply["facets"][0]["values"]]


def call(portal, route, **body):
    return portal.client.post(
        f"/rest/search/v2/{route}", json=body, headers=bearer(portal.token_for("u"))
    ).json


def test_automatic_ranges_are_round_and_cover_every_value(portal):
    facet = {"field": "price", "type": "numericalRange", "generateAutomaticRanges": True, "numberOfValues": 5}
    assert ranges(portal.search(facets=[facet])) == [(0, 10, 2), (10, 20, 1), (40, 50, 1)]
    assert ranges(portal.search(aq="@price==3", facets=[facet])) == [(3, 3, 1)]
    assert ranges(
        portal.search(facets=[facet | {"field": "date", "type": "dateRange", "numberOfValues": 2}])
    ) == [
        ("2025/01/01@00:00:00", "2025/01/31@00:00:00", 2),
        ("2025/01/31@00:00:00", "2025/03/01@23:59:59", 1),
    ]


def test_a_selected_range_filters_the_results_but_not_its_own_facet(portal):
    values = [{"start": 0, "end": 10, "state": "selected"}, {"start": 10, "end": 47, "endInclusive": True}]
    reply = portal.search(facets=[{"field": "price", "type": "numericalRange", "currentValues": values}])
    assert (reply["totalCount"], ranges(reply)) == (2, [(0, 10, 2), (10, 47, 2)])


def test_date_ranges_follow_the_time_zone(portal):
    day = {"start": "2025/01/21@00:00:00", "end": "2025/01/22@00:00:00", "state": "selected"}
    facets = [{"field": "date", "type": "dateRange", "currentValues": [day]}]
    assert [
        portal.search(facets=facets, timezone=zone)["totalCount"] for zone in ("UTC", "Europe/Paris")
    ] == [0, 1]


@pytest.mark.parametrize("field", ["@price", "@date"])
def test_selecting_a_group_by_range_finds_as_many_as_it_promised(portal, field):
    values = portal.search(groupBy=[{"field": field, "generateAutomaticRanges": True}])["groupByResults"][0][
        "values"
    ]
    assert len(values) > 1
    for each in values:
        assert portal.search(aq=f"{field}=={each['value']}")["totalCount"] == each["numberOfResults"]


def test_facet_search_ignores_its_own_selection(portal):
    context = {
        "aq": "@price<20",
        "facets": [{"field": "author", "currentValues": [{"value": "Ann", "state": "selected"}]}],
    }
    assert call(
        portal, "facet", field="author", query="*an*", ignoreValues=["Ann"], searchContext=context
    ) == {
        "values": [{"displayValue": "Anna", "rawValue": "Anna", "count": 1}],
        "moreValuesAvailable": False,
    }


def test_values_and_fields_are_listed(portal):
    assert call(portal, "values", field="@author", maximumNumberOfValues=1)["values"] == [
        {"value": "Ann", "lookupValue": "Ann", "numberOfResults": 2}
    ]
    types = {each["name"]: each["fieldType"] for each in call(portal, "fields")["fields"]}
    assert types.items() >= {"@price": "Double", "@date": "Date", "@author": "LargeString"}.items()


def test_a_facet_value_whose_quotes_became_spaces_is_found_but_not_by_a_tokens_filter(portal):
    assert portal.search(aq='@author=="Bob  B "')["totalCount"] == 1
    assert portal.search(token=portal.token_for("u", filter='@author=="Bob  B "'))["totalCount"] == 0
