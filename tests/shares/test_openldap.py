"""Against a real slapd."""

import os
import tempfile
from pathlib import Path

import pytest

from portal.errors import Unavailable
from portal.people.directories.ldap_client import LdapClient
from tests.shares.servers import PASSWORD, Slapd
from tests.support.http import sign_in


@pytest.fixture
def start(cli, portal, tmp_path_factory):
    started = []
    portal.add_documents(
        [{"documentId": name, "title": name, "allow_groups": [name]} for name in ("outer", "unix")]
    )

    def start(**options):
        started.append(slapd := Slapd(tmp_path_factory.mktemp("slapd"), **options).start().fill())
        ann, _ = slapd.add_user("ann", 51001, 52001), slapd.add_user("bob", 51002)
        inner = slapd.add(
            f"cn=inner,{slapd.base}", objectClass="groupOfNames", cn="inner", member=ann.upper()
        )
        slapd.add(f"cn=outer,{slapd.base}", objectClass="groupOfNames", cn="outer", member=inner)
        slapd.add(
            f"cn=unix,{slapd.base}",
            objectClass="posixGroup",
            cn="unix",
            gidNumber=52002,
            memberUid=["bob", "ANN"],
        )
        slapd.flags = ("--base-dn", slapd.base, "--bind-dn", slapd.reader, "--password-stdin")
        cli(
            "directory",
            "add",
            "corp",
            "--ldap",
            slapd.plain_url,
            *slapd.flags,
            "--ca-file",
            slapd.authority,
            stdin=PASSWORD,
        )
        return slapd

    yield start
    for slapd in started:
        if slapd.process.poll() is None:
            slapd.kill()


@pytest.fixture
def seen(portal):
    return lambda: [sorted(portal.titles(user=f"{name}@example.com")) for name in ("ann", "bob")]


def add_many(slapd):
    for number in range(1100):
        slapd.add_user(f"user{number}", 60000 + number)


def test_groups_nest_and_numbers_open_local_files(cli, start, seen):
    start()
    cli("sync")
    assert seen() == [["outer"], ["unix"]]

    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        Path(folder).chmod(0o755)
        for name, owner in {"own": (51002, 0), "primary": (0, 52001), "shared": (0, 52002)}.items():
            (path := Path(folder, f"{name}.txt")).write_text("words")
            os.chown(path, *owner)
            path.chmod(0o640)
        cli("index", folder, "--source", "nfs", "--directory", "corp")
    assert seen() == [["outer", "primary"], ["own", "shared", "unix"]]


def test_a_group_whose_members_cannot_be_read_denies_everyone_who_may_be_in_it(cli, portal, start, seen):
    start(access="access to attrs=member by * none\naccess to * by * read\n")
    portal.add_document("open", allow_groups=["everyone in corp"])
    portal.add_document("denied", allow_groups=["everyone in corp"], deny_groups=["inner"])
    assert "read every group's members" in cli("sync").stdout
    assert seen() == [["open"], ["open", "unix"]]
    assert sign_in(portal.client, "ann", PASSWORD).status_code == 302


def test_every_page_is_read(cli, start):
    add_many(start())
    assert "1,102 accounts and 3 groups" in cli("sync").stdout


def test_a_list_that_is_cut_short_changes_nothing(cli, instance, start, seen):
    slapd = start(limits="")
    cli("sync")
    add_many(slapd)

    assert "cut the list short" in cli("sync", status=1).stderr
    assert (len(instance.accounts.all("test")), seen()) == (2, [["outer"], ["unix"]])


def test_a_server_killed_between_people_and_groups_changes_nothing(cli, start, seen, monkeypatch):
    slapd, search = start(), LdapClient.search
    cli("sync")

    def then_killed(*arguments):
        found = search(*arguments)
        slapd.kill()
        return found

    monkeypatch.setattr(LdapClient, "search", then_killed)
    assert "cannot be reached" in cli("sync", status=1).stderr
    assert seen() == [["outer"], ["unix"]]


def test_an_empty_password_is_refused_though_the_server_takes_it_and_guesses_are_throttled(
    cli, portal, start
):
    slapd = start()
    cli("sync")
    slapd.ldap.simple_bind_s(f"uid=ann,{slapd.base}", "")

    statuses = [
        sign_in(portal.client, "ann@example.com", each).status_code for each in (PASSWORD, *[""] * 2, *"abc")
    ]

    assert statuses == [302, *[401] * 5]
    assert sign_in(portal.client, "ann@example.com", PASSWORD).status_code == 429


def test_no_password_goes_to_a_server_that_is_not_trusted_for_its_name(cli, start):
    slapd = start()
    by_another_name = slapd.url.replace("127.0.0.1", "localhost")
    for url, more in (
        (slapd.plain_url, ()),
        (slapd.url, ()),
        (by_another_name, ("--ca-file", slapd.authority)),
    ):
        cli("directory", "add", "corp", "--ldap", url, *slapd.flags, *more, stdin=PASSWORD)
        assert "not trusted" in cli("sync", status=1).stderr


def test_a_wrong_port_and_a_server_that_is_down_are_told_from_a_wrong_certificate(cli, start):
    slapd = start()
    wrong = slapd.url.replace("ldaps:", "ldap:")
    cli("directory", "add", "corp", "--ldap", wrong, *slapd.flags, stdin=PASSWORD)
    assert "write ldaps://" in cli("sync", status=1).stderr

    slapd.kill()
    said = cli("sync", status=1).stderr
    assert "cannot be reached" in said and "certificate" not in said


def test_a_wrong_bind_password_is_named_and_not_shown(cli, start):
    slapd = start()
    cli(
        "directory",
        "add",
        "corp",
        "--ldap",
        slapd.url,
        *slapd.flags,
        "--ca-file",
        slapd.authority,
        stdin="hunter2",
    )
    said = cli("sync", status=1).stderr
    assert "refused the bind DN or its password" in said
    assert "hunter2" not in said


@pytest.mark.parametrize("is_whole", [True, False])
def test_members_that_come_in_ranges_are_joined(is_whole):
    """Against a stand-in, since only Windows does this unasked."""

    class Ranged:
        def search_s(self, dn, scope, attrlist):
            rest = {"member;range=2-*": {"member;range=2-3": [b"c", b"d"]}}
            rest["member;range=4-*"] = {"member;range=4-*": [b"e"]} if is_whole else {}
            return [(dn, rest[attrlist[0]])]

    first = {"member": [], "member;range=0-1": [b"a", b"b"]}
    if is_whole:
        assert LdapClient(Ranged())._whole("cn=g", first) == {"member": [b"a", b"b", b"c", b"d", b"e"]}
    else:
        with pytest.raises(Unavailable, match="Sync again"):
            LdapClient(Ranged())._whole("cn=g", first)


def test_a_refusal_that_may_be_a_lock_is_tried_again_after_an_hour(instance, start):
    slapd, sync = start(), instance.syncs.get("test", "directory", "corp")
    slapd.change(slapd.reader, userPassword="for a while")
    with pytest.raises(Unavailable, match="only once an hour"):
        instance.syncer.sync(sync)
    slapd.change(slapd.reader, userPassword=PASSWORD)

    with pytest.raises(Unavailable, match="only once an hour"):
        instance.syncer.sync(sync)
    instance.clock.advance(minutes=61)

    assert "2 accounts" in instance.syncer.sync(sync).summary
