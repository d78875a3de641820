"""Times a directory's sync, and searches under files' own permissions against flags. Needs root and slapd.

python -m tests.bench.shares [FILES]
"""

import os
import random
import statistics
import struct
import sys
import tempfile
import time
from pathlib import Path

import requests

from tests.shares.servers import PASSWORD, Slapd
from tests.support.http import bearer
from tests.support.server import Server

ACCOUNTS, GROUPS, GROUPS_EACH, FIRST = 10_000, 2_000, 20, 100_000
WORDS = [f"word{number}x" for number in range(5000)]
chance = random.Random(1)


def timed(label, action, *arguments):
    started = time.perf_counter()
    action(*arguments)
    print(f"{label}: {time.perf_counter() - started:.1f} s", flush=True)


def fill(slapd):
    members = [[] for _ in range(GROUPS)]
    for number in range(ACCOUNTS):
        dn = slapd.add_user(f"u{number}", FIRST + number, FIRST)
        for group in chance.sample(range(GROUPS), GROUPS_EACH):
            members[group].append(dn.partition(",")[0].removeprefix("uid="))
    for number, names in enumerate(members):
        name = f"g{number}"
        slapd.add(
            f"cn={name},{slapd.base}",
            objectClass="posixGroup",
            cn=name,
            gidNumber=FIRST + number,
            memberUid=names,
        )


def restrict(path, right, open_share):
    """Its own owner and group, and an access list that names one more group."""
    os.chown(path, FIRST + chance.randrange(ACCOUNTS), FIRST + chance.randrange(GROUPS))
    others = right * (chance.random() < open_share)
    entries = [
        (1, 7, 0),
        (4, right, 0),
        (8, chance.choice((0, right)), FIRST + chance.randrange(GROUPS)),
        (16, right, 0),
        (32, others, 0),
    ]
    os.setxattr(
        path,
        "system.posix_acl_access",
        struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *each) for each in entries),
    )


def write_files(root, count):
    weights = [1 / rank for rank in range(1, len(WORDS) + 1)]
    words = iter(chance.choices(WORDS, weights, k=40 * count))
    for number in range(count):
        folder = root / str(number // 2000) / str(number // 50)
        if number % 50 == 0:
            folder.mkdir(parents=True)
            restrict(folder, 5, 0.8)
        (file := folder / f"{number}.txt").write_text(" ".join(next(words) for _ in range(40)))
        restrict(file, 4, 0.6)


def search_times(server, keys):
    """Of 40 viewers' first searches and of their next ten, taking turns between the organizations."""
    times = {(org, is_first): [] for org in keys for is_first in (True, False)}
    with requests.Session() as session:
        for viewer in range(40):
            asked = {"userIds": [{"name": f"u{viewer}@example.com", "provider": "Email Security Provider"}]}
            tokens = {
                org: session.post(f"{server.url}/rest/search/token", json=asked, headers=bearer(key)).json()[
                    "token"
                ]
                for org, key in keys.items()
            }
            for number in range(11):
                body = {"q": chance.choice(WORDS[:500]), "facets": [{"field": "folder"}]}
                for org, token in tokens.items():
                    started = time.perf_counter()
                    reply = session.post(f"{server.url}/rest/search/v2", json=body, headers=bearer(token))
                    times[org, number == 0].append(1000 * (time.perf_counter() - started))
                    assert reply.json()["totalCount"]
    return times


def main(count):
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        root = Path(scratch)
        root.chmod(0o755)
        (root / "slapd").mkdir()
        slapd, server = Slapd(root / "slapd").start().fill(), Server(root, env={"PORTAL_RATE_LIMIT": "off"})
        try:
            fill(slapd)
            write_files(root / "drive", count)
            keys = {}
            for org, access in (("own", ("--directory", "corp")), ("flags", ("--allow-group", "g0"))):
                server.cli("init", "--org", org)
                ldap = (
                    "--ldap",
                    slapd.url,
                    "--base-dn",
                    slapd.base,
                    "--bind-dn",
                    slapd.reader,
                    "--ca-file",
                    slapd.authority,
                )
                server.cli(
                    "directory",
                    "add",
                    "corp",
                    *ldap,
                    "--password-stdin",
                    "--every",
                    "1d",
                    "--org",
                    org,
                    stdin=PASSWORD,
                )
                for turn in ("first", "second"):
                    timed(f"{org}: the directory's {turn} sync", server.cli, "sync", "--org", org)
                for turn in ("first", "second"):
                    index = ("index", root / "drive", "--source", "drive", *access, "--org", org)
                    timed(f"{org}: the {turn} run over {count:,} files", server.cli, *index)
                keys[org] = server.cli(
                    "key", "create", "--template", "AuthenticatedSearch", "--org", org
                ).strip()
            server.start()
            for (org, is_first), times in search_times(server, keys).items():
                p95 = statistics.quantiles(times, n=20)[-1]
                print(
                    f"{org}: {'first' if is_first else 'later'} search, {statistics.median(times):.1f} / {p95:.1f} ms"
                )
        finally:
            server.stop()
            slapd.kill()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
