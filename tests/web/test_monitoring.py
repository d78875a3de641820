import json
import signal
import socket

import pytest
import requests

from portal.instance import Instance
from portal.settings import Settings
from tests.support.http import bearer, search_status
from tests.support.server import eventually


class TestWithALowRateLimit:
    @pytest.fixture
    def portal_settings(self, portal_settings):
        return portal_settings | {"rate_limit": 1}

    def test_one_persons_flood_gets_429_and_does_not_touch_others(self, portal):
        token = portal.token_for("ann")
        statuses = [search_status(portal, token) for _ in range(200)]

        assert set(statuses[:20]) == {200} and 429 in statuses
        replies = [
            portal.client.get("/rest/search", headers=bearer(portal.token_for("ann"))) for _ in range(5)
        ]
        assert "1" in [reply.headers.get("Retry-After") for reply in replies]
        assert search_status(portal, portal.token_for("bob")) == 200


def test_logs_metrics_and_a_graceful_stop(start_server):
    server = start_server()
    server.cli("init", "--org", "acme")
    key = server.cli("key", "create", "--template", "AnonymousSearch").strip()
    scraper = server.cli(
        "key", "create", "--name", "Prometheus", "--privilege", "PLATFORM/METRICS/VIEW"
    ).strip()

    replies = [
        requests.get(f"{server.url}/rest/search?q=private+words&access_token={key}") for _ in range(12)
    ]
    metrics = requests.get(f"{server.url}/metrics", headers=bearer(scraper)).text
    assert 'portal_requests_total{org="acme",route="/rest/search",status="200"} 12.0' in metrics

    with socket.create_connection(("127.0.0.1", server.port)) as slow:
        head = f"POST /rest/search HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {key}\r\n"
        slow.sendall(f"{head}Expect: 100-continue\r\nContent-Length: 2\r\n\r\n".encode())
        assert b"100 Continue" in slow.recv(100)
        server.process.send_signal(signal.SIGTERM)
        slow.sendall(b"{}")
        assert b"200 OK" in slow.recv(100)
    assert server.process.wait(30) == 0

    log = server.log.read_text()
    lines = {line["requestId"]: line for line in map(json.loads, log.splitlines()[1:])}
    assert (
        lines[replies[0].headers["X-Request-Id"]].items() >= {"route": "/rest/search", "status": 200}.items()
    )
    assert key not in log and "private" not in log
    with Instance(Settings.from_environment(server.env)) as instance:
        assert sum(day.searches for day in instance.reports.report("acme", 2).days) == 13


@pytest.mark.parametrize("proxies", ["", "10.0.0.1"])
def test_a_request_is_logged_even_if_its_caller_hangs_up(start_server, proxies):
    server = start_server(env={"PORTAL_TRUSTED_PROXIES": proxies})
    server.cli("init", "--org", "acme")
    key = server.cli("key", "create", "--template", "AnonymousSearch").strip()

    head = f"POST /rest/search HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {key}\r\n"
    with socket.create_connection(("127.0.0.1", server.port)) as impatient:
        impatient.sendall(f"{head}Expect: 100-continue\r\nContent-Length: 2\r\n\r\n".encode())
        assert b"100 Continue" in impatient.recv(100)
        impatient.sendall(b"{}")
    requests.head(f"{server.url}/openapi.json")

    eventually(lambda: server.log.read_text().count('"route":"/rest/search"') == 1)
    eventually(lambda: '"method":"HEAD"' in server.log.read_text())


def test_the_server_is_healthy_while_any_organization_can_search(portal, instance):
    instance.create_organization("other")
    replies = [portal.client.get("/healthz")]
    for org in ("other", "test"):
        instance.indexer.report_damage(org, instance.organizations.get(org).index_name)
        replies.append(portal.client.get("/healthz"))
    assert [(each.status_code, each.json.get("status")) for each in replies] == [
        (200, "ok"),
        (200, "degraded"),
        (503, None),
    ]
