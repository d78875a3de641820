"""Run by a released Portal, not this one: fills a data folder, backs it up, and prints its credentials."""

import json
import sys
from pathlib import Path

from click.testing import CliRunner

import portal as released
from portal.access import identity
from portal.cli import main
from portal.store.audit import Actor
from portal.testing.sandbox import Sandbox

ANN, CARL, DEMOTED = "ann@example.com", "carl@example.com", "demoted@example.com"

folder = Path(sys.argv[1])
is_first_release = not (folder / "code/portal/syncing").exists()
assert Path(released.__file__).is_relative_to(folder)


def run(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), env={"PORTAL_DATA": str(folder / "data")})
    assert result.exit_code == 0, result.output


with Sandbox(folder / "data") as portal:
    instance = portal._instance
    portal.add_user(ANN, password="correct horse", groups=["hr"], admin=True)
    portal.add_user(CARL, groups=["hr"])
    if is_first_release:
        from portal.access.directory import Link

        instance.directory.add(
            "test", [Link(identity.user(CARL), identity.group("/contractors/night"), "sso")]
        )
    else:
        portal.add_to_group("contractors", users=[CARL])
    portal.add_document("Salary bands", "Pay", allow_groups=["hr"], deny_groups=["contractors"], year=2026)
    portal.add_document("Canteen menu", "Soup", price=4, tags=["food", "Wi-Fi"])
    portal.remove_document(portal.add_document("Deleted memo"))
    (folder / "share").mkdir()
    (folder / "share/Leave policy.txt").write_text("Thirty days of leave.")
    (folder / "prices.csv").write_text("title,price\nPencil,2\n")
    if is_first_release:
        run("index", folder / "share", "--source", "files", "--allow-group", "hr")
    else:
        run("source", "add", "files", folder / "share", "--allow-group", "hr")
        run("sync")
    (folder / "books").mkdir()
    (folder / "books/Accounts.csv").write_text("Supplier,Paid,Owed\nQuince Ltd,,4200\n")
    run("index", folder / "books", "--source", "books", "--allow-group", "finance")
    run("index", folder / "prices.csv", "--source", "shop", "--public")

    scoping = portal.add_key("ScopedSearch", sources=["docs"])["value"]
    scoped = portal.client.post(
        "/rest/organizations/test/scopedtokens",
        json={"indexSlug": "docs", "scopedFilter": "price:<5"},
        headers={"Authorization": f"Bearer {scoping}"},
    )
    with portal.client.session_transaction() as session:
        session["session"] = instance.sessions.start(instance.accounts.get("test", ANN))
    credentials = {
        "key": portal.add_key("AnonymousSearch")["value"],
        "scoped": scoped.json["token"],
        "search": portal.token_for(ANN),
        "carl": portal.token_for(CARL),
        "access": portal.access_token_for(ANN, scope="impersonate"),
        "demoted": portal.access_token_for(DEMOTED, scope="impersonate"),
        "cookie": portal.client.get_cookie("portal_session").value,
    }
    instance.accounts.set_admin("test" if is_first_release else Actor("test", "test"), DEMOTED, False)
    instance.audit.record(Actor("test", "test"), "written by the release")
    portal.search("soup")
run("backup", folder / "portal.backup")
print(json.dumps(credentials))
