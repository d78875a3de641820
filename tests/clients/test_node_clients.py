"""@coveo/headless and @coveo/platform-client. The steps are in the node folder."""

from tests.support.http import bearer, search_status
from tests.support.server import eventually


def revoked_token(portal):
    key = portal.add_key()
    body = {"userIds": [{"name": "ann@example.com", "provider": "Email Security Provider"}]}
    token = portal.client.post("/rest/search/token", json=body, headers=bearer(key["value"])).json["token"]
    admin = bearer(portal.access_token_for("admin@example.com", scope="admin"))
    portal.client.delete(f"/rest/organizations/test/apikeys/{key['id']}", headers=admin)
    return token


def test_headless_works_and_both_analytics_modes_store_each_event_once(deployment, run_node):
    portal, modes = deployment.portal, ("legacy", "next")
    tokens = {
        "plain": portal.token_for("ann@example.com"),
        "board": portal.token_for("bob@example.com", groups=["board"]),
        "expired": portal.token_for("ann@example.com", validFor=1),
        "revoked": revoked_token(portal),
    } | {mode: portal.token_for(f"{mode}@example.com", searchHub="Intranet") for mode in modes}
    eventually(lambda: search_status(portal, tokens["expired"]) == 419)

    run_node("headless.js", url=deployment.url, tokens=tokens)

    eventually(lambda: all(len(deployment.events(f"{mode}@example.com")) >= 2 for mode in modes), 10)
    for mode in modes:
        assert deployment.events(f"{mode}@example.com") == [
            ("click", "Intranet", "https://docs.example/7", 1),
            ("search", "Intranet", "workshop 7", 1),
        ]


def test_platform_client_mints_tokens_and_manages_keys_sources_and_fields(deployment, run_node):
    admin = deployment.portal.access_token_for("admin@example.com", scope="admin")
    run_node("platform-client.js", url=deployment.url, adminToken=admin)
