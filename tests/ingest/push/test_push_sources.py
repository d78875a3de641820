import pytest

from tests.support.pushing import Pusher, named, permitting, record

ANN = "ann@example.com"


@pytest.fixture
def push(portal):
    return Pusher(portal)


@pytest.mark.parametrize("visibility", [None, "SECURED", "PRIVATE"])
def test_a_secured_source_refuses_a_document_without_permissions(push, visibility):
    if visibility:
        push.manage("POST", "sources", {"name": "Docs", "sourceVisibility": visibility}, 201)
    assert "needs `permissions`" in push.add("a", status=400, permissions=None)["message"]
    assert push.titles() == []


def test_securing_a_source_at_once_hides_what_was_open_through_it(portal, push):
    push.manage("POST", "sources", {"name": "Docs", "sourceVisibility": "SHARED"}, 201)
    push.add("open", permissions=None)
    push.add("stated", permissions=None)
    push.add("stated")
    push.add("ann's", permissions=permitting(ANN))
    assert push.titles() == ["open", "stated"]
    push.manage("PUT", "sources/docs", {"sourceVisibility": "SECURED"})
    assert portal.titles() == ["stated"]
    assert push.titles(user=ANN) == ["ann's", "stated"]
    push.manage("PUT", "sources/docs", {"sourceVisibility": "SHARED"})
    assert push.titles() == ["open", "stated"]


def test_a_shared_source_never_drops_a_denial(push):
    push.manage("POST", "sources", {"name": "Docs", "sourceVisibility": "SHARED"}, 201)
    assert "denials only" in push.add("a", status=400, permissions=None, deny_users=[ANN])["message"]


def test_a_deleted_source_is_gone_at_once_and_its_name_starts_afresh(portal, push):
    push.add("a", 50)
    push.add("b")
    portal.wait_for_index()
    push.manage("DELETE", "sources/docs", status=204)
    assert portal.titles() == []
    push.manage("GET", "sources/docs", status=404)
    push.add("a", 1)
    assert push.titles() == ["a"]


def test_a_limited_key_reaches_only_its_sources(portal, push):
    push.add("theirs", source="other")
    limited = Pusher(portal, sources=["docs"])
    limited.batch({"addOrUpdate": [record("ours")]})
    for route in (
        "PUT documents",
        "DELETE documents",
        "PUT documents/batch",
        "DELETE documents/olderthan",
        "POST status",
    ):
        method, path = route.split()
        limited.send(method, f"sources/other/{path}", record("theirs"), 403, documentId="theirs")
    for method in ("GET", "PUT", "DELETE"):
        limited.manage(method, "sources/other", {}, 403)
    limited.send("PUT", "providers/p/permissions", {"identity": named("staff")}, 403)
    assert [each["id"] for each in limited.manage("GET", "sources")] == ["docs"]
    assert push.titles() == ["ours", "theirs"]


def test_sources_are_named_paged_and_given_a_status(push):
    for name in ("Café Menus", "Wiki"):
        push.manage("POST", "sources", {"name": name}, 201)
    push.manage("POST", "sources", {"name": "wiki"}, 409)
    push.manage("POST", "sources", {"name": "!"}, 400)
    push.send("POST", "sources/wiki/status", statusType="REBUILD")
    push.send("POST", "sources/wiki/status", status=400, statusType="BUSY")
    assert push.manage("GET", "sources/cafe-menus")["name"] == "Café Menus"
    page = push.manage("GET", "sources/pages", page=1, perPage=1)
    assert (page["totalEntries"], page["totalPages"]) == (2, 2)
    assert [each["information"]["sourceStatus"]["type"] for each in page["sourceModels"]] == ["REBUILD"]


def test_fields_are_declared_edited_and_deleted(push):
    def listed():
        return {each["name"]: each["type"] for each in push.manage("GET", "indexes/page/fields")["items"]}

    push.manage("POST", "indexes/fields", {"name": "Price", "type": "LONG"}, 201)
    push.manage("POST", "indexes/fields/batch/create", [{"name": "lost"}, {"name": "price"}], 409)
    push.manage("POST", "indexes/fields/batch/create", [{"name": "a"}, {"name": "b"}], 204)
    push.manage("PUT", "indexes/fields/price", {"type": "DOUBLE", "facet": True}, 204)
    push.manage("PUT", "indexes/fields/batch/update", [{"name": "a", "type": "DATE"}], 204)
    assert listed() == {"a": "DATE", "b": "STRING", "price": "DOUBLE"}
    assert push.manage("POST", "indexes/fields/search", {"filter": "pri"})["items"][0]["facet"]
    push.manage("DELETE", "indexes/fields/batch/delete", status=204, fields=["a", "b"])
    push.manage("GET", "indexes/fields/a", status=404)
    assert listed() == {"price": "DOUBLE"}
