import stat
import subprocess
import sys
from pathlib import Path

import pytest
import requests

from portal import Settings, create_app
from tests.support.server import PORTAL, Server, environment, free_port, wait_until_ready

CHECKOUT = Path(__file__).parents[2]


def refusal(data, *arguments):
    done = subprocess.run(
        [*PORTAL, *arguments], env=environment(data), capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 1
    return done.stderr


def test_the_demo_lists_its_accounts_and_keeps_its_folder_private(demo_server):
    assert "ceo@larkspur.example" in requests.get(demo_server.url).text
    assert stat.S_IMODE(demo_server.data.stat().st_mode) == 0o700


def test_the_demo_and_real_organizations_never_share_a_folder(demo_server, portal, instance):
    assert "set PORTAL_DATA to another folder" in refusal(demo_server.data, "init", "--org", "acme")
    assert "set PORTAL_DATA to another folder" in refusal(instance.settings.data, "serve", "--demo")
    assert "larkspur" not in portal.client.get("/login").text


def test_a_folder_with_demo_accounts_refuses_other_machines_unless_told(demo_server):
    assert "--expose-demo" in refusal(demo_server.data, "serve", "--host", "0.0.0.0")
    for exposed, status in ((False, 403), (True, 200)):
        app = create_app(Settings(data=demo_server.data, expose_demo=exposed, background_indexer=False))
        assert (
            app.test_client().get("/login", environ_base={"REMOTE_ADDR": "192.0.2.1"}).status_code == status
        )


def test_a_port_in_use_is_refused(demo_server, tmp_path):
    assert "Choose another --host or --port" in refusal(tmp_path, "serve", "--port", str(demo_server.port))


def test_a_chunked_body_past_the_limit_is_refused(demo_server):
    key = demo_server.cli("key", "create", "--template", "AnonymousSearch").strip()
    body = iter([b'{"q": "a"', b" " * 1_100_000, b"}"])
    reply = requests.post(f"{demo_server.url}/rest/search?access_token={key}", data=body)
    assert reply.status_code == 413
    assert "1 MB" in reply.json()["message"]


@pytest.mark.parametrize("launcher", [("-m", "flask", "run"), ("app.py",)])
def test_flask_run_and_app_py_serve_the_portal(tmp_path, launcher):
    port = free_port()
    command = [sys.executable, *launcher, "--port", str(port)]
    with subprocess.Popen(command, cwd=CHECKOUT, env=environment(tmp_path)) as process:
        try:
            wait_until_ready(f"http://127.0.0.1:{port}", process)
            assert "portal init" in requests.get(f"http://127.0.0.1:{port}").text
        finally:
            process.terminate()


def test_the_wheel_serves_the_demo_outside_the_checkout(installed_wheel, tmp_path):
    server = Server(tmp_path, "--demo", env=installed_wheel.env).start()
    try:
        assert "ceo@larkspur.example" in requests.get(server.url).text
        assert requests.get(f"{server.url}/static/search/mount.js").status_code == 200
    finally:
        server.stop()
