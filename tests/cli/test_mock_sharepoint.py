import json
import socket
import subprocess
from itertools import takewhile

import requests

from portal.demo.sharepoint_provider import register
from tests.support.http import bearer
from tests.support.server import PORTAL, Server, environment, free_port


def test_the_mock_prints_a_provider_that_works_as_it_stands(portal, tmp_path):
    command = [*PORTAL, "mock-sharepoint", "--port", str(free_port())]
    with subprocess.Popen(command, env=environment(tmp_path), stdout=subprocess.PIPE, text=True) as mock:
        try:
            lines = list(takewhile(lambda line: line != "}\n", mock.stdout))
            created = portal.client.post(
                "/rest/organizations/test/authentication/sharepoint",
                json=json.loads("".join(lines[2:]) + "}"),
                headers=bearer(portal.access_token_for("admin@example.com", scope="admin")),
            )
            assert created.status_code == 201
            claims_page = portal.client.get("/rest/search/login/SharePoint").location
            assert "Pick an account" in requests.get(claims_page).text
        finally:
            mock.terminate()


def test_the_demos_provider_is_edited_only_when_it_changed(instance):
    instance.create_organization("larkspur")
    first = register(instance, "http://localhost:1/claims", "Claims")
    assert register(instance, "http://localhost:1/claims", "Claims") == first
    moved = register(instance, "http://localhost:2/claims", "Claims")
    assert (moved.id, moved.secret, moved.uri) == (first.id, first.secret, "http://localhost:2/claims")


def test_a_busy_next_port_gives_one_warning_and_a_working_demo(tmp_path):
    server = Server(tmp_path, "--demo")
    with socket.create_server(("127.0.0.1", server.port + 1)):
        try:
            assert "ceo@larkspur.example" in requests.get(server.start().url).text
        finally:
            server.stop()
    assert server.log.read_text().count("Cannot listen") == 1
    assert "Warning: the demo runs without its mock SharePoint" in server.log.read_text()
