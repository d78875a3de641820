"""Against a file server that is joined to a domain: each person finds what smbclient gives them."""

import os
import random
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import requests

from portal.ingest.folders import reading
from portal.ingest.smb import channel, client, samr
from tests.shares.samba import ALL, DELETE, READ, READ_AND_ENTER, USERS, WRITE, Folder
from tests.shares.servers import PASSWORD
from tests.support.http import bearer
from tests.support.server import environment, wait_until_ready


@pytest.fixture
def all_found(found):
    return lambda: {user: found(user) for user in USERS}


@pytest.fixture(scope="module")
def own_groups(samba, member):
    """The server's Users lacks user3, whose primary group is another, and user5."""
    member.net_sam("delmem", "Users", "CORP\\Domain Users")
    member.net_sam("addmem", "Users", "CORP\\hr")
    member.net_sam("createbuiltingroup", "Backup Operators")
    local = member.add_group("auditors", ["CORP\\inner", "CORP\\user5"])
    member.net_sam("addmem", "Backup Operators", "FILES\\auditors")
    return {
        "BU": "BU",
        "BA": "BA",
        "BO": "BO",
        "auditors": local,
        "one": member.add_group("one", ["CORP\\user4"]),
    }


def test_the_manuals_commands_give_a_searchable_share(samba, member, tmp_path):
    """The first, while the share holds no other test's files."""
    Folder(samba, member, "docs", "HR").put("Pay scales.txt", f"(A;;{READ};;;{samba.sid('hr')})", "Grade one")
    (tmp_path / "password.txt").write_text(f"{PASSWORD}\n")
    shutil.copy(samba.authority, tmp_path / "ca.pem")
    manual = (Path(__file__).parents[2] / "docs/operate/shares.md").read_text()
    commands = manual.split("```")[1].removeprefix("sh")
    env = environment(tmp_path / "data", PATH=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    url = "http://127.0.0.1:8000"

    def downloads(user):
        with requests.Session() as browser:
            form = dict(re.findall(r'name="(csrf_token)" value="([^"]+)"', browser.get(f"{url}/login").text))
            page = browser.post(f"{url}/login", form | {"email": user, "password": PASSWORD})
            token = bearer(re.search(r'"token": "([^"]+)"', page.text)[1])
            found = browser.post(f"{url}/rest/search", json={"q": "pay"}, headers=token).json()
            return [browser.get(each["downloadUri"], headers=token).text for each in found["results"]]

    with subprocess.Popen(["sh", "-ec", commands], cwd=tmp_path, env=env, start_new_session=True) as shell:
        try:
            wait_until_ready(url, shell)
            assert (downloads("user0"), downloads("user5")) == (["Grade one"], [])
        finally:
            os.killpg(shell.pid, signal.SIGTERM)


@pytest.mark.parametrize(
    ("share", "flags", "has_conflicts"),
    [("docs", ["--bypass-traverse"], True), ("plain", [], False), ("plain", [], True)],
)
def test_each_person_finds_what_smbclient_gives_them(
    cli, samba, folder_on, add_share, own_groups, all_found, share, flags, has_conflicts
):
    """Without conflicts, no folder has a denial."""
    folder, chance = folder_on(share), random.Random(f"{share}{has_conflicts}{os.environ.get('SEED', '')}")
    people = list(map(samba.sid, samba.users))
    groups = [*map(samba.sid, samba.groups.values()), *own_groups.values()]
    broad = ["WD", "AU", "OW", "CO", "SY", samba.sid("Domain Users")]

    def shuffle(name):
        is_folder, entries = name.endswith("/"), []
        for _ in range(chance.randrange(2, 7) if is_folder else chance.randrange(6)):
            kind, inheritance = chance.choice("AAAD"), chance.choice(["", "", "ID", "ID", "OIIO"])
            who = chance.choice(people + groups + broad * 2 * (kind == "A"))
            rights = chance.choice([READ, READ_AND_ENTER, READ_AND_ENTER, ALL, WRITE, DELETE])
            if not has_conflicts and kind == "D" and is_folder:
                continue
            entries.append(f"({kind};{inheritance};{rights};;;{who})")
        return folder.put(name, "".join(entries), owner=chance.choice(people))

    folders = ["a/", "a/Büro #1/", "b/", "b/c/", "d/"]
    names = [f"{chance.choice(['', *folders])}{number}.txt" for number in range(40)]
    paths = [path for path in map(shuffle, folders + names) if not path.endswith("/")]
    add_share(folder.address, *flags)
    for _ in range(2):
        cli("sync")
        by_smbclient, by_portal = folder.readable(paths), all_found()
        if share == "plain" and has_conflicts:
            # Samba lets some through whom the ACL denies. Portal must not, since another server would stop them.
            assert all(by_portal[user] <= by_smbclient[user] for user in USERS)
        else:
            assert by_portal == by_smbclient
        assert 10 < sum(map(len, by_portal.values())) < 200
        for name in chance.sample(folders, 2) + chance.sample(names, 10):
            shuffle(name)


def test_the_servers_own_groups_decide_and_not_the_controllers(
    cli, samba, member, folder_on, add_share, own_groups, all_found
):
    folder = folder_on("docs")
    samba.change(f"CN=Administrators,CN=Builtin,{samba.base}", 0, member=samba.users[5])
    paths = [folder.put(f"{name}.txt", f"(A;;{READ};;;{sid})") for name, sid in own_groups.items()]
    add_share(folder.address)
    assert cli("sync").stderr == ""

    assert all_found() == folder.readable(paths)
    assert {Path(each).stem for each in all_found()["user5"]} == {"auditors", "BO"}
    member.net_sam("addmem", "one", "CORP\\user3")
    cli("sync")
    assert all_found()["user3"] == {f"{folder.name}/one.txt"}


def test_groups_that_the_server_keeps_to_itself_can_be_stated(
    cli, folder_on, add_share, own_groups, found, monkeypatch
):
    monkeypatch.setattr(samr, "_CONNECT", 999)
    folder = folder_on("docs")
    users = folder.put("users.txt", f"(A;;{READ};;;BU)")
    denied = folder.put("denied.txt", f"(D;;{READ};;;{own_groups['auditors']})(A;;{READ};;;WD)")
    add_share(folder.address)

    said = cli("sync", status=1).stderr

    assert found("user2") == set()
    stated = [
        shlex.split(each) for each in re.findall(r"--server-group '.*?=", said) for each in [f"{each}'"]
    ]
    members = {"BUILTIN\\Users=": "hr", f"{own_groups['auditors']}=": "inner, user5@example.com"}
    assert {group for _, group in stated} == members.keys()
    add_share(folder.address, *(f"{flag}={group}{members[group]}" for flag, group in stated))
    cli("sync")
    assert (found("user0"), found("user2"), found("user5")) == ({users}, {users, denied}, set())


def test_a_grant_to_an_unknown_group_is_reported(cli, folder_on, add_share, found):
    folder = folder_on("docs")
    path = folder.put("a.txt", f"(A;;{READ};;;S-1-5-21-1-2-3-1000)(A;;{READ};;;AU)")
    add_share(folder.address)
    assert "--server-group 'S-1-5-21-1-2-3-1000=" in cli("sync").stderr
    assert "lets no one in" in cli("source", "list", "--json").stdout
    assert found("user0") == {path}


def test_a_closed_folder_stops_readers_unless_the_server_is_said_to_bypass_it(
    cli, samba, folder_on, add_share, found
):
    folder = folder_on("plain")
    folder.put("hr/", f"(A;;{READ_AND_ENTER};;;{samba.sid('hr')})")
    folder.put("hr/below/")
    paths = {folder.put(f"hr/below/{name}.txt", f"(A;;{READ};;;WD)") for name in "ab"}
    folder.put("hr/below/own.txt", f"(A;;{READ};;;{samba.sid('user4')})")
    add_share(f"{folder.address}/hr/below")

    said = cli("sync").stderr

    assert "hides 2 of its files" in said and "--bypass-traverse" in said
    assert (found("user0"), found("user5")) == (paths, set())
    add_share(f"{folder.address}/hr/below", "--bypass-traverse")
    assert (cli("sync").stderr, found("user5")) == ("", paths)


def test_a_virus_filters_status_costs_that_file_only(cli, samba, folder_on, add_share, found):
    folder = folder_on("scanned")
    path = folder.put("a.txt", f"(A;;{READ};;;WD)")
    folder.put("infected.txt", text="Long enough to be scanned.")
    add_share(folder.address)
    assert "infected.txt: The server answered with the status 0xc" in cli("sync", status=1).stderr
    assert found("user5") == {path}

    folder.put("a.txt", f"(A;;{READ};;;{samba.sid('hr')})")
    assert "not synced" not in cli("sync", status=1).stderr
    assert (found("user0"), found("user5")) == ({path}, set())


def test_offline_files_are_found_by_name_until_a_flag_asks_for_more(
    cli, portal, folder_on, add_share, monkeypatch
):
    folder = folder_on("archive")
    for name in ("Minutes 1999.txt", "no extension", "access.txt"):
        folder.put(name, text="tape")
    add_share(folder.address)
    with monkeypatch.context() as patch:
        patch.delattr(client.SmbClient, "_chunks")
        assert "3 of its files are offline" in cli("sync").stderr
        assert "docs: 3 unchanged" in cli("sync").stdout
    titles = [portal.titles(words, user="user0@example.com") for words in ("minutes", "tape")]
    assert titles == [["Minutes 1999"], []]

    add_share(folder.address, "--read-offline")
    cli("sync")
    add_share(folder.address)
    (folder.path / "access.txt").chmod(0o755)
    cli("sync")
    assert len(portal.titles("tape", user="user0@example.com")) == 3


def test_a_dfs_link_is_named_with_the_command_that_adds_it(cli, member, folder_on, add_share, found):
    folder, target = folder_on("links"), folder_on("docs")
    here, there = folder.put("a.txt"), target.put("b.txt")
    (folder.path / "Team").symlink_to(f"msdfs:{member.address}\\docs\\{target.name}")
    add_share(folder.address)

    command = re.search(r"Team: It is a DFS link.*`portal (.*)`", cli("sync").stderr)[1]

    assert found("user0") == {here}
    add_share(shlex.split(command)[3], name="team")
    cli("sync")
    assert found("user0") == {here, there}
    add_share(f"{folder.address}/Team", name="inside")
    assert "It is a DFS link" in cli("sync", "inside", status=1).stderr


def test_a_share_added_by_its_local_path_is_hidden(cli, portal, samba, folder_on):
    folder = folder_on("docs")
    folder.put("pay.txt", f"(A;;{READ};;;{samba.sid('hr')})")
    folder.put("hr/", f"(A;;{ALL};;;{samba.sid('hr')})")
    folder.put("hr/made locally.txt")
    cli("source", "add", "docs", folder.path, "--directory", "corp")
    assert cli("sync", status=1).stderr.count("Add the folder as smb://HOST/SHARE") == 2
    assert portal.titles(user="user5@example.com") == []


def test_a_download_is_read_from_the_share_and_only_as_it_was_indexed(
    cli, portal, member, folder_on, add_share, monkeypatch
):
    folder, text = folder_on("docs"), "".join(f"line {number}\n" for number in range(150_000))
    folder.put("a.txt", text=text)
    add_share(folder.address)
    cli("sync")
    [result] = portal.search(user="user0@example.com")["results"]

    def download():
        return portal.client.get(result["downloadUri"], headers=bearer(portal.token_for("user0@example.com")))

    assert download().text == text
    (folder.path / "a.txt").write_text(text.upper())
    assert download().status_code == 409
    monkeypatch.setattr(channel, "_CONNECT_SECONDS", 1)
    smbd = psutil.Process(member.process.pid)
    smbd.suspend()
    try:
        assert (download().status_code, "cannot be reached" in download().json["message"]) == (503, True)
    finally:
        smbd.resume()


def test_a_renamed_folder_is_not_read_again(cli, samba, folder_on, add_share, found, monkeypatch):
    folder = folder_on("docs")
    folder.put("old/")
    folder.put("hr/", f"(A;;{ALL};;;{samba.sid('hr')})")
    for number in range(600):
        folder.put(f"old/{number:0100}.txt")
    add_share(folder.address)
    assert "docs: 600 added." in cli("sync").stdout
    monkeypatch.delattr(reading, "_bytes_of")

    (folder.path / "old").rename(folder.path / "hr/new")

    assert "docs: 600 added, 600 removed." in cli("sync").stdout
    assert found("user5") == set()
    assert {each.split("/")[2] for each in found("user0")} == {"new"}


@pytest.mark.parametrize("dialect", [0x202, 0x210, 0x300])
def test_older_dialects_work_and_an_unsigned_reply_is_refused(
    cli, folder_on, add_share, found, monkeypatch, dialect
):
    folder, connect = folder_on("docs"), channel._Connection.connect
    path = folder.put("a.txt")
    monkeypatch.setattr(channel._Connection, "connect", lambda self, timeout: connect(self, dialect, timeout))
    add_share(folder.address)
    cli("sync")
    assert found("user0") == {path}

    if dialect < 0x300:
        split = channel._messages_in
        monkeypatch.setattr(
            channel,
            "_messages_in",
            lambda packet: (each[:48] + bytes(16) + each[64:] for each in split(packet)),
        )
        assert "broke" in cli("sync", "docs", status=1).stderr
