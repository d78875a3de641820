import io

import pytest

from tests.support.http import bearer
from tests.support.pushing import Pusher

ANN, BOB = "ann@example.com", "bob@example.com"


def upload(who, files, **fields):
    sent = [(io.BytesIO(data), name) for name, data in files.items()]
    return who.post("/upload", files=sent, **{"source": "uploads"} | fields)


def test_uploaded_files_reach_only_the_people_named(portal, admin):
    portal.add_to_group("staff", users=[ANN, BOB])
    files = {"café #1?.txt": b"walnut" + b" " * 2**21, "b.html": b"<title>Menu</title><p>walnut"}
    assert upload(admin, files, allow_groups="staff", deny_users=BOB).status_code == 303
    portal.wait_for_index()
    results = portal.search("walnut", user=ANN)["results"]
    headers = bearer(portal.token_for(ANN))
    assert {each["title"]: portal.client.get(each["clickUri"], headers=headers).data for each in results} == {
        "café #1?.txt": files["café #1?.txt"],
        "Menu": files["b.html"],
    }
    assert portal.titles(user=BOB) == portal.titles() == []


def test_an_uploaded_name_may_end_in_a_version(portal, admin):
    upload(admin, {"Terms 1.2": b"walnut", "app.log.1": b"walnut"}, public="on")
    portal.wait_for_index()
    found = {
        (each["raw"]["download"], each["raw"]["filetype"]) for each in portal.search("walnut")["results"]
    }
    assert found == {("Terms 1.2", "txt"), ("app.log.1", "log")}


@pytest.mark.parametrize("fields", [{}, {"deny_users": BOB}, {"public": "on", "allow_users": ANN}])
def test_an_upload_must_say_clearly_who_may_see_it(admin, instance, fields):
    assert "Say who may see" in upload(admin, {"a.txt": b"walnut"}, **fields).text
    assert instance.library.counts("test") == []


def test_a_bad_file_is_named_and_the_rest_go_in(portal, admin):
    reply = upload(admin, {"a.txt": b"walnut", "other/a.txt": b"hazel", "b.txt": b"walnut"}, public="on")
    assert (reply.status_code, "Added 2 of 3" in reply.text) == (400, True)
    assert "same name" in admin.text("/")
    portal.wait_for_index()
    assert sorted(portal.titles("walnut")) == ["a.txt", "b.txt"]


def test_only_administrators_get_the_larger_body_limit(visitor, admin):
    large = {"a.txt": b"x" * 2**21}
    assert [upload(who, large).status_code for who in (visitor(), visitor(ANN))] == [413, 413]
    assert admin.post("/users/new", files=(io.BytesIO(large["a.txt"]), "a.txt")).status_code == 413
    reply = admin.client.post("/admin/upload", environ_overrides={"CONTENT_LENGTH": str(257 * 2**20)})
    assert (reply.status_code, "256 MB" in reply.text) == (413, True)


def test_failures_and_the_backlog_show_as_text_to_their_own_organization(portal, instance, admin, visitor):
    push = Pusher(portal)
    push.add("good")
    push.add("<b>bad</b>", status=400, permissions=None)
    assert "1 pending" in admin.text("/")
    instance.create_organization("other")
    outsider = visitor("eve@example.org", admin=True, org="other")
    for path in ("/", "/failures"):
        assert "&lt;b&gt;bad" in admin.get(path).text
        assert "bad<" not in outsider.text(path)
    assert outsider.post("/sources/docs/delete", confirmed="yes").status_code == 404


def test_a_source_is_secured_at_once_and_shared_or_deleted_after_a_question(portal, admin):
    push = Pusher(portal)
    push.manage("POST", "sources", {"name": "Docs", "sourceVisibility": "SHARED"}, 201)
    push.add("a", permissions=None)
    assert push.titles() == ["a"]
    admin.post("/sources/docs", visibility="SECURED")
    question = admin.post("/sources/docs", visibility="SHARED")
    assert push.titles() == []
    admin.confirm(question)
    question = admin.post("/sources/docs/delete")
    assert push.titles() == ["a"]
    admin.confirm(question)
    assert portal.titles() == []
