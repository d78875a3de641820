"""Each official client is given the demo's MCP address, and nothing else."""

import re
from urllib.parse import urljoin

import pytest
import requests

from portal.demo.company import company
from tests.support.server import Server


@pytest.fixture(scope="module", params=["", "/search"])
def address(request, tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("demo"), "--demo")
    if request.param:
        server.env["PORTAL_PUBLIC_URL"] = server.url + request.param
    yield server.start().url + request.param
    server.stop()


class Person:
    def __init__(self, email, client):
        self.client, self._browser = client, requests.Session()
        sign_in_page = self._browser.get(client.read()["open"])
        consent_page = self._submit(sign_in_page, "", email=email, password=company().password)
        assert "unverified" in consent_page.text
        answer = self._submit(consent_page, "", allow_redirects=False, decision="allow")
        self.connected = client.send(answer.headers["Location"])

    def _submit(self, page, action, allow_redirects=True, **form):
        form["csrf_token"] = re.search(r'name="csrf_token" value="([^"]+)"', page.text)[1]
        return self._browser.post(urljoin(page.url, action), data=form, allow_redirects=allow_redirects)

    def search(self):
        found = self.client.call("search", query="what are the salary bands?", count=10)
        return {each["id"]: each["title"] for each in found["structuredContent"]["results"]}

    def disconnect(self, address):
        page = self._browser.get(f"{address}/account")
        self._submit(page, re.search('action="([^"]+/revoke)"', page.text)[1]).raise_for_status()


@pytest.mark.parametrize(
    ("language", "version", "revision"),
    [
        ("python", "1.30.0", "2025-11-25"),
        ("python", "2.4.0", "2026-07-28"),
        ("typescript", "1", "2025-11-25"),
        ("typescript", "2", "2026-07-28"),
    ],
)
def test_two_people_connect_find_their_own_documents_and_one_disconnects(
    address, start_client, language, version, revision
):
    hr, contractor = (
        Person(f"{name}@larkspur.example", start_client(language, version, f"{address}/mcp"))
        for name in ("hr", "contractor")
    )
    assert hr.connected == contractor.connected == {"revision": revision, "tools": ["search", "fetch"]}

    bands = next(found for found, title in hr.search().items() if "salary bands" in title.lower())
    contractors_own = contractor.search()
    assert contractors_own and bands not in contractors_own
    assert hr.client.call("fetch", id=bands)["structuredContent"]["text"]
    assert contractor.client.call("fetch", id=bands)["isError"]

    hr.disconnect(address)
    # The call is refused, and so is the refresh, which leaves the client asking for a new sign-in.
    assert hr.client.call("fetch", id=bands).keys() == {"open"}
    assert contractor.search() == contractors_own
