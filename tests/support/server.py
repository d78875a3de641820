"""Real `portal` processes."""

import os
import socket
import subprocess
import sys
import time

import requests

PORTAL = (sys.executable, "-m", "portal")


def free_port():
    """A free port whose successor, which the demo also uses, is free too."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as first:
            port = first.getsockname()[1]
            try:
                socket.create_server(("127.0.0.1", port + 1)).close()
            except (OSError, OverflowError):
                continue
            return port


def environment(data, **more):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PORTAL_")}
    return inherited | {"PORTAL_DATA": str(data)} | more


class Server:
    def __init__(self, folder, *arguments, env=None, command=PORTAL):
        self.data = folder / "data"
        self.log = folder / "server.log"
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.env = environment(self.data, **env or {})
        self._folder, self._command, self._arguments = folder, command, arguments
        self.process = None

    def start(self):
        command = [*self._command, "serve", "--port", str(self.port), "--workers", "2", *self._arguments]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(command, env=self.env, stdout=log, stderr=log, cwd=self._folder)
        wait_until_ready(self.url, self.process, self.log)
        return self

    def cli(self, *arguments, stdin="", status=0):
        """Run a command on this server's data, and return what it printed."""
        command = [*self._command, *map(str, arguments)]
        done = subprocess.run(
            command, env=self.env, input=stdin, capture_output=True, text=True, cwd=self._folder
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout

    def stop(self):
        if self.process and self.process.poll() is None:
            self.process.terminate()
            self.process.wait(30)


def wait_until_ready(url, process, log=None, path="/healthz"):
    for _ in range(1200):
        assert process.poll() is None, log.read_text() if log else "The server exited."
        try:
            if requests.get(url + path, timeout=30).status_code == 200:
                return
        except requests.ConnectionError:
            pass
        time.sleep(0.05)
    process.kill()
    raise AssertionError("The server never became ready.")


def eventually(check, seconds=30):
    """The first true result of `check`, for things that another process does in its own time."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.05)
    return result
