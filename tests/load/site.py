"""A real two-worker server, with a push key and a token for each person."""

import subprocess
import threading

import requests

from portal.access.identity import DEFAULT_PROVIDER
from portal.testing.sandbox import Sandbox
from tests.support.http import PASSWORD, bearer
from tests.support.server import Server

PEOPLE = tuple(f"person{number}@example.com" for number in range(8))
DOCUMENTS = "sources/docs/documents"
GROUPS = f"providers/{DEFAULT_PROVIDER}/permissions"


class Site:
    def __init__(self, folder):
        self.server = Server(folder, env={"PORTAL_RATE_LIMIT": "off", "PORTAL_ACCESS_LOG": "off"})
        with Sandbox(self.server.data) as portal:
            portal.add_user(PEOPLE[0], password=PASSWORD)
            self.key = portal.add_key("PushDocument")["value"]
            self.tokens = {person: portal.token_for(person) for person in PEOPLE}
        self._local = threading.local()

    def __enter__(self):
        self.server.start()
        return self

    def __exit__(self, *_):
        self.server.stop()

    def push(self, method, path, body=None, **query):
        return self._send(method, f"/push/v1/organizations/test/{path}", self.key, body, query)

    def ask(self, person, path="", **body):
        return self._send("POST", f"/rest/search/v2{path}", self.tokens[person], body)

    def seen_by(self, person):
        reply = self.ask(person, numberOfResults=1000)
        assert reply.status_code == 200, reply.text
        return {each["uri"]: each["title"] for each in reply.json()["results"]}

    def processes(self, role):
        """The resident megabytes of each "worker" or "indexer", by process id."""
        command = ["ps", "-ww", "-o", "pid=,rss=,args=", "--ppid", str(self.server.process.pid)]
        lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
        # A forked worker has the server's command line, and a spawned one has Python's own.
        words = {"worker": {"serve", "--multiprocessing-fork"}, "indexer": {"indexer"}}[role]
        return {int(pid): int(rss) // 1024 for pid, rss, *args in map(str.split, lines) if words & set(args)}

    def reconnect(self):
        self._local = threading.local()

    def _send(self, method, path, credential, body, query=None):
        if not hasattr(self._local, "session"):
            self._local.session = requests.Session()
        return self._local.session.request(
            method, self.server.url + path, json=body, params=query, headers=bearer(credential), timeout=60
        )
