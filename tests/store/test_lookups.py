"""`tests/conftest.py` holds every test to the rule. These show that its watch sees what it must."""

from sqlalchemy import update

from portal.store.tables import users
from tests.support.http import PASSWORD, page_token, sign_in


def test_a_sign_in_and_a_search_write_no_remembered_table_unannounced(portal, instance, lookup_watch):
    portal.add_user("ann@example.com", password=PASSWORD)
    sign_in(portal.client, "ann@example.com")
    portal.search(token=page_token(portal.client))
    portal.search()
    instance.log_buffer.flush()

    assert {"users", "sessions", "api_keys", "organizations", "secrets"} <= lookup_watch.remembered
    assert {"attempts", "audit_events", "usage_events"} <= lookup_watch.unannounced
    assert lookup_watch.conflicts == set()


def test_an_unannounced_write_to_a_remembered_table_is_noticed(portal, instance, lookup_watch):
    portal.add_user("ann@example.com")
    with instance.database.write(affects_lookups=False) as connection:
        connection.execute(update(users).values(disabled=True))

    assert lookup_watch.conflicts == {"users"}
    lookup_watch.unannounced.remove("users")
