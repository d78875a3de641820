import pytest

from tests.support.http import PASSWORD, page_token, search_status, sign_in

ANN, ROOT = "ann@example.com", "root@example.com"


def test_an_added_user_signs_in_and_has_their_groups(admin, portal, audited):
    portal.add_document("Budget", allow_groups=["finance"])
    assert admin.post("/users/new", email=ANN, password=PASSWORD, groups="Finance").status_code == 303
    assert audited()[0] == (ROOT, "user added", f"{ANN}, in Finance")
    assert sign_in(portal.client, ANN).status_code == 302
    assert portal.titles(token=page_token(portal.client)) == ["Budget"]


def test_a_refused_user_form_keeps_everything_but_the_password(admin):
    reply = admin.post("/users/new", email=ROOT, name="Again", password=PASSWORD)
    assert reply.status_code == 409
    assert 'value="Again"' in reply.text
    assert PASSWORD not in reply.text


def test_a_new_password_ends_the_sessions(admin, visitor, portal, audited):
    token = page_token(visitor(ANN).client)
    admin.post("/users/password", email=ANN, password=PASSWORD)
    assert (ROOT, "password changed", ANN) in audited()
    assert search_status(portal, token) == 401
    assert sign_in(portal.client, ANN).status_code == 302


def test_a_user_is_disabled_after_confirmation_and_enabled_again(admin, visitor, portal, instance, audited):
    token = page_token(visitor(ANN).client)
    question = admin.post(f"/users/disable?email={ANN}")
    assert search_status(portal, token) == 200
    admin.confirm(question)
    assert search_status(portal, token) == 401
    assert admin.post("/search-as/token", person=ANN).status_code == 400
    admin.post("/users/enable", email=ANN)
    assert not instance.accounts.get(portal.org, ANN).disabled
    assert {(ROOT, "user disabled", ANN), (ROOT, "user enabled", ANN)} <= set(audited())


def test_removing_admin_ends_their_sessions_and_impersonations(admin, visitor, portal, instance, audited):
    ann = visitor(ANN)
    admin.confirm(admin.post("/users/promote", email=ANN))
    token = ann.post("/search-as/token", person=ROOT).json["token"]
    admin.confirm(admin.post("/users/demote", email=ANN))
    assert not instance.accounts.get(portal.org, ANN).is_admin
    assert search_status(portal, token) == 401
    assert ann.client.post("/admin/search-as/token", headers={"X-CSRFToken": ann.csrf}).status_code == 401
    assert {(ROOT, "admin granted", ANN), (ROOT, "admin removed", ANN)} <= set(audited())


@pytest.mark.parametrize("action", ["disable", "demote", "remove"])
def test_administrators_cannot_lock_themselves_out(admin, action):
    assert "You cannot" in admin.post(f"/users/{action}", email=" Root@Example.com", confirmed="yes").text
    assert admin.get("/").status_code == 200


def test_nested_membership_gives_access_until_it_is_removed(admin, portal, audited):
    portal.add_user(ANN)
    document = portal.add_document("Budget", allow_groups=["staff"])
    admin.post("/groups/new", name="R&D / EU", users=ANN)
    admin.post("/groups/add", name="staff", groups="R&D / EU")
    assert "Through r&d / eu" in admin.text("/users/user", email=ANN)
    assert "r&d / eu" in admin.text("/groups/group", name="staff")
    why = admin.text("/explain", person=ANN, document=document)
    assert f"{ANN} can see “Budget”" in why
    assert "is in group r&d / eu, which is in group staff" in why

    question = admin.post("/groups/remove?name=staff", kind="group", member="r&d / eu")
    assert portal.titles(user=ANN) == ["Budget"]
    admin.confirm(question)
    assert portal.titles(user=ANN) == []
    assert f"{ANN} cannot see" in admin.text("/explain", person=ANN, document=document)
    assert admin.confirm(question).status_code == 404
    assert [entry for entry in audited() if entry[1].startswith("members")] == [
        (ROOT, "members removed", "staff: group r&d / eu"),
        (ROOT, "members added", "staff: group r&d / eu"),
        (ROOT, "members added", f"r&d / eu: user {ANN}"),
    ]


def test_searching_as_someone_is_audited_and_ends_with_the_session(admin, portal, audited):
    portal.add_document("Hers", allow_users=[ANN])
    portal.add_document("Mine", allow_users=[ROOT])
    assert f"You are searching as {ANN}" in admin.text("/search-as/results", person=ANN)
    token = admin.post("/search-as/token", person=ANN).json["token"]
    assert portal.titles(token=token) == ["Hers"]
    assert (ROOT, "impersonation", ANN) in audited()
    admin.client.post("/logout", data={"csrf_token": admin.csrf})
    assert search_status(portal, token) == 401


def test_a_user_is_removed_after_confirmation(admin, visitor, portal, audited):
    token = page_token(visitor(ANN).client)
    question = admin.post(f"/users/remove?email={ANN}")
    assert search_status(portal, token) == 200
    admin.confirm(question)
    assert search_status(portal, token) == 401
    assert admin.get("/users/user", email=ANN).status_code == 404
    assert (ROOT, "user removed", ANN) in audited()


def test_a_password_is_left_out_only_on_purpose(admin, instance):
    assert admin.post("/users/new", email=ANN).status_code == 400
    assert admin.post("/users/new", email=ANN, password=PASSWORD, no_password="on").status_code == 400
    assert admin.post("/users/new", email=ANN, no_password="on").status_code == 303
    assert not instance.accounts.get("test", ANN).has_password


def test_a_list_of_names_in_a_form_is_not_one_name(admin, portal):
    portal.add_document("Pay", public=True, deny_groups=["contractors"])
    admin.post("/groups/new", name="contractors", users="Bob Builder <bob@acme.example>, cat@acme.example")
    assert "Added 2 members to contractors" in admin.text("/groups")
    admin.post("/users/new", email="dan@acme.example", no_password="on", groups="staff, contractors")

    assert [portal.titles(user=f"{name}@acme.example") for name in ("bob", "cat", "dan")] == [[], [], []]

    assert "not an email address" in admin.post("/groups/new", name="a", users="bob, cat").text
    assert "names 2 groups" in admin.post("/groups/new", name="a, b", users="bob@acme.example").text
