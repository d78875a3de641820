"""Fresh installs, from the network, as the README describes them. Ports 8000 and 8001 must be free."""

import json
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from select import select

import psutil
import pytest
import requests

from portal.demo.company import company
from tests.support.http import bearer
from tests.support.server import Server, eventually

pytestmark = pytest.mark.timeout(1200)

CHECKOUT = Path(__file__).parents[2]
URL = "http://127.0.0.1:8000"
# The whole suite runs elsewhere, and would run this file's neighbours again.
ONE_TEST = "tests/test_docs.py"


@pytest.fixture
def clone(tmp_path):
    """With uncommitted changes too, and without what git ignores."""
    listed = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listed, cwd=CHECKOUT, text=True).split("\0"):
        if (CHECKOUT / name).is_file():
            (tmp_path / "clone" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, tmp_path / "clone" / name)
    return tmp_path / "clone"


class Terminal:
    def __init__(self, folder, home):
        self._folder, self._home, self._log = folder, home, home / "server.log"
        own = ("PORTAL_", "PYTEST_", "PYTHONPATH", "MAKE", "VIRTUAL_ENV")
        self._env = {name: value for name, value in os.environ.items() if not name.startswith(own)}
        self._env["PYTEST_ADDOPTS"] = ONE_TEST

    def _start(self, script, **streams):
        # Not by changing HOME, where pip and npm find their settings.
        command = ["bash", "-eo", "pipefail", "-c", script.replace("~/", f"{self._home}/")]
        return subprocess.Popen(
            command, cwd=self._folder, env=self._env, text=True, start_new_session=True, **streams
        )

    def run(self, script):
        process = self._start(script, stdout=subprocess.PIPE)
        printed, _ = process.communicate()
        assert process.returncode == 0, printed
        return printed

    @contextmanager
    def serving(self, script, password=""):
        keyboard, terminal = pty.openpty()
        with self._log.open("w") as log:
            process = self._start(script, stdin=terminal, stdout=log, stderr=log)
        os.close(terminal)

        def is_up():
            assert process.poll() is None, self._log.read_text()
            # A prompt discards what was typed before it.
            if select([keyboard], [], [], 0)[0] and re.search(b"Password|Repeat", os.read(keyboard, 1000)):
                os.write(keyboard, f"{password}\n".encode())
            return "Portal is at" in self._log.read_text() and answers()

        try:
            eventually(is_up, seconds=280)
            yield
        finally:
            os.close(keyboard)
            if process.poll() is None:
                started = psutil.Process(process.pid).children(recursive=True)
                os.killpg(process.pid, signal.SIGTERM)
                process.wait()
                psutil.wait_procs(started, timeout=30)


def answers():
    try:
        return requests.get(f"{URL}/healthz").ok
    except requests.ConnectionError:
        return False


def signed_in_titles(url, email, password, q):
    with requests.Session() as browser:
        csrf = re.search(r'name="csrf_token" value="([^"]+)"', browser.get(f"{url}/login").text)[1]
        page = browser.post(f"{url}/login", data={"email": email, "password": password, "csrf_token": csrf})
    token = re.search(r'"token": "([^"]+)"', page.text)[1]
    found = requests.get(
        f"{url}/rest/search", params={"q": q, "forgiving": True, "meaning": True}, headers=bearer(token)
    ).json()
    return [each["title"] for each in found["results"]]


def test_every_command_in_the_readme(clone, tmp_path):
    with_make, own_documents, meaning, own_site, without_make = re.findall(
        r"```sh\n(.*?)```", (clone / "README.md").read_text(), re.DOTALL
    )
    terminal = Terminal(clone, tmp_path)
    run, test = with_make.splitlines()
    with terminal.serving(run):
        assert "ceo@larkspur.example" in requests.get(URL).text
    assert " passed" in terminal.run(test)

    (tmp_path / "handbook").mkdir()
    (tmp_path / "handbook/Leave.txt").write_text("You get 28 days of holiday.")
    with terminal.serving(own_documents, password="correct horse"):
        assert signed_in_titles(URL, "ann@acme.example", "correct horse", "holiday") == ["Leave"]
        assert [each["title"] for each in json.loads(terminal.run(own_site))["results"]] == ["Leave"]
        assert "is on" in terminal.run(meaning)
        assert signed_in_titles(URL, "ann@acme.example", "correct horse", "vacation allowance") == ["Leave"]

    shutil.rmtree(clone / ".venv")
    activate, install, serve, test = without_make.splitlines()
    with terminal.serving(f"{activate}\n{install}\n{serve}"):
        assert "ceo@larkspur.example" in requests.get(URL).text
    assert " passed" in terminal.run(f". .venv/bin/activate\n{test}")


@pytest.mark.parametrize("form", ["wheel", "git URL"])
def test_an_install_outside_the_checkout_runs_the_demo_with_and_without_meaning(clone, tmp_path, form):
    terminal = Terminal(clone, tmp_path)
    if form == "wheel":
        terminal.run(f"{sys.executable} -m build --wheel --outdir ~/dist")
        wanted = next((tmp_path / "dist").glob("*.whl")).as_uri()
    else:
        terminal.run("git init -q; git add .; git -c user.name=a -c user.email=a@example.com commit -qm All")
        wanted = f"git+file://localhost{clone}"
    terminal.run(f"{sys.executable} -m venv ~/venv; ~/venv/bin/pip install -q {wanted}")

    server = Server(
        tmp_path, "--demo", env={"PYTHONPATH": ""}, command=[tmp_path / "venv/bin/portal"]
    ).start()
    try:
        assert signed_in_titles(server.url, "ceo@larkspur.example", company().password, "budget")
        by_words = signed_in_titles(
            server.url, "ceo@larkspur.example", company().password, company().example_question
        )
        assert "Parental leave" not in by_words[:2]
        terminal.run(f"~/venv/bin/pip install -q 'secure-search-portal[meaning] @ {wanted}'")
        shutil.rmtree(clone)
        server.cli("meaning", "enable")
        found = signed_in_titles(
            server.url, "ceo@larkspur.example", company().password, company().example_question
        )
        assert "Parental leave" in found[:2]
    finally:
        server.stop()


def test_systemd_accepts_the_unit(tmp_path):
    unit = (CHECKOUT / "docs/examples/portal.service").read_text()
    (tmp_path / "portal.service").write_text(unit.replace("/opt/portal", sys.prefix))
    checked = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / "portal.service"], capture_output=True, text=True
    )
    assert (checked.returncode, "portal.service" in checked.stderr) == (0, False), checked.stderr
