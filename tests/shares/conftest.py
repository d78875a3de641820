import re
import tempfile
from pathlib import Path
from urllib.parse import unquote

import pytest

from tests.shares.samba import DISTRIBUTION_GROUP, USERS, Controller, Folder, Member
from tests.shares.servers import PASSWORD


@pytest.fixture(scope="module")
def open_folder():
    """Not under pytest's own folder, which only its owner may enter."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.fixture(scope="module")
def samba(open_folder):
    (open_folder / "controller").mkdir()
    samba = Controller(open_folder / "controller").start()
    try:
        samba.reader = samba.sid(samba.add_user("svc"))
        users = samba.users = [samba.add_user(name) for name in USERS]
        inner = samba.add_group("inner", users[:2])
        samba.groups = {
            "inner": inner,
            "middle": (middle := samba.add_group("middle", [inner, users[2]])),
            "hr": samba.add_group("hr", [middle, users[4]]),
            "primary": (primary := samba.add_group("primary", [users[3]])),
            "list": (mailing := samba.add_group("list", users[3:], DISTRIBUTION_GROUP)),
            "through-list": samba.add_group("through-list", [mailing, users[0]]),
        }
        samba.change(users[3], primaryGroupID=samba.sid(primary).rpartition("-")[2])
        yield samba
    finally:
        samba.kill()


@pytest.fixture(scope="module")
def member(samba, open_folder):
    (open_folder / "member").mkdir()
    member = Member(open_folder / "member", samba, ["svc", *USERS]).start()
    yield member
    member.kill()


@pytest.fixture
def add_directory(cli, samba):
    def add(*more, authority=samba.authority, base=samba.base, user="svc@corp.example", password=PASSWORD):
        flags = ("--ldap", samba.url, "--base-dn", base, "--bind-dn", user, "--ca-file", authority)
        cli("directory", "add", "corp", *flags, *more, "--password-stdin", stdin=password)

    return add


@pytest.fixture
def add_share(cli):
    def add(address, *more, name="docs", audience="everyone", user="CORP\\svc", password=PASSWORD):
        access = ("--directory", "corp", "--share-audience", audience) if audience else ("--public",)
        cli(
            "source",
            "add",
            name,
            address,
            "--username",
            user,
            "--password-stdin",
            *access,
            *more,
            stdin=password,
        )

    return add


@pytest.fixture
def found(portal):
    def found(user):
        results = portal.search(user=f"{user}@example.com", numberOfResults=200)["results"]
        return {unquote(each["uri"]).split("/", 4)[4] for each in results}

    return found


@pytest.fixture
def folder_on(samba, member, add_directory, request):
    add_directory()
    return lambda share: Folder(samba, member, share, re.sub(r"\W", "", request.node.name)[-40:])
