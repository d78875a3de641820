import re

from tests.support.http import search_status

CLIENT = {"name": "Reports", "grants": "client_credentials", "scopes": "executeQuery"}
PROVIDER = {
    "name": "Intranet",
    "uri": "https://intranet.example/claims",
    "provider": "AD",
    "secret": "open sesame",
}


def test_a_clients_secret_is_shown_once_and_works_until_it_is_removed(portal, admin):
    client_id, secret = admin.secrets(admin.post("/clients/new", **CLIENT)).values()
    form = {"grant_type": "client_credentials", "scope": "executeQuery"}
    token = portal.client.post("/oauth/token", data=form, auth=(client_id, secret)).json["access_token"]
    assert client_id in admin.text("/clients")
    assert secret not in admin.text("/clients") + admin.text("/audit")
    question = admin.post(f"/clients/{client_id}/remove")
    assert search_status(portal, token) == 200
    admin.confirm(question)
    assert search_status(portal, token) == 401


def test_legacy_grants_and_wide_scopes_are_never_ticked_by_default(admin):
    ticked = re.findall(r'value="(\w+)" checked', admin.text("/clients/new"))
    assert ticked == ["authorization_code", "refresh_token", "executeQuery"]


def test_a_provider_is_added_edited_and_deleted_and_its_secret_never_shown(admin, instance):
    refused = admin.post("/claims-providers/new", **PROVIDER | {"uri": "nowhere"})
    assert refused.status_code == 400
    admin.post("/claims-providers/new", **PROVIDER)
    path = f"/claims-providers/{instance.claims_providers.named('test', 'Intranet').id}"
    admin.post(path, **PROVIDER | {"name": "Wiki", "secret": ""})
    assert instance.claims_providers.named("test", "Wiki").secret == "open sesame"
    assert "sesame" not in refused.text + admin.text(path) + admin.text("/claims-providers")
    admin.confirm(admin.post(f"{path}/delete"))
    assert instance.claims_providers.all("test") == []


def test_another_organizations_clients_and_providers_are_out_of_reach(admin, instance, visitor):
    client_id = admin.secrets(admin.post("/clients/new", **CLIENT))["client-id"]
    admin.post("/claims-providers/new", **PROVIDER)
    provider = f"/claims-providers/{instance.claims_providers.named('test', 'Intranet').id}"
    instance.create_organization("other")
    outsider = visitor("eve@example.org", admin=True, org="other")
    for path in (f"/clients/{client_id}/remove", provider, f"{provider}/delete"):
        assert outsider.post(path, confirmed="yes", **PROVIDER).status_code == 404
    assert not re.search("Reports|Intranet", outsider.text("/clients") + outsider.text("/claims-providers"))
