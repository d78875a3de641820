"""A real Keycloak on loopback, from Maven Central. Its realm and people are fictional."""

import json
import os
import shutil
import signal
import subprocess
import tarfile
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import requests

from tests.support.http import PASSWORD
from tests.support.server import free_port

VERSION = "26.7.3"
CLIENT_SECRET = "a-fictional-client-secret"
_PATIENCE_SECONDS = 600


def person(name, *groups):
    return {
        "username": name,
        "email": f"{name}@example.com",
        "emailVerified": True,
        "firstName": name.title(),
        "lastName": "Example",
        "enabled": True,
        "groups": groups,
        "credentials": [{"type": "password", "value": PASSWORD}],
    }


def client(client_id, portal_url, *, sends_groups):
    """Set up as docs/operate/single-sign-on.md says, with Keycloak's defaults for the rest."""
    claims = dict.fromkeys(("full.path", "id.token.claim", "userinfo.token.claim"), "true")
    mapper = {
        "name": "groups",
        "protocol": "openid-connect",
        "protocolMapper": "oidc-group-membership-mapper",
        "config": claims | {"claim.name": "groups"},
    }
    return {
        "clientId": client_id,
        "secret": CLIENT_SECRET,
        "redirectUris": [f"{portal_url}/login/sso/callback"],
        "protocolMappers": [mapper] if sends_groups else [],
        "attributes": {
            "post.logout.redirect.uris": f"{portal_url}/login",
            "backchannel.logout.url": f"{portal_url}/login/sso/logout",
            "backchannel.logout.session.required": "true",
        },
    }


class Keycloak:
    def __init__(self, port):
        self.url = f"http://localhost:{port}"
        self.issuer = f"{self.url}/realms/acme"

    def manage(self, method, path, body=None):
        form = {"grant_type": "password", "client_id": "admin-cli", "username": "admin", "password": PASSWORD}
        token = requests.post(f"{self.url}/realms/master/protocol/openid-connect/token", form).json()
        headers = {"Authorization": f"Bearer {token['access_token']}"}
        reply = requests.request(method, f"{self.url}/admin/realms/acme{path}", json=body, headers=headers)
        reply.raise_for_status()
        return reply.json() if reply.content else None


@contextmanager
def running_keycloak(realm):
    home, port = _installed(), free_port()
    shutil.rmtree(home / "data", ignore_errors=True)
    (home / "data/import").mkdir(parents=True)
    (home / "data/import/acme-realm.json").write_text(json.dumps(realm | {"realm": "acme", "enabled": True}))
    flags = ["--http-host=127.0.0.1", f"--http-port={port}", "--cache=local", "--import-realm"]
    env = os.environ | {
        "KC_BOOTSTRAP_ADMIN_USERNAME": "admin",
        "KC_BOOTSTRAP_ADMIN_PASSWORD": PASSWORD,
        "JAVA_OPTS_APPEND": "-XX:TieredStopAtLevel=1",
    }
    keycloak, log = Keycloak(port), home / "data/log.txt"
    with log.open("wb") as output:
        process = subprocess.Popen(
            [home / "bin/kc.sh", "start-dev", *flags],
            env=env,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not _answers(keycloak.issuer):
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.5)
        yield keycloak
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _answers(url):
    try:
        return requests.get(url, timeout=30).ok
    except requests.RequestException:
        return False


def _installed():
    home = Path(tempfile.gettempdir(), f"portal-keycloak-{VERSION}")
    if not home.exists():
        assert shutil.which("mvn"), "Keycloak comes through Maven. On Debian: apt-get install maven"
        with tempfile.TemporaryDirectory() as folder:
            artifact = f"-Dartifact=org.keycloak:keycloak-quarkus-dist:{VERSION}:tar.gz"
            subprocess.run(
                ["mvn", "-q", "-B", "dependency:copy", artifact, "-DoutputDirectory=."],
                cwd=folder,
                check=True,
            )
            with tarfile.open(next(Path(folder).glob("*.tar.gz"))) as archive:
                archive.extractall(folder, filter="data")
            Path(folder, f"keycloak-{VERSION}").rename(home)
    return home
