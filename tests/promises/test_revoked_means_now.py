"""Against a real server with two workers. Each search opens a new connection, so both get some."""

import json

import pytest
import requests

from portal.ingest.records import read_record
from portal.instance import Instance
from portal.settings import Settings
from tests.support.http import bearer
from tests.support.server import eventually

PLAN = {"documentId": "plan", "title": "Plan", "data": "secret", "allow_groups": ["staff"]}


class Running:
    def __init__(self, server):
        self.server = server
        server.cli("init", "--org", "acme")
        self.key = json.loads(server.cli("key", "create", "--template", "AuthenticatedSearch", "--json"))
        server.cli("group", "add", "staff", "--user", "ann@example.com")
        self.index(PLAN)
        body = {"userIds": [{"name": "ann@example.com", "provider": "Email Security Provider"}]}
        minted = requests.post(
            f"{server.url}/rest/search/token", json=body, headers=bearer(self.key["value"])
        )
        self.token = minted.json()["token"]

    def index(self, record):
        path = self.server.data.parent / "documents.jsonl"
        path.write_text(json.dumps(record))
        self.server.cli("index", path, "--source", "docs")

    def answers(self):
        """The distinct (hits, preview status) pairs of many requests."""

        def get(route):
            return requests.get(f"{self.server.url}/rest/search{route}", headers=bearer(self.token))

        return {
            (get("").json().get("totalCount"), get("/html?uniqueId=docs$plan").status_code) for _ in range(16)
        }


SEEN, HIDDEN = {(1, 200)}, {(0, 404)}


@pytest.fixture
def running(start_server):
    running = Running(start_server())
    assert running.answers() == SEEN
    return running


def test_each_way_of_taking_access_away_holds_on_the_next_request(running):
    cli = running.server.cli

    cli("group", "remove", "staff", "--user", "ann@example.com")
    assert running.answers() == HIDDEN
    cli("group", "add", "staff", "--user", "ann@example.com")
    assert running.answers() == SEEN

    running.index(PLAN | {"deny_users": ["ann@example.com"]})
    assert running.answers() == HIDDEN
    running.index(PLAN)
    assert running.answers() == SEEN

    cli("delete", "plan", "--source", "docs")
    assert running.answers() == HIDDEN

    cli("key", "disable", running.key["id"])
    assert running.answers() == {(None, 401)}


def test_revocation_does_not_wait_for_the_indexer(running):
    with Instance(Settings.from_environment(running.server.env)) as instance:
        with instance.indexer.taking_turns("acme"):
            instance.library.put("acme", "docs", [read_record(PLAN | {"allow_groups": ["board"]}, None)])
            assert running.answers() == HIDDEN
        instance.library.put("acme", "docs", [read_record(PLAN, None)])
        eventually(lambda: running.answers() == SEEN)

        with instance.indexer.taking_turns("acme"):
            instance.library.remove("acme", "docs", ["plan"])
            assert running.answers() == HIDDEN
