"""Tables that are mirrored, once or as a kept source."""

import sqlite3
from contextlib import closing

import pytest

STAFF = "id,title,Allow groups\n1,Menu,\n2,Pay,hr\n"


@pytest.fixture
def table(tmp_path_factory):
    return tmp_path_factory.mktemp("export") / "Tickets.csv"


def test_a_run_counts_the_rows_that_it_leaves_and_mirror_removes_only_rows(table, cli, portal):
    def index(text, *flags, path=table):
        path.write_text(text)
        return cli("index", path, "--source", "docs", "--public", *flags).output

    portal.add_document("Pushed")
    index("words", path=table.with_name("File.txt"))
    index("id,title\n1,One\n2,Two\n3,Three")
    assert "keeps 2 earlier rows that are not in this table. Add --mirror" in index("id,title\n1,One")
    assert "2 outdated rows to remove" in index("id,title\n1,One", "--mirror", "--dry-run")
    assert "2 removed" in index("id,title\n1,One", "--mirror", path=table.with_name("Newer.csv"))
    assert sorted(portal.titles()) == ["File", "One", "Pushed"]


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("a.csv", STAFF, "id,title\n1,Menu\n2,Pay\n"),
        ("a.csv", "title,allow_groups\nMenu,\nPay,hr\n", "title\nMenu\nPay slips\n"),
        ("a.csv", "id,title,public\n1,Menu,yes\n2,Pay,no\n", "id,title\n1,Menu\n2,Pay\n"),
        (
            "a.jsonl",
            '{"documentId": "1", "title": "Menu"}\n{"documentId": "2", "title": "Pay", "allow_groups": ["hr"]}',
            '{"documentId": "1", "title": "Menu"}\n{"documentId": "2", "title": "Pay"}',
        ),
    ],
)
def test_a_permission_column_that_disappears_does_not_fall_back_to_the_flags(
    table, cli, portal, name, before, after
):
    (path := table.with_name(name)).write_text(before)
    cli("source", "add", "rows", path, "--public")
    cli("sync")
    path.write_text(after)
    for _ in range(2):
        cli("source", "add", "rows", path, "--public")
        assert "is gone, so nothing was changed" in cli("sync", status=1).output
        assert portal.titles() == ["Menu"]
    cli("sync", "rows", "--confirm")
    assert len(portal.titles()) == 2


def test_mirror_refuses_a_lost_permission_column_too(table, cli, portal):
    for text, status in ((STAFF, 0), ("id,title\n1,Menu\n2,Pay\n", 1)):
        table.write_text(text)
        cli("index", table, "--source", "rows", "--public", "--mirror", status=status)
    assert portal.titles() == ["Menu"]


@pytest.mark.parametrize(
    ("name", "whole", "broken"),
    [
        ("a.csv", STAFF, ""),
        ("a.csv", STAFF, "id,title,Allow groups\n"),
        (
            "a.jsonl",
            '{"documentId": "1", "title": "Menu"}',
            '{"documentId": "0", "title": "New"}\n{"documentId": "1", "ti',
        ),
    ],
)
def test_an_export_that_failed_removes_nothing(table, cli, portal, name, whole, broken):
    (path := table.with_name(name)).write_text(whole)
    cli("source", "add", "rows", path, "--public")
    cli("sync")
    path.write_text(broken)
    cli("sync", status=1)
    assert "Menu" in portal.titles()


def test_a_query_only_reads_and_its_last_row_can_go(table, cli, portal):
    with closing(
        sqlite3.connect(path := table.with_name("my tickets?.db"), isolation_level=None)
    ) as database:
        database.executescript(
            "CREATE TABLE t (ticket, summary, team); INSERT INTO t VALUES (1, 'Printer', NULL)"
        )
        assert "portal source add NAME" in cli("index", path, "--source", "t", "--public", status=1).output
        flags = (
            "--public",
            "--id-column",
            "ticket",
            "--title-column",
            "summary",
            "--allow-groups-column",
            "team",
        )
        for query, status in (
            ("DELETE FROM t RETURNING *", 1),
            ("SELECT * FROM t", 0),
            ("SELECT ticket, summary FROM t", 1),
        ):
            cli("source", "add", "t", path, "--query", query, *flags)
            cli("sync", status=status)
        assert portal.titles() == ["Printer"]
        database.execute("DELETE FROM t")
    cli("source", "add", "t", path, "--query", "SELECT * FROM t", *flags)
    assert "1 removed" in cli("sync").output


@pytest.mark.parametrize("bad", ["4,No readers,", ",No id,staff", "4,Once,staff\n4,Twice,staff"])
def test_a_bad_row_holds_up_no_revocation(table, cli, portal, instance, bad):
    portal.add_to_group("staff", users=["ann@example.com"])
    header = "id,title,allow_groups\n"
    table.write_text(f"{header}1,Menu,staff\n2,Pay,staff\n3,Gone,staff\n4,Four,staff")
    cli("source", "add", "rows", table)
    cli("sync")
    table.write_text(f"{header}1,Menu,staff\n2,Pay,hr\n{bad}")
    assert "This row is left out" in cli("sync", status=1).output
    assert portal.titles(user="ann@example.com") == ["Menu"]
    table.write_text(f"{header}1,Menu,staff")
    cli("sync")
    assert not instance.failures.latest("test")


def test_rows_that_were_imported_into_a_kept_folder_outlast_its_new_settings(table, cli, portal):
    table.write_text("id,title\n1,Menu")
    cli("source", "add", "docs", table.parent, "--public")
    cli("index", table, "--source", "docs", "--public")
    cli("source", "add", "docs", table.parent, "--allow-group", "hr")
    assert portal.titles() == ["Menu"]
