"""Real portal servers that share their storage."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from signal import SIGCONT, SIGSTOP

import psutil
import requests

from tests.support.http import bearer
from tests.support.server import Server


class Node(Server):
    def send(self, method, path, credential=None, **more):
        headers = bearer(credential) if credential else {}
        return requests.request(method, self.url + path, headers=headers, timeout=25, **more)

    def search(self, credential, **body):
        return self.send("POST", "/rest/search/v2", credential, json=body)

    def titles(self, credential, **body):
        reply = self.search(credential, **body)
        assert reply.status_code == 200, reply.text
        return sorted(result["title"] for result in reply.json()["results"])

    def push(self, key, method, path, body=None, **query):
        reply = self.send(method, f"/push/v1/organizations/test/{path}", key, json=body, params=query)
        assert reply.ok, reply.text
        return reply.json()


@contextmanager
def nodes(folders, storage, count=2):
    """Started at the same moment, each with a data folder of its own that must stay unused."""
    started = [Node(folders.mktemp("node"), env=storage) for _ in range(count)]
    try:
        with ThreadPoolExecutor() as pool:
            list(pool.map(Node.start, started))
        yield started
    finally:
        for node in started:
            node.stop()
    assert [node.data for node in started if node.data.exists()] == []


def family(pid):
    return [pid, *(child.pid for child in psutil.Process(pid).children(recursive=True))]


def signal_all(pids, number):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


@contextmanager
def frozen(pid):
    """The parent stops first, so that it starts no more children. Yields all their ids."""
    os.kill(pid, SIGSTOP)
    pids = family(pid)
    try:
        signal_all(pids, SIGSTOP)
        yield pids
    finally:
        signal_all(pids, SIGCONT)
