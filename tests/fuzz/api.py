"""Runs schemathesis against a demo server of its own: `python -m tests.fuzz.api --seconds 60`."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import requests
import schemathesis

from portal.credentials.keys.requests import KeyRequest
from portal.instance import Instance
from portal.settings import Settings
from portal.store.audit import Actor
from tests.support.http import bearer
from tests.support.server import Server

ORG = "larkspur"
ACTOR = Actor(ORG, "fuzz")
# Redirects are not followed, so that no generated address is ever called.
CONFIG = f"""
hooks = "tests.fuzz.api"
max-redirects = 0
[parameters]
"path.org" = "{ORG}"
"query.organizationId" = "{ORG}"
"""


@schemathesis.check
def no_undocumented_server_error(_context, response, _case):
    assert response.status_code < 500 or "InvalidAuthenticationProviderException" in response.text


def credentials(portal, url):
    """Each is made just before its run, since an earlier run may delete keys."""
    added = portal.clients.add(ACTOR, "Fuzz", grants=["client_credentials"], scopes=["admin"])
    form = {"grant_type": "client_credentials", "scope": "admin"}
    reply = requests.post(f"{url}/oauth/token", form, auth=(added["client_id"], added["client_secret"]))
    yield "an admin token", reply.json()["access_token"]
    key = portal.key_management.create(ACTOR, "AuthenticatedSearch", KeyRequest())["value"]
    yield "an AuthenticatedSearch key", key
    body = {"userIds": [{"name": "ann@example.com", "provider": "Email Security Provider"}]}
    yield (
        "a search token",
        requests.post(f"{url}/rest/search/token", json=body, headers=bearer(key)).json()["token"],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", default="60", help="for each credential")
    parser.add_argument("--phases", default="examples,coverage,fuzzing")
    given, failed = parser.parse_args(), False
    folder = Path(tempfile.mkdtemp(prefix="portal-fuzz-"))
    (config := folder / "schemathesis.toml").write_text(CONFIG)
    server = Server(folder, "--demo", env={"PORTAL_RATE_LIMIT": "off"}).start()
    command = [Path(sys.executable).with_name("schemathesis"), "--config-file", config, "run"]
    command += [f"{server.url}/openapi.json", "--checks", no_undocumented_server_error.__name__]
    command += ["--max-time", given.seconds, "--phases", given.phases, "--continue-on-failure"]
    try:
        with Instance(Settings(data=server.data)) as portal:
            for name, credential in credentials(portal, server.url):
                print(f"With {name}; the server's log is {server.log}", flush=True)
                run = [*command, "--header", f"Authorization: Bearer {credential}"]
                env = server.env | {"PYTHONPATH": str(Path(__file__).parents[2])}
                failed |= bool(subprocess.run(run, cwd=folder, env=env).returncode)
                probe = requests.post(f"{server.url}/rest/search/v2", headers=bearer(credential))
                assert probe.status_code != 401, "The run ended its own credential."
    finally:
        server.stop()
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
