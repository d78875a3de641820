"""Portal says which permissions it did not apply, and hides a file only on evidence."""

import io
import json
import re
import shlex

import pytest

from portal.ingest.permissions import unapplied
from portal.people.passwords import hash_password
from portal.store.audit import Actor
from tests.ingest.permissions.permission_cases import ORDINARY, RULES, UNCLEAR, line, table
from tests.support.folders import DATA
from tests.support.http import PASSWORD, csrf_token, sign_in

CARL, ANN = "carl@example.com", "ann@example.com"


@pytest.fixture(autouse=True)
def salaries(portal, instance):
    groups = ["staff", "contractors", "Подрядчики", "外包人员"]
    instance.accounts.add(Actor("test", "test"), CARL, name="Carl Fox", password_hash=None, groups=groups)
    portal.add_user(ANN, groups=["staff", "hr", "interns"])
    return lambda user=CARL: portal.search("salary", user=user)["totalCount"]


@pytest.fixture
def put(root, write):
    def put(case):
        for name, content in case.items():
            write(name, content)
        return root / name.partition("/")[0]

    return put


@pytest.fixture
def console(portal, instance):
    instance.accounts.add(
        Actor("test", "test"), "boss@example.com", password_hash=hash_password(PASSWORD), is_admin=True
    )
    sign_in(portal.client, "boss@example.com")
    return lambda path="/admin/": portal.client.get(path).text


@pytest.mark.parametrize("case", [*UNCLEAR, *sorted(each.name for each in (DATA / "unclear").iterdir())])
def test_a_denial_holds_or_is_reported(index, put, salaries, case):
    path = put(UNCLEAR[case]) if case in UNCLEAR else next((DATA / "unclear" / case).iterdir())
    said = index("--allow-group", "staff", path=path, status=None).stderr
    assert not salaries() or "Warning" in said


def test_files_that_only_sound_like_permissions_are_found(portal, index, put):
    put(ORDINARY)
    index("--public")
    index("--public", path=DATA / "ordinary")
    assert portal.search()["totalCount"] == len(ORDINARY) + sum(
        each.is_file() for each in (DATA / "ordinary").rglob("*")
    )


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "a.csv",
            "Case,Hidden from\n" + "".join(f"salary {number},\n" for number in range(99)) + "x,contractors",
        ),
        ("a.csv", ",Deny,\nCase,Users,Groups\nsalary,carl@example.com,"),
        ("a.csv", "Case,salary\nVisible to,hr"),
        ("a.json", json.dumps({"text": "salary", "acl": [{"name": "Подрядчики"}]})),
        ("a.yaml", "text: salary\nblocked_teams:\n  - contractors"),
        ("a.xml", '<case>salary<deny><group name="contractors"/></deny></case>'),
        ("a.html", "<table><tr><th>Case<th>Not for<tr><td>salary<td>Carl Fox</table>"),
        ("a.md", "---\nvisible_to: hr\n---\nsalary"),
        ("a.md", "---\npublic: false\n---\nsalary"),
    ],
    ids=lambda value: value[:6],
)
def test_a_header_that_sounds_like_a_permission_and_names_someone_hides_its_file(
    write, index, salaries, name, content
):
    write(name, content)
    assert name in index("--public", status=1).stderr
    assert salaries() == 0


def test_a_file_is_hidden_once_the_name_in_it_becomes_known(portal, write, index, salaries):
    write("a.csv", "Case,Hidden from\nsalary,temps")
    index("--public")
    assert salaries() == 1
    portal.add_to_group("temps", users=[CARL])
    index("--public", status=1)
    assert salaries() == 0


def test_an_unknown_name_is_reported_once_with_its_place_count_and_nearest_name(write, index):
    rows = "".join(
        f'{number},a,"staff, but not contractors","itnerns, contractors"\n' for number in range(1200)
    )
    denied, allowed = index(
        path=write("t.csv", f"id,title,allow_groups,deny_groups\n{rows}")
    ).stderr.splitlines()
    assert re.search(
        r"t.csv, line 2: .*1,200 documents, the denied group itnerns .* is group interns", denied
    )
    assert re.search(r"allowed group but not contractors .* is group contractors", allowed)


@pytest.mark.parametrize(
    ("written", "unknown"),
    [
        ("R&D", ["r&d"]),
        ("ACME\\\\temps", ["acme\\temps"]),
        ("interns / temps", ["temps"]),
        ("temps, casuals", ["casuals", "temps"]),
        ("CN=interns,OU=Groups,DC=acme", []),
        ("Fox, Carl <carl@example.com>", []),
        ("interns and contractors", []),
    ],
)
def test_one_known_reading_of_a_denial_is_enough(write, index, written, unknown):
    write("a.txt")
    write(RULES, f'deny_groups = ["{written}"]')
    assert sorted(re.findall("the denied group (.*) is not known", index("--public").stderr)) == unknown


@pytest.mark.parametrize(
    "case", [table("Gesperrt für", "contractors"), line(**{"Gesperrt für": "interns, contractors"})]
)
def test_the_flags_in_a_report_map_the_column_or_silence_it(index, put, salaries, case):
    path = put(case)
    mapping, silencing = map(shlex.split, re.findall(r"--[a-z-]+ '.*?'", index("--public", path=path).stderr))
    assert (index("--public", *silencing, path=path).stderr, salaries()) == ("", 1)
    assert (index("--public", *mapping, path=path).stderr, salaries(), salaries(ANN) < 2) == ("", 0, True)


def test_a_flood_of_unknown_readers_pushes_no_denial_out_of_the_report(write, index, monkeypatch):
    monkeypatch.setattr(unapplied, "_COUNTED_AT_ONCE", 7)
    monkeypatch.setattr(unapplied, "_MAX_NAMES", 5)
    monkeypatch.setattr(unapplied, "MAX_REPORTS", 3)
    rows = "".join(f"{number},p{number}@example.com,{'itnerns' * (number >= 40)}\n" for number in range(100))
    denied, *_, more = index(path=write("t.csv", f"id,allow_users,deny_groups\n{rows}")).stderr.splitlines()
    assert re.search(r"t.csv, line 42: .* 60 documents, the denied group itnerns", denied)
    assert "over 3 more names" in more


def test_a_clean_import_is_quiet_and_a_long_report_is_short(write, index):
    header = "id,title,body,author,tags,Ticket,Path,Summary,allow_users\n"
    row = '{0},hr,staff,Carl Fox,hr,HR-{0},/hr/a,"Lunch is free for all managers, staff, and guests",{1}\n'
    assert index(path=write("t.csv", header + row.format(1, ANN))).stderr == ""
    rows = "".join(row.format(number, f"p{number}@example.com") for number in range(500))
    assert len(index(path=write("t.csv", header + rows)).stderr.splitlines()) == 21


@pytest.mark.parametrize("case", ["french", "graph", "toml sid", "hidden json", "front matter", "typo"])
def test_strict_stores_nothing_while_a_report_stands(instance, index, put, case):
    said = index("--allow-group", "staff", "--strict", path=put(UNCLEAR[case]), status=1).stderr
    assert ("Warning" in said, instance.library.counts("test")) == (True, [])


@pytest.mark.parametrize("case", [table("deny_groups", "contractors"), line(deny_users=[CARL])])
def test_strict_stores_a_clean_import(index, put, salaries, case):
    index("--allow-group", "staff", "--strict", path=put(case))
    assert (salaries(), salaries(ANN)) == (0, 1)


def test_a_kept_sources_reports_stand_in_the_console_until_they_are_settled(
    cli, portal, root, write, console
):
    write(RULES, 'deny_groups = ["temps"]')
    notes = write("a.md", "---\nnicht_für: contractors\n---\nsalary")
    cli("source", "add", "docs", root, "--public")
    for _ in range(2):
        assert cli("sync").stderr.count("Warning") == 2
        assert "group temps is not known" in console() and "nicht_für" in console()
    assert "Permissions not applied: 2" in console("/admin/syncs")

    portal.add_to_group("temps", users=[CARL])
    assert "temps" not in console() and "nicht_für" in console()
    notes.write_text("salary")
    cli("sync")
    assert "not applied" not in console()


def test_an_uploads_report_lasts_as_long_as_its_file(cli, portal, console):
    form = {"source": "up", "allow_groups": "staf", "csrf_token": csrf_token(portal.client, "/admin/upload")}
    portal.client.post(
        "/admin/upload", data=form | {"files": (io.BytesIO(b"Case,<i>Sauf\nsalary,hr"), "a.csv")}
    )
    console()
    assert "nearest known name is group staff" in console() and "&lt;i&gt;Sauf" in console()
    cli("delete", "upload:///a.csv", "--source", "up")
    assert "not applied" not in console()


def test_who_can_find_what(cli, portal, write, index, console):
    write("a.txt"), write("hr/b.txt"), write("hr/c.txt")
    write(f"hr/{RULES}", "allow_groups = ['staff']\ndeny_groups = ['ACME\\contractors', 'temps']")
    index("--public")

    listed = json.loads(cli("access", "docs", "--json").stdout)

    narrowed = "everyone; limited to group staff, except group contractors and group temps"
    keys = ("rules", "documents", "people", "admits_anonymous", "unknown_names")
    assert [tuple(map(each.get, keys)) for each in listed["audiences"]] == [
        ([narrowed], 2, 1, False, ["group temps"]),
        (["everyone"], 1, 3, True, []),
    ]
    assert narrowed in cli("access", "docs").stdout and narrowed in console("/admin/sources/docs/access")
    portal.add_user("kim@example.com", password=PASSWORD)
    sign_in(portal.client, "kim@example.com")
    assert portal.client.get("/admin/sources/docs/access").status_code == 403
