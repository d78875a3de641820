import pytest

from portal.credentials.keys.templates import TEMPLATES
from tests.support.http import search_status


def test_a_key_can_be_made_from_every_template(admin, portal, instance):
    for template in TEMPLATES.values():
        assert template.description in admin.text("/keys/new")
        assert template.name in admin.text(f"/keys/new/{template.id}")
        assert admin.post(f"/keys/new/{template.id}", lifetime="P2D").status_code == 200
    assert {key.template for key in instance.api_keys.all(portal.org)} == set(TEMPLATES)


def test_secrets_are_shown_once_and_in_no_header(admin, portal, instance):
    reply = admin.post("/keys/new/AnonymousSearch", name="Shop", rotation="on")
    shown = admin.secrets(reply)
    assert set(shown) == {"key-value", "rotation-secret"}
    assert reply.headers["Cache-Control"] == "no-store"
    assert "Set-Cookie" not in reply.headers
    assert search_status(portal, shown["key-value"]) == 200
    (key,) = instance.api_keys.all(portal.org)
    later = "".join(map(admin.text, ("/keys", f"/keys/{key.id}", f"/keys/{key.id}/edit", "/audit")))
    assert [secret for secret in shown.values() if secret in later] == []
    assert admin.text("/keys").count("<time") == 1, "the last use, and no expiry"


def test_a_refused_form_names_the_field_and_keeps_the_input(admin, portal, instance):
    reply = admin.post("/keys/new/custom", name="Sync", privileges="PLATFORM/SOURCE/EDIT", allowed_ips="nope")
    assert reply.status_code == 400
    for kept in ("“Allowed addresses” holds", 'value="Sync"', ">nope</textarea>", 'SOURCE/EDIT" checked'):
        assert kept in reply.text
    assert admin.post("/keys/new/custom", name="x", privileges="SEARCH_API/IMPERSONATE").status_code == 400
    assert instance.api_keys.all(portal.org) == []


def test_an_edit_keeps_the_expiry_and_a_privilege_on_one_source(admin, portal, instance):
    limited = {"owner": "PLATFORM", "targetDomain": "SOURCE", "type": "EDIT", "targetId": "docs"}
    made = portal.add_key(None, displayName="Sync", privileges=[limited], lifetimeDuration="P9D")
    assert 'value="PLATFORM/SOURCE/EDIT on docs" checked' in admin.text(f"/keys/{made['id']}/edit")
    ticked = ["PLATFORM/SOURCE/EDIT on docs", "PLATFORM/FIELD/VIEW"]
    admin.post(f"/keys/{made['id']}/edit", name="Nightly", privileges=ticked, denied_ips="192.0.2.1\r\n::1")
    key = instance.api_keys.get(portal.org, made["id"])
    assert (key.display_name, key.denied_ips) == ("Nightly", ("192.0.2.1", "::1"))
    assert (list(map(str, key.privileges)), key.expires_at) == (ticked, made["expirationDate"])


@pytest.mark.parametrize(("action", "after_activating"), [("disable", 200), ("delete", 401)])
def test_a_key_ends_only_after_confirmation(admin, portal, action, after_activating):
    key = portal.add_key()
    question = admin.post(f"/keys/{key['id']}/{action}")
    assert search_status(portal, key["value"]) == 200
    admin.confirm(question)
    assert search_status(portal, key["value"]) == 401
    admin.post(f"/keys/{key['id']}/activate")
    assert search_status(portal, key["value"]) == after_activating


def test_rotation_ends_the_old_key_after_the_overlap(admin, portal):
    old = portal.add_key()
    refused = admin.confirm(admin.post(f"/keys/{old['id']}/rotate", overlap="P99D"))
    assert (refused.status_code, 'value="P99D"' in refused.text) == (400, True)
    new = admin.secrets(admin.confirm(admin.post(f"/keys/{old['id']}/rotate", overlap="P1D")))["key-value"]
    assert search_status(portal, old["value"]) == 200
    portal.clock.advance(days=2)
    assert (search_status(portal, old["value"]), search_status(portal, new)) == (401, 200)


def test_a_duplicate_has_its_own_value_and_lifetime(admin, portal):
    old = portal.add_key()
    copy = admin.secrets(admin.post(f"/keys/{old['id']}/duplicate", copy_lifetime="P1D"))["key-value"]
    assert search_status(portal, copy) == 200
    portal.clock.advance(days=2)
    assert (search_status(portal, old["value"]), search_status(portal, copy)) == (200, 401)


def test_a_scoped_token_follows_the_form(admin, portal):
    portal.add_document("Cheap", price=5)
    portal.add_document("Dear", price=500)
    form = {"key": portal.add_key("ScopedSearch")["id"], "source": "docs", "expiry": "900"}
    refused = admin.post("/scoped-tokens", **form, scoped_filter="(price:5")
    assert (refused.status_code, 'value="(price:5"' in refused.text) == (400, True)
    token = admin.secrets(admin.post("/scoped-tokens", **form, scoped_filter="price:<100"))["token"]
    assert portal.titles(token=token) == ["Cheap"]
    portal.clock.advance(minutes=16)
    assert search_status(portal, token) == 401


def test_only_enabled_scoped_search_keys_mint(admin, portal):
    portal.add_document("Cheap")
    disabled = portal.add_key("ScopedSearch")
    admin.post(f"/keys/{disabled['id']}/disable", confirmed="yes")
    for key in (disabled, portal.add_key()):
        assert key["id"] not in admin.text("/scoped-tokens")
        assert (
            admin.post("/scoped-tokens", key=key["id"], source="docs", scoped_filter="a:=b").status_code
            == 400
        )
