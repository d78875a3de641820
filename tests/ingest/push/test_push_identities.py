import pytest

from portal.access.identity import DEFAULT_PROVIDER
from tests.support.pushing import Pusher, named, permitting

ANN, BOB, OTHER_NAME = "ann@example.com", "bob@example.com", "a.lee@example.org"
PERMISSIONS, MAPPINGS = (f"providers/{DEFAULT_PROVIDER}/{each}" for each in ("permissions", "mappings"))
OUTSIDER, MEMBER = ["not staff"], ["staff"]


@pytest.fixture
def push(portal):
    push = Pusher(portal)
    push.add("staff", permissions=permitting("staff"))
    push.add("not staff", permissions=permitting(denied=["staff"]))
    return push


def body(name, **lists):
    return {"identity": named(name)} | {key: list(map(named, names)) for key, names in lists.items()}


def test_members_count_at_any_depth_and_each_push_replaces_them(push):
    push.send("PUT", PERMISSIONS, body("staff", members=["sales"]))
    push.send("PUT", PERMISSIONS, body("sales", members=[ANN, "staff"]))
    assert (push.titles(user=ANN), push.titles(user=BOB)) == (MEMBER, OUTSIDER)
    push.send("PUT", PERMISSIONS, body("sales", members=[BOB]))
    assert (push.titles(user=ANN), push.titles(user=BOB)) == (OUTSIDER, MEMBER)


def test_an_alias_joins_providers_until_it_is_replaced(push):
    push.add("wiki", permissions=permitting("editors", provider="Wiki"))
    push.send("PUT", "providers/Wiki/permissions", body("editors", members=[OTHER_NAME]))
    alias = body(OTHER_NAME) | {"mappings": [named(ANN) | {"provider": DEFAULT_PROVIDER}]}
    push.send("PUT", "providers/Wiki/mappings", alias)
    assert "wiki" in push.titles(user=ANN)
    assert "wiki" not in push.titles(user=OTHER_NAME)
    push.send("PUT", "providers/Wiki/mappings", body(OTHER_NAME, mappings=[]))
    assert "wiki" not in push.titles(user=ANN)


def test_granted_identities_last_until_they_are_replaced(push):
    push.send("PUT", PERMISSIONS, body(ANN, wellKnowns=["staff"]))
    push.send("PUT", MAPPINGS, body(ANN, mappings=[OTHER_NAME]))
    assert push.titles(user=ANN) == push.titles(user=OTHER_NAME) == MEMBER
    push.send("PUT", PERMISSIONS, body(ANN))
    assert push.titles(user=ANN) == OUTSIDER


@pytest.mark.parametrize(
    "removed", [named("staff"), named(ANN), {"name": "staff"}, {"name": "staff", "type": "UNKNOWN"}]
)
def test_a_removed_identity_allows_nothing_but_its_denials_apply(push, removed):
    push.send("PUT", PERMISSIONS, body("staff", members=[ANN]))
    assert push.titles(user=ANN) == MEMBER
    push.send("DELETE", PERMISSIONS, {"identity": removed})
    assert push.titles(user=ANN) == []


def test_a_group_can_be_emptied_without_stating_its_type(push):
    push.send("PUT", PERMISSIONS, body("staff", members=[ANN]))
    push.send("PUT", PERMISSIONS, {"identity": {"name": "staff"}, "members": []})
    assert push.titles(user=ANN) == OUTSIDER


def test_a_name_that_comes_back_does_not_inherit_its_aliases(push):
    push.send("PUT", PERMISSIONS, body("staff", members=[ANN]))
    push.send("PUT", MAPPINGS, body(BOB, mappings=[ANN]))
    push.send("DELETE", PERMISSIONS, body(BOB))
    push.send("PUT", PERMISSIONS, body(BOB))
    assert push.titles(user=BOB) == OUTSIDER


@pytest.mark.parametrize("was_known", [True, False])
@pytest.mark.parametrize(
    ("method", "path"),
    [("PUT", PERMISSIONS), ("DELETE", PERMISSIONS), ("DELETE", f"{PERMISSIONS}/olderthan")],
)
def test_a_late_write_never_gives_access_back(push, method, path, was_known):
    if was_known:
        push.send("PUT", PERMISSIONS, body("staff", members=[ANN]), orderingId=5)
    push.send(method, path, body("staff"), orderingId=20)
    push.send("PUT", PERMISSIONS, body("staff", members=[ANN]), orderingId=10)
    assert "staff" not in push.titles(user=ANN)
    push.send("PUT", PERMISSIONS, body("staff", members=[ANN]), orderingId=30)
    assert push.titles(user=ANN) == MEMBER


def test_delete_older_spares_newer_identities_and_other_providers(push):
    push.send("PUT", PERMISSIONS, body("staff", members=[ANN]), orderingId=20)
    push.send("DELETE", f"{PERMISSIONS}/olderthan", orderingId=20)
    push.send("DELETE", "providers/Wiki/permissions/olderthan", orderingId=99)
    assert push.titles(user=ANN) == MEMBER


@pytest.mark.parametrize(
    "fault",
    [
        {"members": [body(BOB, members=[ANN])]},
        {"mappings": [body(BOB, mappings=["staff"])]},
        {"members": [body("sales", member=[ANN])]},
        {"delete": []},
    ],
)
def test_a_batch_of_identities_is_all_or_nothing(push, fault):
    good = [body("staff", members=[ANN])]
    faulty = fault | {"members": good + fault.get("members", [])}
    push.send("PUT", f"{PERMISSIONS}/batch", status=400, fileId=push.upload(faulty))
    assert push.titles(user=ANN) == OUTSIDER
    push.send("PUT", f"{PERMISSIONS}/batch", fileId=push.upload({"members": good}))
    assert push.titles(user=ANN) == MEMBER
