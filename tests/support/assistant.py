"""An assistant, driven by hand: it registers, gets a person's consent and calls tools."""

import base64
import hashlib
from urllib.parse import parse_qsl, urlencode, urlsplit

from tests.support.http import PASSWORD, bearer, csrf_token, sign_in

CALLBACK = "https://assistant.example/callback"
RESOURCE = "http://localhost/mcp"
VERIFIER = "v" * 43
CHALLENGE = base64.urlsafe_b64encode(hashlib.sha256(VERIFIER.encode()).digest()).decode().rstrip("=")


def rpc(portal, credential, method, params=None, headers=None):
    message = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
    return portal.client.post("/mcp", json=message, headers=bearer(credential) | (headers or {}))


def call(portal, credential, tool, **arguments):
    reply = rpc(portal, credential, "tools/call", {"name": tool, "arguments": arguments})
    assert reply.status_code == 200, reply.text
    return reply.json["result"]


def titles(portal, credential, query, **arguments):
    found = call(portal, credential, "search", query=query, **arguments)["structuredContent"]["results"]
    return sorted(each["title"] for each in found)


def register(portal, address="127.0.0.1", **changes):
    metadata = {
        "client_name": "Helper",
        "redirect_uris": [CALLBACK],
        "grant_types": ["authorization_code", "refresh_token"],
        "token_endpoint_auth_method": "none",
    }
    return portal.client.post(
        "/oauth/register", json=metadata | changes, environ_base={"REMOTE_ADDR": address}
    )


def browser_of(portal, email, *, admin=False):
    portal.add_user(email, password=PASSWORD, admin=admin)
    browser = portal.app.test_client()
    sign_in(browser, email, org=portal.org)
    return browser


class Assistant:
    def __init__(self, portal, registered=None, **metadata):
        self._portal = portal
        self.registered = registered or register(portal, **metadata).json
        self.id = self.registered["client_id"]

    def url(self, **changes):
        asked = {
            "response_type": "code",
            "client_id": self.id,
            "code_challenge": CHALLENGE,
            "code_challenge_method": "S256",
            "resource": RESOURCE,
        }
        return "/oauth/authorize?" + urlencode(
            {name: value for name, value in (asked | changes).items() if value}
        )

    def authorize(self, browser, decision="allow", **changes):
        form = {"decision": decision, "csrf_token": csrf_token(browser, "/account")}
        return browser.post(self.url(**changes), data=form)

    def code(self, browser, **changes):
        return dict(parse_qsl(urlsplit(self.authorize(browser, **changes).location).query))["code"]

    def token(self, grant_type, **form):
        identity = {"client_id": self.id, "client_secret": self.registered.get("client_secret")}
        return self._portal.app.test_client().post(
            "/oauth/token", data={"grant_type": grant_type} | identity | form
        )

    def redeem(self, code, **form):
        return self.token("authorization_code", code=code, code_verifier=VERIFIER, **form)

    def connect(self, browser, **changes):
        return self.redeem(self.code(browser, **changes), redirect_uri=changes.get("redirect_uri")).json

    def refresh(self, tokens, **form):
        return self.token("refresh_token", refresh_token=tokens["refresh_token"], **form)
