import json

import pytest
from sqlalchemy import select

from portal.store.tables import usage_events
from tests.support.http import bearer

UA = "/rest/ua/v15/analytics"


def stored(instance):
    instance.log_buffer.flush()
    columns = (usage_events.c[name] for name in ("kind", "user_name", "hub", "subject"))
    with instance.database.read() as connection:
        return sorted(map(tuple, connection.execute(select(*columns))))


def test_events_are_stored_once_under_the_tokens_identity_and_hub(portal, instance):
    token = portal.token_for("ann", searchHub="Help")
    uid = portal.search("Budget  2027", token=token)["searchUid"]
    event = {"searchQueryUid": uid, "queryText": "budget 2027", "username": "bob", "originLevel1": "Other"}

    portal.client.post(f"{UA}/searches", json=[event], headers=bearer(token))
    portal.client.post(
        f"{UA}/click?access_token={token}", data={"clickEvent": json.dumps(event | {"documentUri": "a"})}
    )
    portal.search("page two", token=token, firstResult=10)
    portal.search("keystroke", token=token, analytics={"capture": False})

    assert stored(instance) == [("click", "ann", "Help", "a"), ("search", "ann", "Help", "budget 2027")]


def test_only_a_usage_analytics_key_names_the_user(portal, instance):
    for template in ("UsageAnalytics", "AnonymousSearch"):
        portal.client.post(
            f"{UA}/search",
            json={"queryText": template, "username": "bob"},
            headers=bearer(portal.add_key(template)["value"]),
        )
    assert stored(instance) == [
        ("search", "", "default", "anonymoussearch"),
        ("search", "bob", "default", "usageanalytics"),
    ]


def test_an_expired_token_gets_the_reply_that_makes_the_client_renew(portal):
    token = portal.token_for("ann")
    portal.clock.advance(hours=25)
    reply = portal.client.post(f"{UA}/searches", json=[], headers=bearer(token))
    assert (reply.status_code, reply.json["type"]) == (400, "InvalidToken")


def test_the_report_sums_searches_by_day_and_query(portal, instance):
    portal.add_document("Budget")
    portal.search("budget", user="ann")
    portal.clock.advance(days=2)
    for q in ("Budget", "unicorn", ""):
        portal.search(q, user="bob")

    report = instance.reports.report("test", 3)

    assert [(day.searches, day.without_results) for day in report.days] == [(1, 0), (0, 0), (3, 1)]
    assert (report.top_queries, report.queries_without_results) == (
        [("budget", 2), ("unicorn", 1)],
        [("unicorn", 1)],
    )
    assert report.people == 2


def test_old_events_are_forgotten(portal, instance):
    portal.search("old")
    assert stored(instance)
    portal.clock.advance(days=91)
    instance.usage.forget_old()
    assert stored(instance) == []


class TestSwitchedOff:
    @pytest.fixture
    def portal_settings(self, portal_settings):
        return portal_settings | {"analytics": False}

    def test_nothing_is_kept(self, portal, instance):
        portal.search("budget")
        assert (
            portal.client.post(f"{UA}/search", json={}, headers=bearer(portal.token_for("ann"))).status_code
            == 200
        )
        assert stored(instance) == []
