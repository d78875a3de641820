"""Times a sync of an unchanged share, beside an earlier commit's. Needs root and Samba.

python -m tests.bench.share_look COMMIT [FILES]
"""

import asyncio
import sys
import tempfile
import threading
import time
from pathlib import Path

from tests.bench.corpus import checked_out
from tests.shares.__main__ import enter_own_network
from tests.shares.samba import Controller, Member
from tests.shares.servers import PASSWORD, run
from tests.support.server import PORTAL, environment

DISTANT, ROUND_TRIP_SECONDS = "127.0.0.3", 0.01


async def relay_with_delay():
    async def forward(reader, writer):
        later = asyncio.get_running_loop().call_later
        while data := await reader.read(1 << 20):
            later(ROUND_TRIP_SECONDS / 2, writer.write, data)
        later(ROUND_TRIP_SECONDS, writer.close)

    async def serve(reader, writer):
        server_reader, server_writer = await asyncio.open_connection(Member.address, 445)
        await asyncio.gather(
            forward(reader, server_writer), forward(server_reader, writer), return_exceptions=True
        )

    await (await asyncio.start_server(serve, DISTANT, 445)).serve_forever()


def seconds_to_sync(portal, expected):
    started = time.perf_counter()
    assert expected in portal("sync", "docs")
    return time.perf_counter() - started


def set_up(root, code, controller):
    def portal(*arguments):
        env = environment(root / f"data-{code.name}", PYTHONPATH=str(code))
        return run(*PORTAL, *arguments, env=env, cwd=root, input=PASSWORD)

    ldap = ("--ldap", controller.url, "--base-dn", controller.base, "--ca-file", controller.authority)
    share = ("smb://files.corp.example/docs", "--directory", "ad", "--share-audience", "everyone")
    portal("init", "--org", "corp")
    portal("directory", "add", "ad", *ldap, "--bind-dn", "svc@corp.example", "--password-stdin")
    portal("source", "add", "docs", *share, "--username", "CORP\\svc", "--password-stdin")
    portal("sync", "ad")
    return portal


def main(root, commit, count):
    for name in ("controller", "member"):
        (root / name).mkdir()
    checked_out(commit, root / commit)
    servers = [controller := Controller(root / "controller").start()]
    try:
        controller.add_user("svc")
        servers.append(member := Member(root / "member", controller, ["svc"]).start())
        for number in range(count):
            (folder := member.folder / "docs" / str(number // 50)).mkdir(exist_ok=True)
            (folder / f"{number}.txt").write_text(f"Note {number}")
        threading.Thread(target=asyncio.run, args=(relay_with_delay(),), daemon=True).start()
        portals = {
            "now": set_up(root, Path.cwd(), controller),
            commit: set_up(root, root / commit, controller),
        }
        for name, portal in portals.items():
            print(f"{name}, the first sync: {seconds_to_sync(portal, 'added'):.1f} s", flush=True)
        hosts = Path("/etc/hosts").read_text()
        for distance, address in (("on loopback", Member.address), ("10 ms away", DISTANT)):
            Path("/etc/hosts").write_text(hosts.replace(Member.address, address))
            for name, portal in portals.items():
                seconds = seconds_to_sync(portal, f"{count:,} unchanged")
                print(f"{name}, unchanged, {distance}: {seconds:.1f} s", flush=True)
    finally:
        for server in servers:
            server.kill()


if __name__ == "__main__":
    enter_own_network()
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        Path(scratch).chmod(0o755)
        main(Path(scratch), sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 20_000)
