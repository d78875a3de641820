"""What a sync does to users, whichever directory they come from."""

import pytest

from portal.errors import InvalidCredential, Unavailable
from portal.people.directories.listing import Group, Listing, Person
from tests.support.http import PASSWORD, bearer, sign_in

ANN, BOB, CAT = "ann@example.com", "bob@example.com", "cat@example.com"


@pytest.fixture
def sync(cli, portal, monkeypatch):
    """People are given by key. The first two keys are in hr."""
    cli("directory", "add", "corp", "--unix", "--email-domain", "example.com")
    portal.add_documents(
        [
            {"documentId": "hr", "title": "hr", "allow_groups": ["hr"]},
            {"documentId": "own", "title": "own", "allow_users": [ANN]},
            {"documentId": "local", "title": "local", "allow_groups": ["local"]},
        ]
    )

    def sync(people, *flags, disabled=(), traits=None, status=0):
        listing = Listing(
            [
                Person(key, email, "", (key,), key in disabled, (traits or {}).get(key, ()))
                for key, email in people.items()
            ],
            [Group("g", "HR")],
            {(key, "g") for key in ("a", "uid 1")},
        )
        monkeypatch.setattr("portal.people.directories.unix.read_unix", lambda _: listing)
        return cli("sync", "corp", *flags, status=status)

    return sync


@pytest.fixture
def seen(portal):
    return lambda user: sorted(portal.titles(user=user))


@pytest.fixture
def is_alive(portal):
    return lambda token: portal.client.post("/rest/search", json={}, headers=bearer(token)).status_code == 200


def test_a_renamed_account_keeps_its_access(cli, instance, sync, seen):
    sync({"a": ANN, "b": BOB})
    cli("group", "add", "local", "--user", ANN)
    cli("user", "passwd", ANN, "--password-stdin", stdin=PASSWORD)

    assert "1 accounts renamed" in sync({"a": CAT, "b": BOB}).stdout
    sync({"a": CAT, "b": BOB})

    assert seen(CAT) == ["hr", "local", "own"]
    assert instance.accounts.verify("test", CAT, PASSWORD, "127.0.0.1")
    assert instance.accounts.find("test", ANN) is None


@pytest.mark.parametrize("others", [{}, {"a": CAT}])
def test_a_reused_name_inherits_nothing(cli, instance, portal, sync, seen, is_alive, others):
    sync({"a": ANN, "b": BOB})
    cli("group", "add", "local", "--user", ANN)
    cli("user", "passwd", ANN, "--password-stdin", stdin=PASSWORD)
    old_token = portal.token_for(ANN)
    instance.clock.advance(seconds=1)

    sync({"new": ANN, "b": BOB} | others)

    assert (seen(ANN), is_alive(old_token)) == (["own"], False)
    with pytest.raises(InvalidCredential):
        instance.accounts.verify("test", ANN, PASSWORD, "127.0.0.1")


def test_a_second_account_with_the_same_address_costs_the_first_nothing(cli, instance, sync, seen):
    sync({"a": ANN, "b": BOB})
    cli("user", "promote", ANN)
    cli("group", "add", "local", "--user", ANN)
    for people in ({"admin": ANN, "a": ANN, "b": BOB}, {"a": ANN, "b": ANN}, {"a": ANN, "b": BOB}):
        sync(people)
        assert (instance.accounts.get("test", ANN).is_admin, seen(ANN)) == (True, ["hr", "local", "own"])


def test_two_people_can_swap_addresses(sync, seen):
    sync({"a": ANN, "b": BOB})
    sync({"a": BOB, "b": ANN})
    assert (seen(ANN), seen(BOB)) == (["own"], ["hr"])


@pytest.mark.parametrize(
    ("traits", "kept"), [(("Ann Lee", "/home/cat"), ["local"]), (("Cat", "/home/cat"), [])]
)
def test_a_unix_number_that_is_used_again_is_another_person(cli, sync, seen, traits, kept):
    sync({"uid 1": ANN, "uid 2": BOB}, traits={"uid 1": ("Ann Lee", "/home/ann")})
    cli("group", "add", "local", "--user", ANN)
    sync({"uid 1": CAT, "uid 2": BOB}, traits={"uid 1": traits})
    assert [title for title in seen(CAT) if title == "local"] == kept


@pytest.mark.parametrize(
    "change", [{"people": {"b": BOB}}, {"people": {"a": ANN, "b": BOB}, "disabled": ["a"]}]
)
def test_a_disabled_or_removed_account_loses_its_sessions_and_tokens(
    cli, instance, portal, sync, is_alive, change
):
    sync({"a": ANN, "b": BOB})
    cli("user", "passwd", ANN, "--password-stdin", stdin=PASSWORD)
    sign_in(portal.client, ANN)
    token = portal.token_for(ANN)
    assert portal.client.get("/account").status_code == 200
    instance.clock.advance(seconds=0.01)

    sync(**change)
    assert (is_alive(token), portal.client.get("/account").status_code) == (False, 302)
    sync({"a": ANN, "b": BOB})
    assert (is_alive(token), portal.client.get("/account").status_code) == (False, 302)
    assert not instance.accounts.get("test", ANN).disabled


def test_the_command_line_says_that_someone_is_disabled(cli, sync):
    sync({"a": ANN, "b": BOB}, disabled=["a"])
    assert f"{ANN} is disabled" in cli("search", "--as", ANN, status=1).stderr


def test_a_sync_does_not_enable_whom_an_administrator_disabled(cli, instance, sync):
    sync({"a": ANN})
    cli("user", "disable", ANN)
    sync({"a": ANN}, disabled=["a"])
    sync({"a": ANN})
    assert instance.accounts.get("test", ANN).disabled


def test_losing_most_of_the_directory_changes_nothing_until_confirmed(sync, seen):
    sync({"a": ANN, "b": BOB, "c": CAT})

    said = sync({"c": CAT}, status=1).stderr

    assert "remove 2 of its 3 accounts, so nothing was changed" in said
    assert "`portal sync corp --confirm`" in said
    assert seen(ANN) == ["hr", "own"]
    sync({"c": CAT}, "--confirm")
    assert seen(ANN) == []


def test_a_sync_that_fails_half_way_changes_nothing(instance, sync, seen, monkeypatch):
    sync({"a": ANN, "b": BOB})

    def fail(*_):
        raise Unavailable("The disk is full.")

    monkeypatch.setattr(instance.identity_links.__class__, "delete_exactly", fail)
    sync({"b": BOB, "c": CAT}, status=1)

    assert seen(ANN) == ["hr", "own"]
    assert [each.email for each in instance.accounts.all("test")] == [ANN, BOB]


def test_an_address_that_two_accounts_have_is_no_ones(sync, seen):
    assert "several accounts have the address (1)" in sync({"a": CAT, "b": CAT, "c": BOB}).stdout
    assert seen(CAT) == []
    sync({"a": CAT, "b": CAT, "c": BOB}, disabled=["b"])
    assert seen(CAT) == ["hr"]


def test_a_directorys_membership_is_not_removed_by_hand(cli, sync, seen):
    sync({"a": ANN})
    assert "changed there" in cli("group", "remove", "hr", "--user", ANN, status=1).stderr
    assert "hr" in seen(ANN)


def test_removing_a_directory_keeps_the_users_who_were_here_before(cli, instance, portal, sync, seen):
    portal.add_user(ANN)
    sync({"a": ANN, "b": BOB})
    cli("directory", "remove", "corp")

    assert [each.email for each in instance.accounts.all("test")] == [ANN]
    assert seen(ANN) == ["own"]


def test_a_renamed_account_replaces_a_user_made_for_its_new_address(portal, sync, seen):
    sync({"a": ANN, "b": BOB})
    portal.add_user(CAT, groups=["local"])
    sync({"a": CAT, "b": BOB})
    assert seen(CAT) == ["hr", "own"]


def test_a_former_address_stops_counting_once_a_user_has_it(portal, sync, seen):
    sync({"a": ANN, "b": BOB})
    sync({"a": CAT, "b": BOB})
    assert seen(CAT) == ["hr", "own"]
    portal.add_user(ANN)
    assert (seen(CAT), seen(ANN)) == (["hr"], ["own"])


def test_accounts_that_portal_cannot_name_are_left_out_and_said(instance, sync):
    said = sync({"a": ANN, "none": "", "long": f"{'x' * 600}@example.com"}).output
    assert "having no mail address (2)" in said
    assert [account.email for account in instance.accounts.all("test")] == [ANN]


def test_a_user_who_was_removed_here_does_not_stop_a_sync(cli, instance, sync):
    sync({"a": ANN, "b": BOB, "c": CAT})
    cli("user", "remove", BOB)
    sync({"a": ANN, "c": CAT})
    assert sorted(account.email for account in instance.accounts.all("test")) == [ANN, CAT]
