import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


class Client:
    """An official client in a process of its own, which writes a line of JSON and then waits for one.

    It writes `open` with an address for the browser, and reads the address that the browser was sent back to.
    Once connected it writes `revision` and `tools`. After that it reads tool calls and writes their results.
    """

    def __init__(self, command, environment):
        self.process = subprocess.Popen(
            command, cwd=HERE, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def read(self):
        line = self.process.stdout.readline()
        assert line, "The client exited."
        return json.loads(line)

    def send(self, message):
        print(json.dumps(message), file=self.process.stdin, flush=True)
        return self.read()

    def call(self, name, **arguments):
        return self.send({"name": name, "arguments": arguments})


@pytest.fixture(scope="session")
def node():
    """The conformance suite needs Node 22, which npm installs here. It may reach loopback only."""
    return [HERE / "node_modules/.bin/node", f"--import={HERE.parent}/clients/node/loopback-only.js"]


@pytest.fixture
def start_client(node):
    started = []

    def start(language, version, url):
        environment = {"PATH": os.environ["PATH"]}
        if language == "python":
            # Without site-packages, only this version of the client and its own dependencies are found.
            command = [sys.executable, "-S", "python_client.py", url]
            environment["PYTHONPATH"] = str(HERE / ".sdks" / version)
        else:
            command = [*node, "typescript_client.js", version, url]
        started.append(Client(command, environment))
        return started[-1]

    yield start
    for client in started:
        client.process.kill()
        client.process.communicate()
