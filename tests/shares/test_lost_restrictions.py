"""A restriction holds although a server hides it from Portal, or something else is failing."""

import html
import re
import shlex
import struct
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import islice

import psutil
import pytest

from portal.ingest.smb import client, messages
from portal.ingest.smb.channel import Reply
from portal.syncing.schedule import Schedule
from tests.shares.samba import ALL, READ
from tests.shares.servers import PASSWORD
from tests.support.http import bearer, sign_in
from tests.support.server import eventually

DISABLED = 514


def test_revocations_resume_once_the_bind_account_is_unlocked(cli, samba, folder_on, add_share, instance):
    samba.change(samba.base, lockoutThreshold=3)
    binder, leaver = f"CN=svc,CN=Users,{samba.base}", samba.add_user("leaver")
    (folder := folder_on("docs")).put("a.txt")
    add_share(folder.address)
    add_share(folder.address, name="by-address", user="svc@corp.example")
    cli("sync")
    for _ in range(3):
        samba.accepts(binder, "a slip")

    said = cli("sync", status=1).stderr

    samba.change(binder, lockoutTime=0)
    assert said.count("account is locked") == 3 and "--retry-password" not in said
    samba.change(leaver, userAccountControl=DISABLED)
    cli("sync")
    assert instance.accounts.get("test", "leaver@example.com").disabled


def test_a_share_that_blocks_ntlm_does_not_stop_the_directory(cli, samba, add_directory, add_share):
    (samba.share / "a.txt").write_text("words")
    add_directory()
    add_share("smb://127.0.0.1/docs", audience=None)
    with samba.configured_with("ntlm auth = disabled"):
        assert "blocks NTLM, which Portal needs" in cli("sync", status=1).stderr
        cli("sync", "corp")
    assert "docs: 1 added" in cli("sync").stdout


def test_a_share_that_refuses_the_password_does_not_stop_a_directory_that_works(cli, folder_on, add_share):
    cli("sync")
    add_share(folder_on("docs").address, user="FILES\\svc")
    assert "refused the user name or the password" in cli("sync", "docs", status=1).stderr
    cli("sync", "corp")


@pytest.mark.parametrize("below", ["", "/hr/pay"])
def test_a_permissions_file_that_is_missing_from_the_listing_hides_its_folder(
    cli, samba, member, folder_on, add_share, found, below
):
    folder = folder_on("enumerated")
    *_, secret = (folder.put(name) for name in ("a.txt", "hr/", "hr/pay/", "hr/pay/b.txt"))
    add_share(folder.address + below)
    cli("sync")
    assert secret in found("user5")
    rules = folder.put("hr/portal-permissions.toml", text='allow_groups = ["hr"]')
    member.set_list(rules, f"O:BAG:BAD:P(A;;{ALL};;;{samba.sid('hr')})", "enumerated")
    listing = member.smb("smbclient", "svc", "-c", f"ls {folder.name}/hr/*", share="enumerated").stdout
    assert "pay" in listing and "portal-permissions" not in listing

    assert "portal-permissions.toml: Permission denied" in cli("sync", status=1).stderr

    assert found("user5") == (set() if below else {f"{folder.name}/a.txt"})


def test_an_unchanged_sync_asks_for_no_permissions_file_in_a_round_trip_of_its_own(
    cli, folder_on, add_share, monkeypatch
):
    folder, asked, status = folder_on("docs"), [], client.SmbClient.status
    for name in ("a/", "a/b/", "a/b/c.txt"):
        folder.put(name)
    add_share(folder.address)
    monkeypatch.setattr(
        client.SmbClient, "status", lambda self, path: asked.append(path) or status(self, path)
    )
    cli("sync")
    assert asked and not [path for path in asked if path.endswith(".toml")]


def test_a_share_without_acls_is_hidden(cli, portal, folder_on, add_share, found):
    folder = folder_on("modes")
    path = folder.put("a.txt")
    add_share(folder.address, audience=None)
    cli("sync")
    assert found("user5") == {path}
    (folder.path / "a.txt").chmod(0o600)
    add_share(folder.address)

    assert "set `nt acl support = yes`" in cli("sync", status=1).stderr

    assert found("user5") == set()


@pytest.mark.parametrize(("entry_flags", "is_hidden"), [(0, True), (0x10, True), (0x9, False)])
def test_a_central_access_policy_hides_a_file(
    cli, folder_on, add_share, found, monkeypatch, entry_flags, is_hidden
):
    """Samba has no such policies, so one is added to its reply if the request asks for the scope."""
    folder, descriptors = folder_on("docs"), client.SmbClient.descriptors
    plain, governed = (folder.put(name, f"(A;;{READ};;;WD)") for name in ("plain.txt", "governed.txt"))
    add_share(folder.address)
    cli("sync")
    sid = bytes([1, 1, 0, 0, 0, 0, 0, 17]) + struct.pack("<I", 7)
    sacl = struct.pack("<BxHH2x", 2, 28, 1) + struct.pack("<BBHI", 0x13, entry_flags, 20, 0) + sid
    asks_for_scope = messages.query_descriptor(bytes(16)).body[16] & 0x40

    def with_policy(path, own):
        if path != governed or not asks_for_scope:
            return own
        return own[:2] + bytes([own[2] | 0x10]) + own[3:12] + struct.pack("<I", len(own)) + own[16:] + sacl

    monkeypatch.setattr(
        client.SmbClient,
        "descriptors",
        lambda self, paths: list(map(with_policy, paths, descriptors(self, paths))),
    )

    said = cli("sync", status=int(is_hidden)).stderr

    assert ("Central Access Policy" in said) == is_hidden
    assert found("user0") == ({plain} if is_hidden else {plain, governed})


def test_a_mounted_volume_is_named_with_the_command_that_adds_it(
    cli, folder_on, add_share, found, monkeypatch
):
    """Samba has no mount points, so a folder is marked as one in its reply."""
    folder, entries_in = folder_on("docs"), messages.entries_in
    here, _, there = (folder.put(name) for name in ("a.txt", "Disk 2/", "Disk 2/b.txt"))

    def with_mount_point(reply):
        message = bytearray(reply.message)
        if (name_at := message.find("Disk 2".encode("utf-16-le"))) > 0:
            struct.pack_into("<I", message, name_at - 24, 0x410)
            struct.pack_into("<I", message, name_at - 16, 0xA0000003)
        return entries_in(Reply(reply.status, bytes(message)))

    monkeypatch.setattr(messages, "entries_in", with_mount_point)
    add_share(folder.address)

    command = re.search(r"Disk 2: It is a mounted volume.*`portal (.*)`", cli("sync").stderr)[1]

    add_share(shlex.split(command)[3], name="disk")
    cli("sync")
    assert found("user0") == {here, there}


def test_a_disk_that_is_mounted_inside_a_kept_folder_is_watched(cli, instance, portal, tmp_path_factory):
    root, stop = tmp_path_factory.mktemp("kept"), threading.Event()
    (disk := root / "second disk").mkdir()
    (root / "a.txt").write_text("words")
    cli("source", "add", "docs", root, "--public", "--every", "1d")
    sync = instance.syncs.get("test", "source", "docs")
    (schedule := threading.Thread(target=Schedule(instance.syncer, instance.clock).run, args=(stop,))).start()

    def settles_on(titles):
        state = instance.syncs.state(sync)
        return not state.is_requested and not state.is_running and sorted(portal.titles()) == titles

    try:
        eventually(lambda: settles_on(["a"]))
        (root / "b.txt").write_text("words")
        eventually(lambda: settles_on(["a", "b"]))
        subprocess.run(["mount", "-t", "tmpfs", "tmpfs", disk], check=True)
        (disk / "c.txt").write_text("words")
        eventually(lambda: settles_on(["a", "b", "c"]))
        (disk / "portal-permissions.toml").write_text('allow_groups = ["hr"]')
        eventually(lambda: settles_on(["a", "b"]))
    finally:
        stop.set()
        schedule.join()
        subprocess.run(["umount", "--lazy", disk])


def test_downloads_from_a_frozen_share_do_not_all_wait(cli, portal, member, folder_on, add_share):
    (folder := folder_on("docs")).put("a.txt")
    add_share(folder.address)
    cli("sync")
    [result] = portal.search(user="user0@example.com")["results"]
    token, smbd = bearer(portal.token_for("user0@example.com")), psutil.Process(member.process.pid)

    def download():
        return portal.app.test_client().get(result["downloadUri"], headers=token).status_code

    with ThreadPoolExecutor(10) as threads:
        smbd.suspend()
        try:
            downloads = [threads.submit(download) for _ in range(10)]
            assert [each.result() for each in islice(as_completed(downloads), 7)] == [503] * 7
        finally:
            smbd.resume()
    assert sorted(each.result() for each in downloads) == [200] * 3 + [503] * 7


def test_an_address_that_names_one_file_is_downloaded_and_kept_in_step(cli, portal, folder_on, add_share):
    (folder := folder_on("docs")).put("a.txt", text="first")
    add_share(f"{folder.address}/a.txt")
    token = bearer(portal.token_for("user0@example.com"))

    def download():
        [result] = portal.search(user="user0@example.com")["results"]
        return portal.client.get(result["downloadUri"], headers=token)

    cli("sync")
    assert download().text == "first"
    (folder.path / "a.txt").write_text("other")
    assert download().status_code == 409
    cli("sync")
    assert download().text == "other"
    (folder.path / "a.txt").unlink()
    assert download().status_code == 409


def test_a_person_learns_that_their_account_is_restricted(cli, portal, samba, add_directory):
    samba.change(samba.add_user("desk"), userWorkstations="RECEPTION")
    add_directory()
    cli("sync")
    assert "password is wrong" in sign_in(portal.client, "desk", "a guess").text
    said = html.unescape(sign_in(portal.client, "desk", PASSWORD).text)
    assert "may sign in only at certain computers" in said and "password is wrong" not in said
