"""What differs on other Pythons and systems, provoked on this one."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import requests

from portal.errors import InvalidInput, Unavailable
from portal.instance import Instance
from portal.readers.processes.pool import Limits, Readers
from portal.settings import Settings
from tests.support.http import bearer
from tests.support.server import PORTAL, environment, eventually


def at_start(folder, code):
    """The variables that make every Python process run `code` first."""
    (folder / "sitecustomize.py").write_text(code)
    return {"PYTHONPATH": str(folder)}


def starting_with(folder, method):
    return at_start(
        folder, f"import multiprocessing; multiprocessing.set_start_method({method!r}, force=True)"
    )


@pytest.mark.parametrize(
    ("method", "proxies"), [("fork", ""), ("spawn", ""), ("forkserver", ""), ("spawn", "10.0.0.1")]
)
def test_the_demo_serves_under_every_start_method(start_server, tmp_path, method, proxies):
    server = start_server("--demo", env=starting_with(tmp_path, method) | {"PORTAL_TRUSTED_PROXIES": proxies})
    with requests.Session() as browser:
        csrf = re.search(r'name="csrf_token" value="([^"]+)"', browser.get(server.url).text)[1]
        form = {"email": "ceo@larkspur.example", "password": "larkspur-demo", "csrf_token": csrf}
        token = re.search(r'"token": "([^"]+)"', browser.post(f"{server.url}/login", form).text)[1]
    for _ in range(20):
        assert requests.get(f"{server.url}/rest/search?q=budget", headers=bearer(token)).json()["results"]

    scraper = server.cli("key", "create", "--name", "Metrics", "--privilege", "PLATFORM/METRICS/VIEW").strip()
    metrics = requests.get(f"{server.url}/metrics", headers=bearer(scraper)).text
    assert 'portal_requests_total{org="larkspur",route="/rest/search",status="200"} 20.0' in metrics

    children = psutil.Process(server.process.pid).children(recursive=True)
    assert any("spawn_main" in " ".join(child.cmdline()) for child in children) == (method != "fork")
    server.process.send_signal(signal.SIGINT)
    assert server.process.wait(30) == 0
    eventually(lambda: not any(map(is_running, children)))
    assert not re.search("Traceback|Warning", server.log.read_text())


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_spawned_worker_of_app_py_builds_no_second_app(tmp_path):
    code = "import runpy; assert 'app' not in runpy.run_path('app.py', run_name='__mp_main__')"
    subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parents[2], env=environment(tmp_path), check=True
    )
    assert list(tmp_path.iterdir()) == []


def test_compiling_whoosh_warns_nobody(tmp_path):
    fresh = environment(
        tmp_path / "data", PYTHONPYCACHEPREFIX=str(tmp_path / "cache"), PYTHONWARNINGS="default"
    )
    done = subprocess.run([*PORTAL, "init", "--org", "acme"], env=fresh, capture_output=True, text=True)
    assert (done.returncode, "whoosh" in done.stderr) == (0, False), done.stderr


def test_a_reader_is_stopped_where_the_kernel_does_not_limit_its_memory(tmp_path, monkeypatch):
    pretence = "import resource, sys; resource.setrlimit = lambda *_: None; sys.platform = 'freebsd14'"
    monkeypatch.syspath_prepend(at_start(tmp_path, pretence)["PYTHONPATH"])
    # Linux counts the parent's memory towards a new process's peak.
    readers = Readers(Limits(memory=psutil.Process().memory_info().rss + 500 * 2**20))
    try:
        with pytest.raises(InvalidInput, match="memory"):
            readers.read("csv", b"ab," * 30_000_000)
    finally:
        readers.close()


def test_windows_is_pointed_to_wsl(tmp_path, monkeypatch):
    with monkeypatch.context() as windows, pytest.raises(Unavailable, match="WSL"):
        windows.setattr(sys, "platform", "win32")
        Instance(Settings(data=tmp_path))
