import re

import pytest

from tests.support.http import search_status


@pytest.fixture
def routes(portal):
    """Every method and path under /admin, with a real key's id filled in."""
    values = {"key_id": portal.add_key()["id"], "template_id": "AnonymousSearch"}
    found = [
        (method, re.sub(r"<(?:\w+:)?(\w+)>", lambda name: values.get(name[1], "1"), rule.rule))
        for rule in portal.app.url_map.iter_rules()
        if rule.rule.startswith("/admin")
        for method in rule.methods - {"HEAD", "OPTIONS"}
    ]
    assert {"GET", "POST"} <= {method for method, _ in found}
    return found


def send(who, method, path):
    return who.client.open(path, method=method, data={"csrf_token": who.csrf, "confirmed": "yes"})


def test_every_route_sends_an_anonymous_caller_to_sign_in(routes, visitor):
    nobody = visitor()
    assert [each for each in routes if not (send(nobody, *each).location or "").startswith("/login?")] == []


def test_every_route_refuses_a_user_who_is_no_administrator(routes, visitor):
    ann = visitor("ann@example.com")
    assert [each for each in routes if send(ann, *each).status_code != 403] == []


def test_every_form_needs_its_csrf_token(routes, admin):
    posts = [path for method, path in routes if method == "POST"]
    assert [path for path in posts if "The form has expired" not in admin.client.post(path).text] == []


@pytest.mark.parametrize("text", ["", "\x00", '"><script>x</script>', "9" * 3000])
def test_odd_input_never_breaks_a_page_or_becomes_markup(routes, admin, text):
    names = (
        "name",
        "email",
        "person",
        "document",
        "filter",
        "page",
        "users",
        "member",
        "lifetime",
        "sources",
    )
    fields = dict.fromkeys(names, text)
    for method, path in routes:
        reply = admin.client.open(path, method=method, query_string=fields, data={"csrf_token": admin.csrf})
        assert reply.status_code < 500, path
        assert "<script>x" not in reply.text, path


def test_another_organization_is_out_of_reach(portal, instance, visitor, routes):
    key = instance.api_keys.all(portal.org)[0]
    minter = portal.add_key("ScopedSearch")
    document = portal.add_document("Plans", source="ourdocs")
    portal.add_user("ann@example.com", groups=["ourgroup"])
    instance.create_organization("other")
    outsider = visitor("eve@example.org", admin=True, org="other")

    assert {send(outsider, *each).status_code for each in routes if key.id in each[1]} == {404}
    for action in ("password", "disable", "enable", "promote", "demote"):
        sent = {"email": "ann@example.com", "password": "a new password", "confirmed": "yes"}
        assert outsider.post(f"/users/{action}", **sent).status_code == 404
    removal = {"name": "ourgroup", "member": "ann@example.com", "confirmed": "yes"}
    assert outsider.post("/groups/remove", **removal).status_code == 404
    assert outsider.get("/explain", document=document).status_code == 404
    minting = {"key": minter["id"], "source": "ourdocs", "scoped_filter": "a:=b"}
    assert outsider.post("/scoped-tokens", **minting).status_code == 400
    for path in ("/", "/keys", "/scoped-tokens", "/users", "/groups", "/audit"):
        assert not re.search(f"ourdocs|ourgroup|ann@|{key.id}|{minter['id']}", outsider.text(path))
    assert (
        portal.titles(token=outsider.post("/search-as/token", person="ann@example.com").json["token"]) == []
    )
    assert search_status(portal, minter["value"]) == 200
