import json
import os
import random
import signal
import subprocess
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
import requests

from portal.access.identity import DEFAULT_PROVIDER
from portal.testing.sandbox import Sandbox
from tests.support.http import bearer
from tests.support.pushing import named, permitting, record
from tests.support.server import Server, eventually

PEOPLE = ("ann@example.com", "bob@example.com")
DOCUMENTS = "sources/docs/documents"


class Site:
    """A real server, with a push key and a token for each person."""

    def __init__(self, folder, storage, settings):
        self.server = Server(folder, env=storage)
        with Sandbox(self.server.data, **settings) as portal:
            self.key = portal.add_key("PushDocument")["value"]
            self.tokens = {person: portal.token_for(person) for person in PEOPLE}

    def push(self, method, path, body=None, **query):
        url = f"{self.server.url}/push/v1/organizations/test/{path}"
        reply = requests.request(method, url, json=body, params=query, headers=bearer(self.key), timeout=60)
        assert reply.status_code in (201, 202), reply.text
        return reply.json()

    def push_batch(self, records):
        container = self.push("POST", "files")
        assert requests.put(container["uploadUri"], json={"addOrUpdate": records}, timeout=60).ok
        self.push("PUT", f"{DOCUMENTS}/batch", fileId=container["fileId"])

    def search(self, person, **body):
        url = f"{self.server.url}/rest/search/v2"
        reply = requests.post(url, json=body, headers=bearer(self.tokens[person]), timeout=60)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def seen_by(self, person):
        return {each["uri"]: each["title"] for each in self.search(person, numberOfResults=1000)["results"]}

    def kill(self):
        """The server, its workers and its indexer. Stopped first, it cannot start others meanwhile."""
        server = self.server.process
        server.send_signal(signal.SIGSTOP)
        children = subprocess.run(["pgrep", "-P", str(server.pid)], capture_output=True).stdout.split()
        for pid in (*map(int, children), server.pid):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        server.wait()
        assert len(children) >= 3


@pytest.fixture
def site(tmp_path, storage, portal_settings):
    site = Site(tmp_path, storage, portal_settings)
    site.server.start()
    yield site
    site.server.stop()


class Writer:
    """Changes its own documents and group, and knows for each the states that it may be in."""

    def __init__(self, site, name):
        self.site, self.name, self.random = site, name, random.Random(name)
        self.group = f"{name} team"
        # A state is a title and its one reader, or None. A write that was cut off adds a possible state.
        self.possible = defaultdict(lambda: {None})
        self.acknowledged = 0
        site.push("PUT", DOCUMENTS, record(self.group, permissions=permitting(self.group)))

    def write_until_cut_off(self, acknowledgements):
        with suppress(requests.RequestException):
            while True:
                changes, send = self._next_write()
                for document_id, state in changes.items():
                    self.possible[document_id].add(state)
                send()
                self.possible.update({document_id: {state} for document_id, state in changes.items()})
                self.acknowledged += 1
                acknowledgements.release()

    def _next_write(self):
        kind, reader = (
            self.random.choice(("add", "add", "batch", "delete", "members")),
            self.random.choice(PEOPLE),
        )
        ids = [
            f"{self.name}/{number}" for number in self.random.sample(range(60), 5 if kind == "batch" else 1)
        ]
        title = f"version {self.random.getrandbits(40)}"
        records = [record(each, title=title, permissions=permitting(reader)) for each in ids]
        written, push = dict.fromkeys(ids, (title, reader)), self.site.push
        group = {"identity": named(self.group), "members": [named(reader)]}
        return {
            "add": (written, lambda: push("PUT", DOCUMENTS, records[0])),
            "batch": (written, lambda: self.site.push_batch(records)),
            "delete": ({ids[0]: None}, lambda: push("DELETE", DOCUMENTS, documentId=ids[0])),
            "members": (
                {self.group: (self.group, reader)},
                lambda: push("PUT", f"providers/{DEFAULT_PROVIDER}/permissions", group),
            ),
        }[kind]


def test_every_acknowledged_write_survives_repeated_kills(site, storage):
    writers, points = [Writer(site, name) for name in "abc"], random.Random(20)

    def is_complete():
        """Indexing may lag, so a document may be missing for a while. A wrong one may never show."""
        possible = {key: states for writer in writers for key, states in writer.possible.items()}
        shown = set()
        for person in PEOPLE:
            for document_id, title in site.seen_by(person).items():
                assert (title, person) in possible.get(document_id, ()), document_id
                shown.add(document_id)
        return all(key in shown or None in states for key, states in possible.items())

    for _ in range(4 if storage else 20):
        acknowledgements = threading.Semaphore(0)
        with ThreadPoolExecutor() as pool:
            running = [pool.submit(writer.write_until_cut_off, acknowledgements) for writer in writers]
            try:
                assert all(acknowledgements.acquire(timeout=30) for _ in range(points.randint(1, 25)))
                time.sleep(points.random() / 20)
            finally:
                site.kill()
            for each in running:
                each.result()
        site.server.start()
        eventually(is_complete)
    assert all(writer.acknowledged for writer in writers)


def test_two_index_runs_and_pushes_lose_nothing_while_searches_answer(site, tmp_path):
    ann, bob = PEOPLE
    (folder := tmp_path / "notes").mkdir()
    for number in range(100):
        (folder / f"{number}.txt").write_text(f"Note {number}")
    lines = tmp_path / "lines.jsonl"
    lines.write_text(
        "\n".join(json.dumps({"documentId": f"line{number}", "data": "x"}) for number in range(2000))
    )

    def search_while(runs):
        while not all(run.done() for run in runs):
            site.search(ann, q="note")
            assert site.search(bob)["totalCount"] == 0

    pushed = 0
    with ThreadPoolExecutor() as pool:
        runs = [
            pool.submit(site.server.cli, "index", path, "--source", "docs", "--allow-user", ann)
            for path in (folder, lines)
        ]
        searches = pool.submit(search_while, runs)
        while not searches.done():
            site.push("PUT", DOCUMENTS, record(f"pushed{pushed}", permissions=permitting(ann)))
            pushed += 1
        for each in (*runs, searches):
            each.result()
    assert pushed
    eventually(lambda: site.search(ann)["totalCount"] == 2100 + pushed)
