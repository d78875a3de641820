"""Against a real domain controller: each user finds exactly what smbclient lets them read."""

import random
import re
import shutil
from contextlib import closing, nullcontext

import ldap
import psutil
import pytest

from portal.ingest.folders import reading
from portal.ingest.smb import channel, client
from tests.shares.samba import ALL, DELETE, READ, USERS, WRITE
from tests.shares.servers import PASSWORD
from tests.support.certificates import certificate
from tests.support.http import sign_in


@pytest.fixture
def put(samba, request):
    """Writes a file into this test's own folder, with entries after those that let Portal read and the test write."""
    folder = re.sub(r"\W", "", request.node.name)[-30:]

    def put(name, entries, text="words", owner="LA"):
        path = samba.share / folder / name
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
            for each in (path, path.parent, samba.share / folder):
                each.chmod(0o777)
        administrator = samba.sid(f"CN=Administrator,CN=Users,{samba.base}")
        owner = administrator if owner == "LA" else owner
        samba.set_list(
            f"{folder}/{name}",
            f"O:{owner}G:BAD:P(A;;{ALL};;;{administrator})(A;;{READ};;;{samba.reader}){entries}",
        )
        return f"{folder}/{name}"

    put.folder = folder
    return put


@pytest.fixture
def connect(add_directory, add_share, samba, put):
    def connect(share="docs", audience="everyone", **directory):
        add_directory(**directory)
        add_share(f"smb://127.0.0.1/{share}/{put.folder}", "--bypass-traverse", audience=audience)

    return connect


@pytest.mark.parametrize(("share", "audience"), [("docs", "everyone"), ("hr", "HR")])
def test_each_user_finds_what_smbclient_lets_them_read(
    cli, portal, samba, put, connect, found, share, audience
):
    chance = random.Random(share)
    own = list(map(samba.sid, (*samba.users, *samba.groups.values())))
    broad = ["WD", "AU", "BU", "OW", "CO", "SY", samba.sid(f"CN=Domain Users,CN=Users,{samba.base}")]

    def entry():
        kind, flags = chance.choice("AAD"), chance.choice(["", "", "ID", "ID", "OIIO"])
        who = chance.choice(own + broad * (kind == "A" or flags == "ID"))
        return f"({kind};{flags};{chance.choice([READ, READ, ALL, WRITE, DELETE])};;;{who})"

    def shuffle(name):
        return put(name, "".join(entry() for _ in range(chance.randrange(6))), owner=chance.choice(own))

    names = [f"{chance.choice(['', 'a/', 'a/Büro #1/'])}{number}.txt" for number in range(50)]
    paths = list(map(shuffle, names))
    connect(share, audience)
    for _ in range(2):
        cli("sync")
        by_smbclient = {user: samba.readable(user, paths, share) for user in USERS}
        assert {user: found(user) for user in USERS} == by_smbclient
        assert 30 < sum(map(len, by_smbclient.values())) < 250
        assert portal.titles() == []
        for name in chance.sample(names, 15):
            shuffle(name)


def test_leaving_a_group_or_a_new_list_holds_after_one_sync(cli, samba, put, connect, found, monkeypatch):
    group = samba.add_group("leavers", samba.users[:2])
    path = put("a.txt", f"(A;;{READ};;;{samba.sid(group)})")
    connect()
    cli("sync")
    said = cli("explain", f"smb://127.0.0.1/docs/{path}", "--as", "user0@example.com").stdout
    assert "allows group leavers: user user0@example.com is in group leavers." in said
    assert "s-1-" not in (said + cli("group", "list").stdout + cli("user", "list").stdout).lower()
    monkeypatch.delattr(reading, "read_file")

    samba.change(group, ldap.MOD_DELETE, member=samba.users[0])
    cli("sync")
    assert (found("user0"), found("user1")) == (set(), {path})
    put("a.txt", f"(A;;{READ};;;{samba.sid(samba.users[5])})")
    cli("sync")
    assert (found("user1"), found("user5")) == (set(), {path})


def test_what_is_not_understood_or_cannot_be_read_is_hidden_and_named(cli, samba, put, connect, found):
    paths = {
        put(name, f"(A;;{READ};;;WD)") for name in ("foreign.txt", "closed.txt", "fine.txt", "hr/pay.txt")
    }
    connect()
    cli("sync")
    assert found("user0") == paths
    put("foreign.txt", f"(D;;{READ};;;S-1-5-21-1-2-3-1000)(A;;{READ};;;WD)")
    put("closed.txt", f"(D;;{ALL};;;{samba.reader})(A;;{READ};;;WD)")
    put("hr/Portal-Permissions.toml", "", 'deny_groups = ["inner"]')

    said = cli("sync", status=1).stderr

    assert "foreign.txt: It denies S-1-5-21-1-2-3-1000" in said
    assert "closed.txt: Permission denied" in said
    assert {path.rpartition("/")[2] for path in found("user0")} == {"fine.txt"}
    assert {path.rpartition("/")[2] for path in found("user5")} == {"fine.txt", "pay.txt"}


def test_people_sign_in_with_their_directory_password_until_they_are_disabled(
    cli, portal, samba, put, connect, found
):
    dn = samba.add_user("eve")
    path = put("a.txt", f"(A;;{READ};;;{samba.sid(dn)})")
    connect()
    cli("sync")

    def status(email, password):
        return sign_in(portal.client, email, password).status_code

    assert [status("eve@example.com", each) for each in ("", "wrong", PASSWORD)] == [401, 401, 302]
    samba.change(dn, mail="eve.new@example.com")
    cli("sync")
    assert (found("eve.new"), status("eve.new@example.com", PASSWORD)) == ({path}, 302)
    samba.change(dn, userAccountControl=514)
    cli("sync")
    assert portal.client.get("/account").status_code == 302


def test_someone_who_takes_a_name_before_the_next_sync_cannot_sign_in_as_its_last_owner(
    cli, portal, samba, put, connect
):
    dn = samba.add_user("reused")
    connect()
    cli("sync", "corp")
    samba.ldap.delete_s(dn)
    samba.add_user("reused")
    assert sign_in(portal.client, "reused@example.com", PASSWORD).status_code == 401


def test_an_untrusted_certificate_is_refused(cli, connect, tmp_path):
    connect(authority=certificate(tmp_path, "other")[0])
    assert "certificate is not trusted" in cli("sync", "corp", status=1).stderr


def test_the_session_is_encrypted(samba):
    with closing(channel.Channel("127.0.0.1", 445, "svc@corp.example", PASSWORD, nullcontext())) as opened:
        assert opened._session.encrypt_data


def test_a_server_killed_during_a_sync_changes_nobodys_access(cli, samba, put, connect, found, monkeypatch):
    paths = {put(f"{name}/{name}.txt", f"(A;;{READ};;;WD)") for name in "abcd"}
    connect()
    cli("sync")
    shutil.rmtree(samba.share / put.folder / "d")
    descriptor, asked = client.SmbClient.descriptors, []

    def killed_meanwhile(smb, paths):
        asked.append(paths)
        if len(asked) == 2:
            samba.kill()
        return descriptor(smb, paths)

    with monkeypatch.context() as patch:
        patch.setattr(client.SmbClient, "descriptors", killed_meanwhile)
        said = cli("sync", "docs", status=1).stderr + cli("sync", status=1).stderr

    assert all(cause in said for cause in ("broke", "corp was not synced", "127.0.0.1 cannot be reached"))
    assert found("user0") == paths
    samba.start()
    cli("sync")
    assert len(found("user0")) == 3


def test_a_base_dn_limits_the_people_but_not_the_groups_that_deny_them(
    cli, instance, samba, put, connect, found
):
    unit = samba.add(f"OU=Zürich,{samba.base}", objectClass="organizationalUnit")
    inside = samba.add_user("zoe", "OU=Zürich", mail="Zoe@Example.com")
    first = samba.add_group("ring-a", [inside])
    samba.change(first, ldap.MOD_ADD, member=(second := samba.add_group("ring-b", [first])))
    shown = put("shown.txt", f"(A;;{READ};;;WD)")
    put("denied.txt", f"(D;;{READ};;;{samba.sid(second)})(A;;{READ};;;WD)")
    connect(base=unit)
    cli("sync")

    assert [each.email for each in instance.accounts.all("test")] == ["zoe@example.com"]
    assert found("zoe") == {shown}


def test_a_frozen_server_fails_the_sync_and_changes_nothing(cli, samba, put, connect, found, monkeypatch):
    path = put("a.txt", f"(A;;{READ};;;WD)")
    connect()
    cli("sync")
    monkeypatch.setattr(channel, "TIMEOUT_SECONDS", 1)
    family, descriptor = (
        psutil.Process(samba.process.pid).children(recursive=True),
        client.SmbClient.descriptors,
    )

    def frozen_meanwhile(smb, paths):
        family[:] = psutil.Process(samba.process.pid).children(recursive=True)
        for each in family:
            each.suspend()
        return descriptor(smb, paths)

    monkeypatch.setattr(client.SmbClient, "descriptors", frozen_meanwhile)
    try:
        assert "broke" in cli("sync", "docs", status=1).stderr
    finally:
        for each in family:
            each.resume()
    assert found("user0") == {path}


def test_a_wrong_password_or_share_is_named(cli, samba):
    for address, password, cause in (
        ("docs", "hunter2", "the user name"),
        ("none", PASSWORD, "no such share"),
    ):
        flags = ("--public", "--username", "svc@corp.example", "--password-stdin")
        cli("source", "add", "docs", f"smb://127.0.0.1/{address}", *flags, stdin=password)
        assert cause in cli("sync", status=1).stderr
