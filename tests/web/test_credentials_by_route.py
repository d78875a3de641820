"""Every kind of credential against every route, in its own organization and in another."""

import re

import pytest

from portal.common.validation import convert
from portal.credentials import privileges as can
from portal.credentials.keys.requests import KeyRequest
from portal.credentials.keys.templates import TEMPLATES
from portal.store.audit import Actor
from tests.support.http import PASSWORD, bearer, page_token, sign_in

CUSTOM = {f"custom {each}": each for each in can.MANAGEMENT}
KEYS = {*TEMPLATES, *CUSTOM}
SEARCH_TOKENS = {"search token", "page token"}
VALID = KEYS | SEARCH_TOKENS | {"scoped token", "executeQuery", "impersonate", "admin", "client credentials"}
NEVER_VALID = {
    "none",
    "nonsense",
    "disabled key",
    "refresh token",
    "client secret",
    "rotation secret",
    "cookie",
}

SEARCHERS = SEARCH_TOKENS | {
    *("AnonymousSearch", "AuthenticatedSearch", "SearchPages", "AnonymousCaseAssist", "ViewAllContent"),
    *("ScopedSearch", "scoped token", "executeQuery", "impersonate", "client credentials"),
}
REPORTERS = SEARCHERS - {"ViewAllContent", "ScopedSearch", "scoped token"} | {"UsageAnalytics"}


def managers(privilege, *templates):
    return {"admin", f"custom {privilege}", *templates}


S, ORG = "/rest/search", "/rest/organizations/<org>"
PUSH = "/push/v1/organizations/<org>"
SOURCE, PROVIDER = f"{PUSH}/sources/<source>", f"{PUSH}/providers/<provider>"
PUSHERS = managers(can.EDIT_SOURCES, "PushDocument")
IDENTITY_PUSHERS = managers(can.EDIT_IDENTITIES, "PushDocument")
CHANGE = "<any(activate, disable):change>"

# Route → who gets past the gate. Routes under /rest/search stand for their /v2 twins too.
ADMITTED = {
    f"GET POST {S}": SEARCHERS,
    f"GET POST {S}/": SEARCHERS,
    f"GET POST {S}/html": SEARCHERS,
    f"GET POST {S}/document": SEARCHERS,
    f"GET {S}/download": SEARCHERS,
    f"GET POST {S}/querySuggest": SEARCHERS,
    f"GET POST {S}/values": SEARCHERS,
    f"GET POST {S}/fields": SEARCHERS,
    f"POST {S}/values/batch": SEARCHERS,
    f"POST {S}/facet": SEARCHERS,
    f"POST {S}/plan": SEARCHERS,
    f"POST {S}/v3/passages/retrieve": SEARCHERS,
    "POST /mcp": SEARCHERS,
    **{
        f"POST /rest{prefix}/v15/analytics/{name}": REPORTERS
        for prefix in ("", "/ua")
        for name in ("search", "searches", "click", "custom", "view")
    },
    f"POST {ORG}/events/v1": REPORTERS,
    f"POST {S}/token": {"AuthenticatedSearch", "impersonate"},
    f"POST {S}/login/handshake/token": SEARCH_TOKENS,
    f"POST {ORG}/scopedtokens": {"ScopedSearch"},
    f"GET {ORG}/apikeys": managers(can.VIEW_KEYS),
    f"POST {ORG}/apikeys": managers(can.CREATE_KEYS),
    f"GET {ORG}/apikeys/<key_id>": managers(can.VIEW_KEYS),
    f"PUT DELETE {ORG}/apikeys/<key_id>": managers(can.EDIT_KEYS),
    f"PUT {ORG}/apikeys/<key_id>/{CHANGE}": managers(can.EDIT_KEYS),
    f"PUT {ORG}/apikeys/<key_id>/activation/extend": managers(can.EDIT_KEYS),
    f"PUT {ORG}/apikeys/<key_id>/duplicate": managers(can.CREATE_KEYS),
    f"PUT {ORG}/apikeys/{CHANGE}/bulk": managers(can.EDIT_KEYS),
    f"POST {ORG}/apikeys/delete/bulk": managers(can.EDIT_KEYS),
    f"POST {ORG}/apikeys/rotate": KEYS,
    f"GET {ORG}/templates/apikeys/<template_id>": managers(can.VIEW_KEYS),
    f"GET {ORG}/templates/apikeys/privileges/eligibility": managers(can.VIEW_KEYS),
    f"GET {ORG}/privileges": managers(can.VIEW_ORGANIZATION, "PushDocument"),
    f"GET {ORG}/privileges/apikeys": managers(can.VIEW_KEYS),
    f"GET {ORG}/privileges/me": VALID,
    "GET /metrics": managers(can.VIEW_METRICS),
    "POST /rest/privilege/evaluate": VALID,
    f"GET {ORG}/authentication/sharepoint": managers(can.VIEW_AUTHENTICATION),
    f"POST {ORG}/authentication/sharepoint": managers(can.EDIT_AUTHENTICATION),
    f"GET {ORG}/authentication/sharepoint/<provider_id>": managers(can.VIEW_AUTHENTICATION),
    f"PUT DELETE {ORG}/authentication/sharepoint/<provider_id>": managers(can.EDIT_AUTHENTICATION),
    f"PUT DELETE {SOURCE}/documents": PUSHERS,
    f"PUT {SOURCE}/documents/batch": PUSHERS,
    f"DELETE {SOURCE}/documents/olderthan": PUSHERS,
    f"POST {SOURCE}/status": PUSHERS,
    f"POST {PUSH}/files": PUSHERS | IDENTITY_PUSHERS,
    f"PUT DELETE {PROVIDER}/permissions": IDENTITY_PUSHERS,
    f"PUT {PROVIDER}/mappings": IDENTITY_PUSHERS,
    f"PUT {PROVIDER}/permissions/batch": IDENTITY_PUSHERS,
    f"DELETE {PROVIDER}/permissions/olderthan": IDENTITY_PUSHERS,
    f"POST {ORG}/sources": managers(can.CREATE_SOURCES, "PushDocument"),
    f"GET {ORG}/sources": managers(can.VIEW_SOURCES, "PushDocument"),
    f"GET {ORG}/sources/pages": managers(can.VIEW_SOURCES, "PushDocument"),
    f"GET {ORG}/sources/<source>": managers(can.VIEW_SOURCES, "PushDocument"),
    f"PUT DELETE {ORG}/sources/<source>": PUSHERS,
    f"GET {ORG}/indexes/page/fields": managers(can.VIEW_FIELDS, "PushDocument"),
    f"POST {ORG}/indexes/fields/search": managers(can.VIEW_FIELDS, "PushDocument"),
    f"GET {ORG}/indexes/fields/<name>": managers(can.VIEW_FIELDS, "PushDocument"),
    f"POST {ORG}/indexes/fields": managers(can.CREATE_FIELDS, "PushDocument"),
    f"POST {ORG}/indexes/fields/batch/create": managers(can.CREATE_FIELDS, "PushDocument"),
    f"PUT DELETE {ORG}/indexes/fields/<name>": managers(can.EDIT_FIELDS, "PushDocument"),
    f"PUT {ORG}/indexes/fields/batch/update": managers(can.EDIT_FIELDS, "PushDocument"),
    f"DELETE {ORG}/indexes/fields/batch/delete": managers(can.EDIT_FIELDS, "PushDocument"),
}

# These take the session cookie, and no bearer credential opens them.
SIGNED_IN_PAGES = re.compile(r"/|/session/token|/download|/documents/.*|/account.*|/admin.*")

# These are open, or check a proof of their own. Each has its own tests.
OTHERS = {
    "/static/<path:filename>",
    "/healthz",
    "/openapi.json",
    "/login",
    "/login/sso",
    "/login/sso/callback",
    "/login/sso/logout",
    "/logout",
    "/push/v1/upload",
    f"{S}/login/<name>",
    "/.well-known/oauth-authorization-server",
    "/.well-known/oauth-protected-resource/mcp",
    *(f"/oauth/{name}" for name in ("authorize", "token", "revoke", "introspect", "check_token", "register")),
}

TABLE = {
    (method, route[route.index("/") :]): admitted
    for route, admitted in ADMITTED.items()
    for method in route[: route.index("/")].split()
}


def routes(portal):
    for rule in portal.app.url_map.iter_rules():
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            yield method, rule.rule, rule.rule.replace(f"{S}/v2", S)


def concrete(rule, org):
    return re.sub(r"<[^>]+>", "1", rule.replace("<org>", org).replace(CHANGE, "disable"))


@pytest.fixture
def credentials(portal, instance):
    actor = Actor("test", "test")
    found = {name: portal.add_key(name, lifetimeDuration="P1D")["value"] for name in TEMPLATES}
    for name, privilege in CUSTOM.items():
        found[name] = portal.add_key(None, displayName=name, privileges=[privilege.as_json()])["value"]
    for scope in ("executeQuery", "impersonate", "admin"):
        found[scope] = portal.access_token_for(f"{scope}@example.com", scope=scope)

    portal.add_user("root@example.com", password=PASSWORD, admin=True)
    browser = portal.app.test_client()
    sign_in(browser, "root@example.com")
    grants = ["client_credentials", "password", "refresh_token"]
    client = tuple(instance.clients.add(actor, "App", grants=grants, scopes=["executeQuery"]).values())

    def oauth(grant):
        form = {
            "grant_type": grant,
            "scope": "executeQuery",
            "username": "root@example.com",
            "password": PASSWORD,
        }
        return browser.post("/oauth/token", data=form, auth=client).json

    disabled = portal.add_key()
    instance.key_management.set_enabled(actor, [disabled["id"]], False)
    scoped = {"indexSlug": "docs", "scopedFilter": ""}
    return found | {
        "search token": portal.token_for("root@example.com"),
        "page token": page_token(browser),
        "scoped token": browser.post(
            concrete(f"{ORG}/scopedtokens", "test"), json=scoped, headers=bearer(found["ScopedSearch"])
        ).json["token"],
        "client credentials": oauth("client_credentials")["access_token"],
        "none": None,
        "nonsense": "nonsense",
        "disabled key": disabled["value"],
        "refresh token": oauth("password")["refresh_token"],
        "client secret": client[1],
        "rotation secret": portal.add_key(rotationEnabled=True)["rotationSecret"],
        "cookie": browser.get_cookie("portal_session").value,
    }


def call(portal, method, url, credential):
    return portal.client.open(url, method=method, json={}, headers=bearer(credential) if credential else {})


def test_every_route_is_in_the_table(portal):
    found = {
        (method, name)
        for method, _, name in routes(portal)
        if name not in OTHERS and not SIGNED_IN_PAGES.fullmatch(name)
    }
    assert found == TABLE.keys()


def test_each_credential_opens_exactly_its_routes_and_only_in_its_organization(portal, instance, credentials):
    assert credentials.keys() == VALID | NEVER_VALID
    instance.create_organization("other")
    wrong = []
    for method, rule, name in routes(portal):
        for kind, credential in credentials.items() if (method, name) in TABLE else ():
            for org in ("test", "other"):
                url = concrete(rule, org) + ("" if "<org>" in rule else f"?organizationId={org}")
                status = call(portal, method, url, credential).status_code
                if kind in NEVER_VALID:
                    is_right = status == 401
                elif org == "test" and kind in TABLE[method, name]:
                    is_right = status < 300 or status in (400, 404)
                else:
                    is_right = status == 403
                if not is_right:
                    wrong.append(f"{kind} on {method} {url}: {status}")
    assert wrong == []


def test_no_bearer_credential_opens_a_page(portal, credentials):
    for method, rule, name in routes(portal):
        for credential in credentials.values() if SIGNED_IN_PAGES.fullmatch(name) else ():
            reply = call(portal, method, concrete(rule, "test"), credential)
            assert reply.status_code in (400, 401) or reply.location.startswith("/login"), (method, rule)


def test_organizations_share_no_documents_groups_or_keys(portal, instance):
    portal.add_document("Ours", allow_groups=["staff"])
    portal.add_to_group("staff", users=["ann@example.com"])
    ours = portal.add_key()
    instance.create_organization("other")

    def their_key(template, **body):
        return instance.key_management.create(Actor("other", "test"), template, convert(body, KeyRequest))[
            "value"
        ]

    body = {
        "userIds": [{"name": "ann@example.com", "provider": "Email Security Provider"}],
        "userGroups": ["staff"],
    }
    token = portal.client.post(
        f"{S}/token", json=body, headers=bearer(their_key("AuthenticatedSearch"))
    ).json["token"]
    manager = their_key(None, displayName="Manager", privileges=[each.as_json() for each in can.MANAGEMENT])

    assert portal.titles(token=token) == []
    for method in ("GET", "PUT", "DELETE"):
        assert (
            call(portal, method, f"/rest/organizations/other/apikeys/{ours['id']}", manager).status_code
            == 404
        )
