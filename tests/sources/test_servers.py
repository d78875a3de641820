"""What only a real server can show: its own access rules, its flags, and its refusals."""

import subprocess
from urllib.parse import parse_qs, urlsplit

import pytest
import requests

from tests.sources.servers import PASSWORD
from tests.support.mail import message
from tests.support.story import ANN, BOB


def add(cli, kind, *more, stdin=None):
    kind.publish()
    cli("source", "add", "place", kind.place, *kind.flags, *more, stdin=stdin or kind.stdin)


def test_each_audience_of_a_wiki_finds_what_its_account_can_open(start, portal, cli):
    wiki, names = start("Wiki"), ["canteen", "leave", "pay", "reviews", "party"]
    for name in names:
        wiki.put(name, name)
    wiki.restrict("pay")
    wiki.restrict("reviews")
    with (wiki.folder / "acl.auth.php").open("a") as rules:
        rules.write("party @user 0\nparty everyone 1\n")
    wiki.publish()
    audiences = {"everyone": BOB, "hr": ANN}
    for account, user in audiences.items():
        flags = ("--allow-user", user, "--username", account, "--password-stdin")
        assert "whole audience" in cli("source", "add", account, wiki.place, *flags, stdin=PASSWORD).stderr
    cli("sync")

    for account, user in audiences.items():
        opens = {
            name
            for name in names
            if "filler7" in requests.get(f"{wiki.place}doku.php?id={name}", auth=(account, PASSWORD)).text
        }
        links = [each["clickUri"] for each in portal.search("filler7", user=user)["results"]]
        assert sorted(parse_qs(urlsplit(each).query)["id"][0] for each in links) == sorted(opens)
        assert 0 < len(opens) < len(names)
        assert portal.search(user=user)["totalCount"] == len(opens) + 1


@pytest.mark.parametrize("name", ["Repository", "Database", "Imap"])
def test_a_wrong_password_is_named_and_not_tried_again(name, start, cli):
    (kind := start(name)).put("a", "apricot")
    add(cli, kind, stdin="wrong-one")
    assert "refused the password" in cli("sync", status=1).output
    received = kind.relay.received
    assert "--retry-password" in (said := cli("sync", status=1).output) and "wrong-one" not in said
    assert kind.relay.received == received
    add(cli, kind)
    assert "1 added" in cli("sync").output


@pytest.mark.parametrize("name", ["Repository", "Imap", "WebDav", "S3"])
def test_an_unchanged_sync_downloads_nothing_and_no_argument_holds_a_secret(name, start, cli, monkeypatch):
    commands, real = [], subprocess.Popen.__init__
    (kind := start(name)).put(
        "access", " ".join(f"w{number * 7919 % 100_003}" for number in range(30_000)).replace("0 ", "0\n")
    )
    add(cli, kind)
    monkeypatch.setattr(
        subprocess.Popen,
        "__init__",
        lambda self, command, **more: real(self, commands.append(command) or command, **more),
    )
    cli("sync")
    first = kind.relay.received
    assert "1 unchanged" in cli("sync").output
    assert kind.relay.received - first < 15_000 < first
    assert not any(secret in str(commands) for secret in (PASSWORD, "Basic"))


def test_imap_leaves_messages_unread_and_trash_out(start, portal, cli):
    imap = start("Imap")
    for folder, word in (
        ("INBOX", "apricot"),
        ("Papierkorb", "trashed"),
        ("Junk", "junk"),
        ("Büro.2024", "cherry"),
    ):
        imap.messages[word] = (folder, message(word, word))
    imap.client.append("INBOX", message("deleted", "deleted").as_bytes(), flags=[rb"\Deleted"])
    add(cli, imap)

    assert "junk, trash or draft (2)" in cli("sync").output
    assert sorted(portal.titles(user=BOB)) == ["apricot", "cherry"]
    imap.client.select_folder("INBOX", readonly=True)
    assert imap.client.search("SEEN") == []

    imap.place += "/Büro"
    add(cli, imap)
    cli("sync")
    assert portal.titles(user=BOB) == ["cherry"]
    imap.place += "s"
    add(cli, imap)
    assert "It has no folder Büros. Its folders include" in cli("sync", status=1).output
    cli("source", "add", "place", imap.place, *imap.flags[:-2], stdin=PASSWORD)
    assert "--ca-file" in cli("sync", status=1).output


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM tickets RETURNING *",
        "WITH gone AS (DELETE FROM tickets RETURNING *) SELECT * FROM gone",
        "SELECT * FROM tickets; COMMIT; DELETE FROM tickets",
        "SELECT n::text AS id, (1 / (900 - n))::text AS title, NULL AS allow_users FROM generate_series(1, 2000) n",
    ],
)
def test_a_query_that_writes_or_fails_half_way_changes_nothing(query, start, portal, cli):
    (database := start("Database")).put("a", "apricot")
    portal.add_to_group("staff", users=[BOB])
    add(cli, database)
    cli("sync")
    cli("source", "add", "place", database.place, *database.flags, "--query", query, stdin=PASSWORD)
    assert "The query failed, so nothing was changed" in cli("sync", status=1).output
    cli("source", "add", "place", database.place, *database.flags, stdin=PASSWORD)
    assert "1 unchanged" in cli("sync").output


def test_a_databases_types_become_fields_and_its_urls_password_is_kept_apart(start, portal, cli):
    database = start("Database")
    query = """SELECT 7 AS id, '100% sure: yes' AS title, 4.50::numeric AS price, DATE '2024-03-05' AS due,
        ARRAY['staff', 'a, b'] AS allow_groups, 'x'::bytea AS scan, true AS open;"""
    url = database.place.replace("//", "//reader:s3cret%20p%40ss@")
    portal.add_to_group("staff", users=[BOB])
    cli("source", "add", "place", url, "--query", query)
    cli("sync")

    [row] = portal.search("@price==4.5 @due==2024/03/05", user=BOB)["results"]
    assert (row["title"], "scan" in row["raw"], portal.titles(user=ANN)) == ("100% sure: yes", False, [])
    assert "s3cret" not in cli("source", "list", "--json").output
