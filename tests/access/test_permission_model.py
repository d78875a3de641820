"""Permissions are written as sets split by `|` and levels split by `>`. Groups have capitals."""

import random

import pytest

from portal.access.identity import DEFAULT_PROVIDER, group, user
from portal.access.identity_links import Link
from portal.access.permissions import PermissionSet, allows
from portal.access_reports.one_document import access_report
from tests.support.http import bearer
from tests.support.strategies import permissions

CASES = [
    ("public", None, True),
    ("public", "cy", True),
    ("+ann", "cy", False),
    ("+ann", None, False),
    ("+Staff", "ann", True),
    ("+ann -Staff", "ann", False),
    ("public -bob", "bob", False),
    ("public -bob", None, True),
    ("+Eng | +Sales", "ann", False),
    ("+Eng | +Sales", "bob", False),
    ("public | +Eng", "ann", True),
    ("public | +Eng", None, False),
    ("+ann > -ann", "ann", True),
    ("-Eng > +ann", "ann", False),
    ("+Eng | +Sales > +bob", "bob", True),
    ("+ann > +bob", "cy", False),
    ("+ann > public", "cy", True),
    ("+ann > public", None, False),
    ("+Everyone", "bob", True),
    ("+Everyone", None, False),
    ("+Sales -bob2", "bob", False),
    ("+Sales", "bob2", True),
    ("+STAFF", "ANN", True),
    ("+Ann", "ann", False),
]


def add(portal, text):
    def named(words, sign):
        names = [word[1:] for word in words if word[0] == sign]
        return [("Group" if name[0].isupper() else "User", DEFAULT_PROVIDER, name) for name in names]

    sets = [[each.split() for each in level.split("|")] for level in text.split(">")]
    levels = [[("public" in each, named(each, "+"), named(each, "-")) for each in level] for level in sets]
    return portal.add_document(text, permissions=permissions(levels))


@pytest.fixture(autouse=True)
def people(portal, instance):
    portal.add_to_group("Eng", users=["ann"])
    portal.add_to_group("Staff", groups=["Eng"])
    portal.add_to_group("Sales", users=["bob"])
    bob = user("bob")
    instance.identity_links.add(
        portal.org, [Link(bob, group("Everyone"), "granted"), Link(bob, user("bob2"), "alias")]
    )


@pytest.fixture
def explain(portal, instance):
    services = instance.library, instance.identity_links, instance.accounts
    return lambda document_id, person: access_report(*services, portal.org, document_id, person)[0]


def test_search_and_explain_agree_with_every_worked_case(portal, explain):
    ids = {text: add(portal, text) for text in dict.fromkeys(text for text, _, _ in CASES)}
    searched = [(text, who, text in portal.titles(user=who, numberOfResults=99)) for text, who, _ in CASES]
    assert searched == CASES
    assert [(text, who, explain(ids[text], who).visible) for text, who, _ in CASES] == CASES


def test_the_groups_of_a_token_allow_and_deny_with_their_nesting_but_never_match_a_user(portal):
    for text in ("+Eng", "+Staff", "public -Staff", "+bob"):
        add(portal, text)
    assert portal.titles(token=portal.token_for("cy", groups=["eng", "bob"])) == ["+Eng", "+Staff"]


class TestWithTokenGroupsTurnedOff:
    @pytest.fixture
    def portal_settings(self, portal_settings):
        return portal_settings | {"token_groups_grant_access": False}

    def test_the_groups_of_a_token_are_only_labels(self, portal):
        add(portal, "+Eng")
        assert portal.titles(token=portal.token_for("cy", groups=["Eng"])) == []
        assert portal.titles(user="ann") == ["+Eng"]


def test_namesakes_in_other_providers_are_other_people(portal):
    for kind, name in (("User", "ann"), ("Group", "Eng")):
        portal.add_document(name, permissions=permissions([[(False, [(kind, "Wiki", name)], [])]]))
    in_wiki = portal.token_for("ann", groups=["Eng"], userIds=[{"name": "ann", "provider": "WIKI"}])
    assert portal.titles(token=portal.token_for("ann", groups=["Eng"])) == []
    assert portal.titles(token=in_wiki) == ["ann", "Eng"]


def test_group_cycles_are_harmless(portal):
    portal.add_to_group("Eng", groups=["Staff"])
    add(portal, "+Staff")
    assert (portal.titles(user="ann"), portal.titles(user="bob")) == (["+Staff"], [])


def test_empty_permissions_and_empty_levels_show_nothing(portal):
    public = [(True, [], [])]
    for title, levels in {"none": [], "empty": [[]], "before": [[], public], "after": [public, []]}.items():
        portal.add_document(title, permissions=permissions(levels))
    assert portal.titles(user="ann") == portal.titles() == ["after"]


def test_permission_lists_appear_in_no_response(portal):
    portal.add_document("Plan", allow_users=["ann", "someone-else"])
    body = {"facets": [{"field": field} for field in ("permissions", "allow_users")]}
    reply = portal.client.post("/rest/search/v2", json=body, headers=bearer(portal.token_for("ann")))
    assert reply.json["totalCount"] == 1
    assert "someone-else" not in reply.text


def test_explain_gives_the_path_through_groups_and_aliases(portal, explain):
    report = explain(add(portal, "+bob > +ann -Staff"), "ann")
    assert report.conclusion == "Level 2 denies access."
    assert [level.sets for level in report.levels] == [
        ["Set 1 does not name this person. It allows user bob."],
        ["Set 1 denies group staff: user ann is in group eng, which is in group staff."],
    ]
    assert explain(add(portal, "+Everyone"), "bob2").levels[0].sets == [
        "Set 1 allows group everyone: user bob2 is also user bob, which is granted group everyone."
    ]


def test_a_census_admits_whom_the_model_allows(portal, instance):
    everyone, chance = [user(name) for name in ("ann", "bob", "bob2", "cy")], random.Random(1)
    names = everyone + [group(name) for name in ("Eng", "Staff", "Sales", "Everyone")]
    census = instance.identity_links.census(portal.org, everyone)
    callers = [instance.identity_links.expand(portal.org, frozenset([each])) for each in everyone]

    def some(make):
        return tuple(make() for _ in range(chance.randrange(3)))

    def any_set():
        return PermissionSet(chance.random() < 0.3, *(some(lambda: chance.choice(names)) for _ in "+-"))

    for _ in range(500):
        levels = some(lambda: some(any_set))
        assert census.admitted(levels) == sum(allows(levels, each) << bit for bit, each in enumerate(callers))
