"""Interrupted work and idle processes leave nothing on the disk."""

import errno
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import requests

from portal.common.disk import scratch_folder
from portal.meaning.models import Models
from tests.support.http import bearer
from tests.support.server import environment, eventually

STOPPED_WHILE_COPYING = """import os, sys
from portal.cli import main
from portal.store import backup
backup._copy_tables = lambda *_: os.kill(os.getpid(), int(sys.argv[1]))
main(sys.argv[2:])"""


@pytest.mark.slow
@pytest.mark.embedded
@pytest.mark.parametrize("command", ["backup", "restore"])
def test_an_interrupted_copy_is_deleted_at_once_or_by_the_next_run(cli, instance, tmp_path_factory, command):
    folder = tmp_path_factory.mktemp("scratch")
    cli("backup", file := folder / "portal.backup")
    data = instance.settings.data if command == "backup" else tmp_path_factory.mktemp("empty")

    def left_after(stop):
        arguments = [sys.executable, "-c", STOPPED_WHILE_COPYING, str(stop.value), command, file]
        assert subprocess.run(arguments, env=environment(data, TMPDIR=str(folder))).returncode
        return len(set(folder.iterdir()) - {file})

    assert [left_after(stop) for stop in (signal.SIGKILL, signal.SIGKILL, signal.SIGTERM)] == [1, 1, 0]


def test_a_folder_in_use_is_left_alone(tmp_path):
    with scratch_folder("copy-", tmp_path) as first, scratch_folder("copy-", tmp_path):
        assert first.exists()
    assert list(tmp_path.glob("copy-*")) == []


def test_a_killed_servers_metrics_are_deleted_by_the_next(start_server, tmp_path_factory):
    temporary = tmp_path_factory.mktemp("temporary")
    server = start_server(env={"TMPDIR": str(temporary)})
    children = psutil.Process(server.process.pid).children()
    server.process.kill()
    server.process.wait()
    psutil.wait_procs(children, 5)
    server.start().stop()
    assert list(temporary.glob("portal-*")) == []


@pytest.mark.embedded
def test_an_idle_server_closes_deleted_index_files(start_server):
    server = start_server("--demo")
    key = server.cli("key", "create", "--template", "AnonymousSearch").strip()

    def search():
        sent = {"q": "polic", "forgiving": True, "prefix": True, "groupBy": [{"field": "@source"}]}
        return requests.post(f"{server.url}/rest/search", json=sent, headers=bearer(key)).json()["totalCount"]

    def deleted_files():
        maps = (each.memory_maps() for each in psutil.Process(server.process.pid).children(recursive=True))
        return [
            each.path
            for own in maps
            for each in own
            if str(server.data) in each.path and not Path(each.path).exists()
        ]

    [before] = {search() for _ in range(10)}
    server.cli("reindex")

    eventually(lambda: not deleted_files())
    assert search() == before > 0


def test_a_full_disk_is_named(cli, monkeypatch):
    def install(*_):
        raise OSError(errno.ENOSPC, "No space left on device", "model.onnx")

    monkeypatch.setattr(Models, "install", install)
    assert "The disk is full" in cli("meaning", "enable", status=1).stderr
