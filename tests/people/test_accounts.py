import pytest
from sqlalchemy import select

from portal.access import identity
from portal.store.audit import Actor
from portal.store.tables import identity_links, sessions, users
from tests.support.http import PASSWORD, csrf_token, page_token, search_status, sign_in

ANN = "ann@example.com"
NEW = "a newer password"
ACTOR = Actor("test", "test")


@pytest.fixture
def browsers(portal):
    portal.add_user(ANN, password=PASSWORD, groups=["staff"])
    two = portal.app.test_client(), portal.app.test_client()
    for browser in two:
        sign_in(browser, ANN)
    return two


def change_password(browser, current=PASSWORD, new=NEW, repeated=NEW):
    form = {"current_password": current, "new_password": new, "repeated_password": repeated}
    return browser.post("/account/password", data=form | {"csrf_token": csrf_token(browser)})


def test_a_new_password_keeps_this_browser_and_ends_everything_else(portal, instance, browsers):
    here, elsewhere = browsers
    ended = [page_token(here), page_token(elsewhere), portal.access_token_for(ANN)]

    assert change_password(here).status_code == 302

    assert "Your password is changed" in here.get("/account").text
    assert elsewhere.get("/account").status_code == 302
    assert [search_status(portal, token) for token in ended] == [401] * 3
    assert (sign_in(elsewhere, ANN).status_code, sign_in(elsewhere, ANN, NEW).status_code) == (401, 302)
    assert instance.audit.latest("test", containing="password changed")[0].actor == ANN


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"current": "not it"}, "current password is wrong"),
        ({"repeated": "something else"}, "passwords differ"),
        ({"new": "short", "repeated": "short"}, "needs 8 to"),
    ],
)
def test_a_mistake_changes_nothing(portal, browsers, mistake, message):
    reply = change_password(browsers[0], **mistake)
    assert (reply.status_code, message in reply.text, NEW in reply.text) == (400, True, False)
    assert browsers[1].get("/account").status_code == 200
    assert sign_in(portal.client, ANN).status_code == 302


def test_guessing_the_current_password_is_throttled(browsers):
    assert [change_password(browsers[0], current="guess").status_code for _ in range(6)] == [400] * 5 + [429]


def test_signing_out_everywhere_needs_the_form_and_spares_other_people(portal, browsers):
    here, elsewhere = browsers
    own, bobs = portal.access_token_for(ANN), portal.access_token_for("bob@example.com")
    assert here.post("/account/sign-out-everywhere").status_code == 400

    here.post("/account/sign-out-everywhere", data={"csrf_token": csrf_token(here)})

    assert (here.get("/account").status_code, elsewhere.get("/account").status_code) == (302, 302)
    assert (search_status(portal, own), search_status(portal, bobs)) == (401, 200)


def test_a_user_without_a_password_cannot_sign_in_with_any(portal, cli):
    cli("user", "add", ANN, "--no-password")
    assert [sign_in(portal.client, ANN, guess).status_code for guess in ("", PASSWORD)] == [401, 401]
    assert (
        "Give one"
        in cli("user", "add", "b@example.com", "--no-password", "--password-stdin", status=1).stderr
    )


def test_a_removed_user_sees_only_public_documents_and_their_name_inherits_nothing(portal, cli, browsers):
    portal.add_to_group("contractors", users=[ANN])
    portal.add_document("Public")
    portal.add_document("Hers", allow_users=[ANN])
    portal.add_document("Rota", allow_groups=["staff"])
    salaries = portal.add_document("Salaries", allow_groups=["staff"], deny_groups=["contractors"])
    old = [portal.token_for(ANN), page_token(browsers[0])]

    cli("user", "remove", ANN.upper())

    assert ANN not in cli("user", "list").stdout + cli("group", "list").stdout
    assert portal.titles(token=portal.token_for(ANN, groups=["staff"])) == ["Public"]
    assert "was removed" in cli("explain", salaries, "--as", ANN).stdout
    assert "no user" in cli("user", "remove", ANN, status=1).stderr
    assert [search_status(portal, token) for token in old] == [401, 401]

    portal.add_user(ANN, password=PASSWORD)

    assert [search_status(portal, token) for token in old] == [401, 401]
    assert browsers[1].get("/account").status_code == 302
    assert portal.titles(user=ANN) == ["Public", "Hers"]


CHANGES = {
    "add": lambda to: to.accounts.add(ACTOR, "bob@example.com", password_hash=None, groups=["staff"]),
    "remove": lambda to: to.accounts.remove(ACTOR, ANN),
    "password": lambda to: to.accounts.set_password(ACTOR, ANN, NEW),
    "disable": lambda to: to.accounts.disable(ACTOR, ANN),
    "promote": lambda to: to.accounts.set_admin(ACTOR, ANN, True),
    "sign out": lambda to: to.accounts.sign_out_everywhere(ACTOR, ANN),
    "join": lambda to: to.groups.add(ACTOR, identity.group("hr"), [identity.user(ANN)]),
    "leave": lambda to: to.groups.remove(ACTOR, identity.group("staff"), [identity.user(ANN)]),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_change_and_its_audit_entry_stand_or_fall_together(instance, browsers, monkeypatch, change):
    def stored():
        with instance.database.read() as connection:
            return [connection.execute(select(table)).all() for table in (users, sessions, identity_links)]

    before, entries = stored(), len(instance.audit.latest("test"))
    with monkeypatch.context() as broken, pytest.raises(ZeroDivisionError):
        broken.setattr(instance.audit, "_row", lambda *_: 1 / 0)
        change(instance)
    assert stored() == before

    change(instance)
    assert stored() != before
    assert len(instance.audit.latest("test")) == entries + 1
