"""Every form and flag reads a list of people, groups or terms in the same way."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from portal.access.typed_lists import as_typed, groups_in, people_in, terms_in
from portal.errors import InvalidInput

BOB, CAT = "bob@acme.example", "cat@acme.example"


@pytest.mark.parametrize(
    "written",
    [
        f"{BOB}, {CAT}",
        f"{BOB};{CAT};",
        f"{BOB} {CAT}",
        f"{BOB}\t{CAT}\r\n\r\n",
        f"Bob Builder <{BOB}>, {CAT}",
        f'"Builder, Bob" <{BOB}>; Fox, Cat <{CAT}>',
        f'"{BOB}", "{CAT}"',
        f"mailto:{BOB}，\u200b{CAT}\xa0",
        [BOB, f"{CAT}, {BOB}"],
    ],
)
def test_a_list_of_people_gives_their_addresses(written):
    assert people_in(written) == [BOB, CAT]


@pytest.mark.parametrize(
    "written", ["Bob Builder", "bob,cat", "bob@", "@acme.example", f"Bob {BOB}", f"<{BOB}"]
)
def test_what_cannot_be_an_address_is_refused(written):
    with pytest.raises(InvalidInput):
        people_in(f"{CAT}\n{written}", accepts_logins=True)


def test_a_login_needs_a_flag_or_quotes():
    with pytest.raises(InvalidInput, match="'bob' is not an email address"):
        people_in(f"{CAT}, bob")
    assert people_in(r"CORP\bob; auth0|7", accepts_logins=True) == [r"CORP\bob", "auth0|7"]
    assert people_in('"Bob Builder"') == ["Bob Builder"]


@pytest.mark.parametrize(
    ("written", "groups"),
    [
        ("staff, contractors", ["staff", "contractors"]),
        ("Domain Users;R&D\nlegal and tax", ["Domain Users", "R&D", "legal and tax"]),
        ("Sales, EMEA; staff", ["Sales, EMEA", "staff"]),
        ('staff, "Sales, APAC", “a; b”', ["staff", "Sales, APAC", "a; b"]),
        ("CN=a,DC=x; CN=b, DC=x", ["CN=a,DC=x", "CN=b, DC=x"]),
    ],
)
def test_a_list_of_groups_is_split_except_for_a_real_name(written, groups):
    assert groups_in(written, {"Sales, EMEA"}.__contains__) == groups


@given(st.lists(st.text('ab ,;"', min_size=1).map(str.strip).filter(bool), unique=True))
def test_stored_terms_survive_being_shown_and_saved_again(terms):
    assert terms_in(as_typed(terms)) == terms


def test_flags_take_lists(cli, portal, tmp_path_factory):
    (file := tmp_path_factory.mktemp("files") / "Pay.txt").write_text("words")
    portal.add_document("Denied", public=True, deny_groups=["contractors"])
    cli("group", "add", "contractors", "--user", f"Bob Builder <{BOB}>, {CAT}")
    cli("user", "add", "Dan <dan@acme.example>", "--group", "staff, contractors", "--no-password")
    cli("index", file, "--source", "files", "--allow-group", "board, staff")

    assert [portal.titles(user=each) for each in (BOB, CAT, "dan@acme.example")] == [[], [], ["Pay"]]

    cli("group", "remove", "contractors", "--user", f"{BOB}; {CAT}")
    assert portal.titles(user=CAT) == ["Denied"]
    assert "not an email address" in cli("group", "add", "staff", "--user", "Bob Builder", status=1).stderr
    assert "names no one" in cli("index", file, "--source", "files", "--allow-group", "", status=1).stderr


def test_a_list_that_was_stored_as_one_name_can_be_removed(cli, portal):
    portal.add_to_group("contractors", users=[f"{BOB}, {CAT}"])
    cli("group", "remove", "contractors", "--user", f'"{BOB}, {CAT}"')
    assert json.loads(cli("group", "list", "--json").stdout) == []


def test_a_flag_keeps_a_known_group_whole(cli, portal, tmp_path_factory):
    (file := tmp_path_factory.mktemp("files") / "Pay.txt").write_text("words")
    portal.add_to_group("Sales, EMEA", users=[BOB])
    portal.add_to_group("Sales", users=[CAT])
    cli("index", file, "--source", "files", "--allow-group", "Sales, EMEA")
    assert [portal.titles(user=each) for each in (BOB, CAT)] == [["Pay"], []]
