import mailbox

import pytest

from tests.support.http import bearer
from tests.support.mail import Maildir, Mbox, message
from tests.support.story import ANN, BOB

CARL = "carl@example.com"


@pytest.fixture(params=[Mbox, Maildir])
def box(request, tmp_path_factory):
    return request.param(tmp_path_factory.mktemp("mail"))


@pytest.fixture
def sync(cli):
    def sync(box, *flags):
        box.publish()
        cli("source", "add", "mail", box.place, *flags)
        return cli("sync").output

    return sync


def test_each_message_has_its_subject_people_and_date(box, sync, portal):
    box.messages = {
        1: ("INBOX", message("Café plans", "Soup.\n\nFrom now on: tea.", Cc=f"Zoë <{CARL}>")),
        2: ("Sent", message("Re: plans", "Yes.", to=ANN, From=f"Bob Ray <{BOB}>")),
    }
    sync(box, "--public")

    def titles(q):
        return portal.titles(q=q, forgiving=True)

    assert (titles("from:ann"), titles(f"from:{BOB}"), titles("to:zoë")) == (
        ["Café plans"],
        ["Re: plans"],
        ["Café plans"],
    )
    [first] = portal.search("tea @date==2024/03/05")["results"]
    assert (first["raw"]["author"], first["excerpt"]) == ("Ann Lee", "Soup. From now on: tea.")


def test_correspondents_learn_neither_blind_copies_nor_the_owners_folders(box, sync, portal):
    box.messages = {1: ("Complaints", message("Offer", "Words", Bcc=CARL, Delivered_To=CARL))}
    sync(box, "--public")
    assert portal.titles(q="carl") == ["Offer"]
    sync(box, "--allow-correspondents")

    assert [portal.titles(user=each) for each in (ANN, BOB, CARL, "dan@example.com", None)] == [
        ["Offer"]
    ] * 3 + [[]] * 2
    [result], token = portal.search(user=BOB)["results"], bearer(portal.token_for(BOB))
    preview = portal.client.get(
        "/rest/search/html", query_string={"uniqueId": result["uniqueId"]}, headers=token
    )
    shown = f"{result} {preview.text} {portal.client.get(result['downloadUri'], headers=token).text}"
    assert shown.count("Words") >= 3 and "carl" not in shown and "Complaints" not in shown

    sync(box, "--allow-correspondents", "--allow-user", ANN, "--allow-user", "dan@example.com")
    assert [portal.titles(user=each) for each in (ANN, BOB, "dan@example.com")] == [["Offer"], [], []]


def test_a_name_that_looks_like_an_address_lets_no_one_in(box, sync, portal):
    box.messages = {1: ("INBOX", message("Offer", "Words", to=f'"{CARL}" <{BOB}>, undisclosed-recipients:;'))}
    sync(box, "--allow-correspondents")
    assert (portal.titles(user=BOB), portal.titles(user=CARL)) == (["Offer"], [])


def test_junk_trash_and_drafts_are_left_out(tmp_path_factory, sync, portal):
    box = Maildir(tmp_path_factory.mktemp("mail"))
    folders = ("Sent", "Junk", "Trash.Old", "Drafts", "Deleted Items")
    box.messages = {folder: (folder, message(folder, "Words")) for folder in folders}
    for name, header in {
        "X_Gmail_Labels": "Opened,Spam",
        "X_Mozilla_Status": "0009",
        "X_Status": "AD",
    }.items():
        box.messages[name] = ("INBOX", message(name, "Words", **{name: header}))
    (trashed := mailbox.MaildirMessage(message("Flagged", "Words"))).set_flags("ST")
    mailbox.Maildir(box.path).add(trashed)
    sync(box, "--public")
    assert portal.titles(aq="@folder==Sent") == portal.titles() == ["Sent"]

    [file] = box.path.glob(".Sent/new/*")
    file.rename(box.path / ".Sent/cur" / f"{file.name}:2,S")
    assert "mail: 1 unchanged." in sync(box, "--public")


def test_a_permissions_file_above_a_mailbox_narrows_it(box, sync, portal):
    box.messages = {1: ("INBOX", message("Offer", "Words"))}
    box.path.with_name("portal-permissions.toml").write_text(f'deny_users = ["{BOB}"]')
    sync(box, "--allow-correspondents")
    assert (portal.titles(user=ANN), portal.titles(user=BOB)) == (["Offer"], [])


def test_an_mbox_in_a_folder_stays_one_document_and_the_run_names_the_command(tmp_path_factory, cli, portal):
    box = Mbox(tmp_path_factory.mktemp("mail"))
    box.messages = {number: ("", message(f"Note {number}", "Words")) for number in (1, 2)}
    box.publish()
    assert (
        "portal source add NAME FILE.mbox"
        in cli("index", box.path.parent, "--source", "a", "--public").output
    )
    assert len(portal.titles()) == 1


def test_an_emptied_mbox_removes_nothing_until_that_is_confirmed(tmp_path_factory, sync, cli, portal):
    box = Mbox(tmp_path_factory.mktemp("mail"))
    box.put("Offer", "words")
    sync(box, "--public")
    box.path.write_text("")
    assert "--confirm" in cli("sync", status=1).output and portal.titles() == ["Offer"]
    assert "1 removed" in cli("sync", "mail", "--confirm").output


def test_a_message_without_a_date_gets_none(box, sync, portal):
    box.put("Offer", "words")
    del box.messages["Offer"][1]["Date"]
    sync(box, "--public")
    assert "date" not in portal.search()["results"][0]["raw"]
