"""For every user, a search returns exactly the files that the kernel lets them open."""

import json
import os
import random
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from portal.access.identity import group
from portal.access.keyed import Listed, keyed
from portal.access.permissions import allows
from portal.access.viewer import Identities
from portal.errors import InvalidInput
from portal.ingest.folders import reading
from portal.ingest.folders.unix_acl import READ, UnixAcls
from portal.people.directories.listing import Group, Listing, Person
from tests.support.server import PORTAL, environment

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or os.geteuid() != 0 or not shutil.which("setfacl"),
    reason="Giving files to other users needs root on Linux, and setfacl.",
)

UIDS, GIDS = range(51001, 51007), range(52001, 52005)
OPEN_AS = """
import json, os, sys
uid, gids, paths = json.load(sys.stdin)
os.setgroups(gids); os.setgid(gids[0]); os.setuid(uid)
def opens(path):
    try:
        os.close(os.open(path, os.O_RDONLY))
    except PermissionError:
        return False
    return True
print(json.dumps(list(filter(opens, paths))))
"""


@pytest.fixture
def root():
    """Not under pytest's own folder, which only its owner may enter."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.fixture
def set_groups(cli, monkeypatch):
    cli("directory", "add", "box", "--unix", "--email-domain", "example.com")

    def set_groups(gids_by_uid):
        listing = Listing(
            [Person(f"uid {uid}", f"u{uid}@example.com", "", (f"uid {uid}",)) for uid in gids_by_uid],
            [Group(f"gid {gid}", f"g{gid}") for gid in GIDS],
            {(f"uid {uid}", f"gid {gid}") for uid, gids in gids_by_uid.items() for gid in gids},
        )
        monkeypatch.setattr("portal.people.directories.unix.read_unix", lambda _: listing)
        cli("sync", "box", "--confirm")

    return set_groups


def shuffle_permissions(chance, path):
    def rights():
        return chance.choice((7, 7, 5, 5, 4, 1, 0, 6) if path.is_dir() else range(8))

    subprocess.run(["setfacl", "-b", path], check=True)
    os.chown(path, chance.choice((0, *UIDS)), chance.choice((0, *GIDS)))
    path.chmod(rights() << 6 | rights() << 3 | rights())
    if chance.random() < 0.6:
        entries = [f"u:{uid}:{rights()}" for uid in chance.sample(UIDS, chance.randrange(3))]
        entries += [f"g:{gid}:{rights()}" for gid in chance.sample(GIDS, chance.randrange(3))]
        subprocess.run(["setfacl", "-m", ",".join([*entries, f"m::{rights()}"]), path], check=True)


@pytest.mark.parametrize("seed", range(3))
def test_a_search_agrees_with_the_kernel(portal, cli, root, set_groups, seed):
    chance, folders, files = random.Random(seed), [root / "top"], []
    folders[0].mkdir()
    for number in range(14):
        folders.append(chance.choice(folders[:6]) / f"d{number}")
        folders[-1].mkdir()
    for number in range(90):
        files.append(chance.choice(folders) / f"f{number}.txt")
        files[-1].write_text("words")
    changing, opened = folders[1:] + files, 0
    for _ in range(3):
        for path in changing:
            shuffle_permissions(chance, path)
        groups = {uid: chance.sample(GIDS, chance.randint(1, 3)) for uid in UIDS}
        set_groups(groups)
        cli("index", folders[0], "--source", "docs", "--directory", "box")

        for uid, gids in groups.items():
            asked = json.dumps([uid, gids, list(map(str, files))])
            by_kernel = json.loads(
                subprocess.check_output([sys.executable, "-S", "-c", OPEN_AS], input=asked, text=True)
            )
            found = portal.search("words", user=f"u{uid}@example.com", numberOfResults=100)["results"]
            assert {each["uri"] for each in found} == {Path(each).as_uri() for each in by_kernel}
            opened += len(found)
        assert portal.titles() == portal.titles(user="stranger@example.com") == []
        changing = [*chance.sample(folders, 4), *chance.sample(files, 20)]
        chance.choice(files).write_text("other words")
    assert 100 < opened < 1400


@pytest.fixture
def seen(portal, set_groups):
    set_groups({51001: [52001], 51002: [52002]})
    return lambda: [portal.titles("words", user=f"u{uid}@example.com") for uid in (51001, 51002)]


def test_new_permissions_hold_without_the_file_being_read(cli, root, seen, monkeypatch):
    (file := root / "top" / "a.txt").parent.mkdir()
    file.write_text("words")
    index = ("index", file.parent, "--source", "docs", "--directory", "box")
    cli(*index)
    monkeypatch.delattr(reading, "read_file")

    os.chown(file, 0, 52001)
    file.chmod(0o640)
    assert (cli(*index).stdout, seen()) == ("docs: 1 updated.\n", [["a"], []])
    root.chmod(0o700)
    assert (cli(*index).stdout, seen()) == ("docs: 1 updated.\n", [[], []])


def test_wider_permissions_are_not_given_to_the_old_content(cli, root, seen):
    (file := root / "a.rtf").write_text(r"{\rtf1 secret words}")
    file.chmod(0o600)
    cli("index", root, "--source", "docs", "--directory", "box")
    file.write_bytes(b"PK\3\4 half written")
    file.chmod(0o644)

    cli("index", root, "--source", "docs", "--directory", "box", status=1)
    assert seen() == [[], []]


def test_flags_and_permissions_files_narrow_by_a_directorys_names(cli, root, seen):
    (root / "a.txt").write_text("words")
    cli("index", root, "--source", "docs", "--directory", "box", "--allow-group", "g52002")
    assert seen() == [[], ["a"]]

    (root / "portal-permissions.toml").write_text('deny_groups = ["G52002"]')
    assert cli("index", root, "--source", "docs", "--directory", "box", "--public").stderr == ""
    assert seen() == [["a"], []]


@pytest.mark.parametrize(
    ("entry", "is_hidden"), [("u:60001:0", True), ("g:60001:0", True), ("u:60001:r", False)]
)
def test_an_id_of_no_known_account_hides_a_file_if_it_gets_less_than_others(
    cli, root, seen, entry, is_hidden
):
    (file := root / "a.txt").write_text("words")
    subprocess.run(["setfacl", "-m", entry, file], check=True)
    said = cli("index", root, "--source", "docs", "--directory", "box", status=int(is_hidden)).stderr
    assert ("--rid-base" in said, seen()) == (is_hidden, [[], []] if is_hidden else [["a"], ["a"]])


def test_explain_speaks_in_names(cli, root, seen):
    (file := root / "a.txt").write_text("words")
    os.chown(file, 0, 52001)
    file.chmod(0o604)
    cli("index", root, "--source", "docs", "--directory", "box")

    said = cli("explain", file, "--as", "u51001@example.com").stdout

    assert "denies group g52001: user u51001@example.com is in group g52001." in said
    assert said.endswith("The file's own permissions do not let this person in.\n")
    assert "gid" not in said + cli("group", "list").stdout + cli("user", "list").stdout


def test_the_machines_own_accounts_are_read(tmp_path):
    """In a mount namespace, with account files of its own."""
    accounts = {
        "passwd": "root:x:0:0::/root:/bin/sh\nwww:x:33:33::/:/bin/false\nnobody:x:65534:65534::/:/bin/false\n"
        "ann:x:1001:100:Ann Lee,,,:/home/ann:/bin/sh\nbob:x:1002:200::/home/bob:/bin/sh\n",
        "group": "root:x:0:\nstaff:x:100:\nhr:x:200:ann,www\n",
        "shadow": "ann:!:1:0:9:7:::\nbob:!$6$locked:1:0:9:7:::\n",
    }
    for name, text in accounts.items():
        (tmp_path / name).write_text(text)
    script = """for f in passwd group shadow; do mount --bind $f /etc/$f; done
        "$@" init --org a; "$@" directory add box --unix --email-domain example.com; "$@" sync
        "$@" user list --json > users.json"""
    command = ["unshare", "--mount", "sh", "-ec", script, "sh", *PORTAL]
    subprocess.run(command, cwd=tmp_path, env=environment(tmp_path / "data"), check=True)

    users = json.loads((tmp_path / "users.json").read_text())
    assert [(each["email"], each["name"], each["groups"], each["disabled"]) for each in users] == [
        ("ann@example.com", "Ann Lee", ["everyone in box", "hr", "staff"], False),
        ("bob@example.com", "bob@example.com", ["everyone in box", "hr"], True),
    ]


def nfs_list(*entries):
    packed = (
        struct.pack(">4I", kind, flags, 1, len(who)) + who.ljust(-len(who) // 4 * -4, b"\0")
        for kind, flags, who in entries
    )
    return struct.pack(">I", len(entries)) + b"".join(packed)


def test_an_nfs_list_is_read_in_order_and_a_name_in_it_is_a_doubt():
    listed = nfs_list((0, 0, b"OWNER@"), (1, 0x40, b"77"), (0, 0x8, b"5"), (0, 0, b"EVERYONE@"))
    acls = UnixAcls(Listed("d", {"gid 77": group("g")}))
    [permissions], _ = acls.access(READ, 0o644, 1, 2, b"", listed)

    def may(*keys):
        return allows(permissions, Identities(frozenset(keyed("d", key) for key in ("everyone", *keys))))

    assert (may("uid 1", "gid 77"), may("uid 5", "gid 77"), may("uid 6")) == (True, False, True)
    with pytest.raises(InvalidInput, match="only numbers"):
        acls.access(READ, 0o644, 1, 2, b"", nfs_list((1, 0, b"ann@example.com")))
