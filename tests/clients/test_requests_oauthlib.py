"""An independent OAuth2 client against the running server."""

import json
import re

import pytest
import requests
from oauthlib.oauth2 import (
    AccessDeniedError,
    BackendApplicationClient,
    LegacyApplicationClient,
    MobileApplicationClient,
)
from requests_oauthlib import OAuth2Session

CEO, PASSWORD = "ceo@larkspur.example", "larkspur-demo"
CALLBACK = "https://app.example/callback"
SCOPE = ["executeQuery"]


@pytest.fixture(autouse=True)
def _allow_loopback_http(monkeypatch):
    monkeypatch.setenv("OAUTHLIB_INSECURE_TRANSPORT", "1")


@pytest.fixture(scope="module")
def registered(demo_server):
    grants = ("authorization_code", "refresh_token", "implicit", "password", "client_credentials")
    flags = [f"--grant={grant}" for grant in grants]
    return json.loads(
        demo_server.cli(
            "client", "add", "App", *flags, "--scope", *SCOPE, "--redirect-uri", CALLBACK, "--json"
        )
    )


def consent(url, decision):
    """Sign in, decide, and return where the browser is sent."""

    def submit(page, **form):
        token = re.search(r'name="csrf_token" value="([^"]+)"', page.text)[1]
        return browser.post(page.url, data={"csrf_token": token, **form}, allow_redirects="email" in form)

    with requests.Session() as browser:
        return submit(submit(browser.get(url), email=CEO, password=PASSWORD), decision=decision).headers[
            "Location"
        ]


def sees_the_board(session, server):
    reply = session.get(f"{server.url}/rest/search", params={"aq": "@source==board"})
    reply.raise_for_status()
    return reply.json()["totalCount"] > 0


def test_authorization_code_refresh_and_revocation(demo_server, registered):
    endpoints = requests.get(f"{demo_server.url}/.well-known/oauth-authorization-server").json()
    session = OAuth2Session(registered["client_id"], redirect_uri=CALLBACK, scope=SCOPE, pkce="S256")
    credentials = tuple(registered.values())

    answer = consent(session.authorization_url(endpoints["authorization_endpoint"])[0], "allow")
    first = session.fetch_token(endpoints["token_endpoint"], authorization_response=answer, auth=credentials)
    assert sees_the_board(session, demo_server)

    second = session.refresh_token(endpoints["token_endpoint"], auth=credentials)
    assert second["refresh_token"] != first["refresh_token"]
    assert sees_the_board(session, demo_server)

    revocation = session._client.prepare_token_revocation_request(
        endpoints["revocation_endpoint"], session.access_token
    )
    requests.post(
        revocation[0], headers=revocation[1], data=revocation[2], auth=credentials
    ).raise_for_status()
    assert session.get(f"{demo_server.url}/rest/search").status_code == 401


def test_a_denial(demo_server, registered):
    session = OAuth2Session(registered["client_id"], redirect_uri=CALLBACK, scope=SCOPE)
    answer = consent(session.authorization_url(f"{demo_server.url}/oauth/authorize")[0], "deny")
    assert answer.startswith(f"{CALLBACK}?error=access_denied&error_description=User+denied+access")
    with pytest.raises(AccessDeniedError):
        session.fetch_token(f"{demo_server.url}/oauth/token", authorization_response=answer)


def test_implicit(demo_server, registered):
    session = OAuth2Session(
        client=MobileApplicationClient(registered["client_id"]), redirect_uri=CALLBACK, scope=SCOPE
    )
    token = session.token_from_fragment(
        consent(session.authorization_url(f"{demo_server.url}/oauth/authorize")[0], "allow")
    )
    assert "refresh_token" not in token
    assert sees_the_board(session, demo_server)


def test_password(demo_server, registered):
    session = OAuth2Session(client=LegacyApplicationClient(registered["client_id"]), scope=SCOPE)
    session.fetch_token(
        f"{demo_server.url}/oauth/token", username=CEO, password=PASSWORD, scope=SCOPE, **registered
    )
    assert sees_the_board(session, demo_server)


def test_client_credentials_search_anonymously(demo_server, registered):
    session = OAuth2Session(client=BackendApplicationClient(registered["client_id"]))
    session.fetch_token(f"{demo_server.url}/oauth/token", scope=SCOPE, **registered)
    assert not sees_the_board(session, demo_server)
