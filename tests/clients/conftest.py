import os
import shutil
import socket
import subprocess
import threading
from functools import partial
from json import dumps
from pathlib import Path

import pytest
from werkzeug.serving import make_server

from tests.clients.deployment import LOOPBACK, Deployment
from tests.clients.host_site import create_site

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Coveo's clients default to Coveo's cloud. Node and Chromium have guards of their own."""
    strays, resolve = [], socket.getaddrinfo

    def guarded(host, *arguments, **options):
        if host not in LOOPBACK:
            strays.append(host)
            raise OSError(f"{host} is not loopback.")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    yield
    assert strays == []


@pytest.fixture(scope="session")
def node_modules():
    if not shutil.which("node") or not (HERE / "node_modules").is_dir():
        pytest.skip("Coveo's JavaScript clients need Node 20, and `npm ci` run in tests/clients.")
    return HERE / "node_modules"


@pytest.fixture(scope="session")
def site_port(node_modules):
    server = make_server("127.0.0.1", 0, create_site(node_modules), threaded=True)
    threading.Thread(target=partial(server.serve_forever, 0.02), daemon=True).start()
    yield server.port
    server.shutdown()


@pytest.fixture(scope="session")
def deployment(tmp_path_factory, site_port):
    origins = [f"http://{host}:{site_port}" for host in LOOPBACK]
    with Deployment(tmp_path_factory.mktemp("clients"), origins) as running:
        yield running


@pytest.fixture
def run_node(node_modules, tmp_path):
    """Runs a file of node:test tests. They must pass, and the client must log nothing."""

    def run(script, **config):
        report = tmp_path / "report.txt"
        reporting = ["--test-reporter=spec", f"--test-reporter-destination={report}"]
        done = subprocess.run(
            ["node", "--import=./loopback-only.js", *reporting, script],
            cwd=HERE / "node",
            env={"PATH": os.environ["PATH"], "TZ": "UTC", "NODE_ENV": "production", "CONFIG": dumps(config)},
            capture_output=True,
            text=True,
            timeout=180,
        )
        logged = done.stdout + done.stderr
        assert done.returncode == 0, logged + (report.read_text() if report.exists() else "")
        assert not logged, logged

    return run
