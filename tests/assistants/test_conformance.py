"""The official conformance suite, in the scenarios that apply to a server with only its own tools."""

import json
import subprocess
from pathlib import Path

import pytest

SUITE = Path(__file__).parent / "node_modules/.bin/conformance"

# Scenario → its checks that need prompts, resources, or tools that the suite defines.
SCENARIOS = {
    "server-initialize": set(),
    "ping": set(),
    "tools-list": set(),
    "dns-rebinding-protection": set(),
    "http-header-validation": set(),
    "server-stateless": {
        "sep-2575-server-rejects-undeclared-capability",
        "sep-2575-missing-capability-http-400",
        "sep-2575-http-server-no-independent-requests-on-stream",
        "sep-2575-server-no-log-without-loglevel",
    },
    "caching": {
        f"sep-2549-{kind}-list-caching-hints" for kind in ("prompts", "resources", "resources-templates")
    },
}


@pytest.fixture
def url(portal):
    """The suite cannot send a credential, so one is added on the way in."""
    app, authorization = portal.app.wsgi_app, f"Bearer {portal.add_key()['value']}"
    portal.app.wsgi_app = lambda environ, respond: app(
        environ | {"HTTP_AUTHORIZATION": authorization}, respond
    )
    return f"{portal.url}/mcp"


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_scenario(node, url, tmp_path, scenario):
    command = [*node, SUITE, "server", "--url", url, "--scenario", scenario, "--output-dir", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    (report,) = tmp_path.rglob("checks.json")
    checks = json.loads(report.read_text())
    failed = {check["id"] for check in checks if check["status"] in ("FAILURE", "WARNING")}
    assert failed == SCENARIOS[scenario], done.stdout
    assert any(check["status"] == "SUCCESS" for check in checks), done.stdout
