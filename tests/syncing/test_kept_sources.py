"""Folders that the server keeps in step."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from portal.ingest.smb.address import ShareAddress
from portal.syncing import definitions, syncer
from portal.syncing.schedule import Schedule
from tests.support.http import PASSWORD, bearer, csrf_token, sign_in
from tests.support.server import eventually

ANN = "ann@example.com"
SHARE = ("smb://127.0.0.1:1/docs", "--username", "svc", "--password-stdin", "--public")


@pytest.fixture
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept") / "docs"
    folder.mkdir()
    (folder / "a.txt").write_text("words")
    return folder


@pytest.fixture
def admin(cli, portal):
    cli("user", "add", ANN, "--admin", "--password-stdin", stdin=PASSWORD)
    sign_in(portal.client, ANN)
    return portal.client


def test_a_folder_that_is_unmounted_loses_nothing(cli, portal, folder):
    cli("source", "add", "docs", folder, "--public")
    assert cli("sync").stdout == "docs: 1 added.\n"
    (before,) = json.loads(cli("source", "list", "--json").stdout)
    shutil.rmtree(folder)

    assert "Check that it is mounted" in cli("sync", status=1).stderr

    (after,) = json.loads(cli("source", "list", "--json").stdout)
    assert (portal.titles(), after["last_success"]) == (["a"], before["last_success"])
    assert "does not exist" in after["error"]
    cli("sync", "docs", "--allow-empty")
    assert portal.titles() == []


def test_a_source_is_hidden_once_its_last_success_is_too_old(cli, instance, portal, folder):
    portal.add_documents([{"documentId": "b", "title": "b"}], source="other")
    cli("source", "add", "docs", folder, "--public", "--hide-after", "1h")
    cli("sync")
    assert sorted(portal.titles()) == ["a", "b"]

    instance.clock.advance(seconds=3601)
    assert portal.titles() == ["b"]
    instance.syncer.sync(instance.syncs.get("test", "source", "docs"))
    assert sorted(portal.titles()) == ["a", "b"]


def test_a_source_that_moves_or_is_removed_leaves_no_documents(cli, portal, folder):
    cli("source", "add", "docs", folder, "--public")
    cli("sync")
    (folder / "new").mkdir()
    (folder / "new" / "b.txt").write_text("words")
    cli("source", "add", "docs", folder / "new", "--public")
    cli("sync")
    assert portal.titles() == ["b"]

    cli("source", "remove", "docs")
    assert portal.titles() == []
    assert "nothing to sync" in cli("sync", status=1).stderr


def test_long_reading_gives_way_to_new_permissions(cli, instance, portal, folder, monkeypatch):
    for number in range(5):
        (folder / f"{number}.txt").write_text("words")
    cli("source", "add", "docs", folder, "--public")
    sync, asked = instance.syncs.get("test", "source", "docs"), []
    goes_on = syncer._Turn.goes_on

    def interrupted(turn):
        asked.append(turn)
        if len(asked) == 3:
            (folder / "portal-permissions.toml").write_text(f'allow_users = ["{ANN}"]')
            instance.syncs.request(sync)
            turn._next_question = 0
        return goes_on(turn)

    monkeypatch.setattr(syncer._Turn, "goes_on", interrupted)
    cli("sync")

    assert (portal.titles(), len(portal.titles(user=ANN))) == ([], 6)


def test_the_console_and_metrics_tell_of_a_share_that_is_down_but_never_its_password(
    cli, instance, portal, admin
):
    said = cli("source", "add", "docs", *SHARE, stdin="s3cret-word").output + cli("sync", status=1).output
    page = admin.get("/admin/syncs").text
    scraper = cli("key", "create", "--name", "Scraper", "--privilege", "PLATFORM/METRICS/VIEW").stdout.strip()

    assert "cannot be reached" in said
    assert "Failed" in page and "cannot be reached" in page
    assert (
        'age_seconds{kind="source",name="docs"} +Inf' in admin.get("/metrics", headers=bearer(scraper)).text
    )
    admin.post("/admin/syncs/source/docs", data={"csrf_token": csrf_token(admin, "/admin/syncs")})
    assert "Waiting" in admin.get("/admin/syncs").text
    listings = cli("source", "list").output + cli("source", "list", "--json").output
    assert "s3cret" not in said + page + listings + admin.get("/admin/audit").text + repr(
        instance.syncs.all()
    )


def test_without_the_extra_a_command_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setattr(definitions, "find_spec", lambda _: None)
    assert "[shares]" in cli("source", "add", "docs", *SHARE, stdin="x", status=1).stderr


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (("source", "add", "a", "/no/such/folder"), "is not a folder"),
        (("source", "add", "a", "smb://host"), "must look like"),
        (("source", "add", "a", "smb://svc:hunter2@host/share"), "Leave the account out"),
        (
            ("source", "add", "a", "smb://host/share", "--username", "u", "--directory", "d"),
            "--share-audience",
        ),
        (("source", "add", "a", ".", "--every", "soon"), "15m"),
        (("source", "add", "a", ".", "--directory", "nowhere"), "no directory"),
        (("directory", "add", "d", "--unix"), "--email-domain"),
        (
            ("directory", "add", "d", "--ldap", "http://x", "--base-dn", "dc=x", "--bind-dn", "cn=y"),
            "ldaps://",
        ),
        (("sync", "nothing"), "no directory or kept source"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(cli, arguments, remedy):
    said = cli(*arguments, status=1).stderr
    assert remedy in said
    assert "hunter2" not in said


def test_a_server_follows_file_events(start_server, folder):
    server = start_server()
    server.cli("init", "--org", "acme")
    server.cli("user", "add", ANN, "--admin", "--password-stdin", stdin=PASSWORD)
    server.cli("source", "add", "docs", folder, "--public", "--every", "1d")
    key = json.loads(server.cli("key", "create", "--template", "AnonymousSearch", "--json"))["value"]

    def titles():
        reply = requests.post(f"{server.url}/rest/search", json={}, headers=bearer(key), timeout=30)
        return sorted(each["title"] for each in reply.json()["results"])

    eventually(lambda: titles() == ["a"])
    (folder / "b.txt").write_text("words")
    eventually(lambda: titles() == ["a", "b"])
    (folder.parent / "portal-permissions.toml").write_text(f'allow_users = ["{ANN}"]')
    eventually(lambda: titles() == [])


def test_of_two_servers_only_one_syncs_what_is_due(cli, instance, folder):
    cli("source", "add", "docs", folder, "--public")
    sync = instance.syncs.get("test", "source", "docs")

    def take_turn(_):
        return instance.syncer.sync(sync, only_if=Schedule(instance.syncer, instance.clock)._is_due)

    with ThreadPoolExecutor() as threads:
        assert sorted(map(bool, threads.map(take_turn, range(2)))) == [False, True]
    instance.clock.advance(minutes=16)
    assert take_turn(0).summary == "1 unchanged."


@pytest.mark.parametrize("typed", ["smb://nas/docs/Up%20%2541", r"\\nas\docs\Up %41"])
def test_a_shares_address_is_unescaped_once_at_most(typed):
    stored = str(ShareAddress.parse(typed))
    assert ShareAddress.parse(stored, is_stored=True).folders == ("Up %41",)


def test_a_source_that_says_nothing_of_access_is_noted_when_added(cli, folder):
    assert cli("source", "add", "docs", folder, "--public").stderr == ""
    assert "replaces all its settings" in cli("source", "add", "docs", folder, "--every", "1h").stderr
