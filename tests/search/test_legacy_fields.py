import pytest


@pytest.fixture(autouse=True)
def documents(portal):
    portal.add_document("Site", connectortype="SharePoint", author="Ann", size=20)
    portal.add_document("Wiki", connectortype="Web", author="Bob", size=10)


@pytest.mark.parametrize(
    ("expression", "titles"),
    [
        ("@sysconnectortype==SharePoint", ["Site"]),
        ("@SysConnectorType<>SharePoint", ["Wiki"]),
        ("@syssize>15 @sysauthor", ["Site"]),
        ("@systitle=wiki @syssource==docs", ["Wiki"]),
        ("@system==Ann", []),
    ],
)
def test_a_standard_field_answers_to_its_legacy_name(portal, expression, titles):
    assert portal.titles(aq=expression) == titles


def test_facets_sorts_and_field_lists_take_legacy_names(portal):
    ranges = {"field": "syssize", "type": "numericalRange", "currentValues": [{"start": 0, "end": 15}]}
    chosen = {"field": "sysauthor", "currentValues": [{"value": "Bob", "state": "selected"}]}
    reply = portal.search(
        facets=[chosen, ranges], groupBy=[{"field": "@sysauthor"}], fieldsToInclude=["syssize"]
    )

    assert [result["raw"]["size"] for result in reply["results"]] == [10]
    assert [[value["numberOfResults"] for value in facet["values"]] for facet in reply["facets"]] == [
        [1, 1],
        [1],
    ]
    assert (reply["groupByResults"][0]["field"], reply["groupByResults"][0]["values"][0]["value"]) == (
        "sysauthor",
        "Bob",
    )
    assert portal.titles(sortCriteria="@syssize ascending") == ["Wiki", "Site"]


def test_a_documents_own_legacy_field_counts_but_only_for_those_who_see_it(portal):
    portal.add_document("Old", sysauthor="Cy", allow_users=["cy@example.com"])

    def authors(user):
        return [
            value["value"]
            for value in portal.search(user=user, facets=[{"field": "sysauthor"}])["facets"][0]["values"]
        ]

    assert portal.titles(user="cy@example.com", aq="@sysauthor==(Cy, Ann)") == ["Site", "Old"]
    assert (authors("cy@example.com"), authors("ann@example.com")) == (["Cy"], ["Ann", "Bob"])
