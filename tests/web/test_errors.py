import sqlite3

import pytest

from tests.support.http import bearer


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [("GET", "/rest/search/v2/nothing", 404), ("DELETE", "/rest/search", 405), ("GET", "/rest/search", 401)],
)
def test_rest_errors_are_json(portal, method, path, status):
    reply = portal.client.open(path, method=method)
    assert reply.status_code == reply.json["statusCode"] == status
    assert reply.json.keys() == {"statusCode", "message", "type"}


@pytest.mark.parametrize("body", [b"{", b"[]", b"\xff", b'{"q": "\\ud800"}', b"[" * 100_000])
def test_a_body_that_is_no_json_object_is_a_400(portal, body):
    headers = bearer(portal.token_for("ann@example.com"))
    assert (
        portal.client.post(
            "/rest/search", data=body, content_type="application/json", headers=headers
        ).status_code
        == 400
    )


def test_a_broken_database_gives_503_and_no_results(portal, instance):
    portal.add_document("Public")
    token = portal.token_for("ann@example.com")
    assert portal.titles(token=token) == ["Public"]
    with sqlite3.connect(instance.settings.data / "portal.db") as connection:
        connection.execute("DROP TABLE state")

    for path in ("/rest/search", "/healthz", "/login"):
        assert portal.client.get(path, headers=bearer(token)).status_code == 503
