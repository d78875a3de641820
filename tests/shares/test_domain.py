"""What Portal reads from a real domain, and that it does the domain no harm."""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from portal.errors import PortalError
from tests.shares.samba import READ, RID_BASE
from tests.shares.servers import PASSWORD
from tests.support.http import csrf_token, sign_in

ATTRIBUTES = {
    "member": "bf9679c0-0de6-11d0-a285-00aa003049e2",
    "memberOf": "bf967991-0de6-11d0-a285-00aa003049e2",
    "tokenGroups": "b7c69e6d-2cc7-11d2-854e-00a0c983f608",
}


@pytest.fixture(scope="module", autouse=True)
def locks_after_five(samba):
    samba.change(samba.base, lockoutThreshold=5)


@pytest.fixture
def put(samba, add_directory, add_share, request):
    folder = samba.share / request.node.name[-40:].replace("[", "").replace("]", "")
    folder.mkdir(mode=0o777)
    add_directory()
    add_share(f"smb://127.0.0.1/docs/{folder.name}")

    def put(name, entries):
        (folder / name).write_text("words")
        (folder / name).chmod(0o666)
        samba.set_list(f"{folder.name}/{name}", f"O:BAG:BAD:P{entries}(A;;{READ};;;WD)")
        return f"{folder.name}/{name}"

    return put


def failures(samba, name):
    return int(samba.value(name, "badPwdCount"))


@pytest.mark.parametrize(
    "hidden",
    [
        "member",
        "member tokenGroups",
        "member memberOf",
        "member memberOf tokenGroups",
        "unit",
        "unit tokenGroups",
    ],
)
def test_a_denied_group_that_the_bind_account_cannot_read_still_denies(cli, samba, put, found, hidden):
    name = hidden.replace(" ", "-")[:19].lower()
    person = samba.add_user(name)
    unit = samba.add(f"OU={name},{samba.base}", objectClass="organizationalUnit")
    inner = samba.add_group(f"in-{name}", [person], place=f"OU={name}")
    group = samba.add_group(f"out-{name}", [inner], place=f"OU={name}")
    for what in hidden.split():
        for dn in {"member": (inner, group), "unit": (unit, inner, group)}.get(what, [person]):
            entry = "D;;RPLCLORC;" if what == "unit" else f"OD;;RP;{ATTRIBUTES[what]}"
            samba.deny(dn, f"({entry};;{samba.reader})")
    shown, denied = put("shown.txt", ""), put("denied.txt", f"(D;;{READ};;;{samba.sid(group)})")

    cli("sync")

    assert found(name) == samba.readable(name, [shown, denied]) == {shown}
    assert found("user0") == {shown, denied}


def test_sid_history_does_not_make_its_whole_domain_known(cli, samba, put, found):
    samba.add_history(samba.add_user("migrated"), "S-1-5-21-7-8-9-1105")
    own = put("own.txt", f"(D;;{READ};;;S-1-5-21-7-8-9-1105)")
    put("group.txt", f"(D;;{READ};;;S-1-5-21-7-8-9-1200)")
    assert "group.txt: It denies S-1-5-21-7-8-9-1200" in cli("sync", status=1).stderr
    assert (found("migrated"), found("user0")) == (set(), {own})


def test_ids_that_are_computed_from_sids(cli, portal, samba, add_directory, open_folder):
    (folder := open_folder / "local").mkdir()
    user0, hr = samba.unix_id("user0"), samba.unix_id("hr")
    for name, mode, entry in (
        ("denied", 0o644, f"u:{user0}:0"),
        ("own", 0o600, ""),
        ("hr", 0o640, f"g:{hr}:r"),
    ):
        (folder / f"{name}.txt").write_text("words")
        (folder / f"{name}.txt").chmod(mode)
        if entry:
            subprocess.run(["setfacl", "-m", entry, folder / f"{name}.txt"], check=True)
    os.chown(folder / "own.txt", user0, samba.unix_id("Domain Users"))
    add_directory()
    cli("source", "add", "local", folder, "--directory", "corp")

    def seen():
        return [sorted(portal.titles(user=f"{name}@example.com")) for name in ("user0", "user4", "user5")]

    said = cli("sync", status=1).stderr
    assert f"denied.txt: It keeps out uid {user0}" in said and said.count("--rid-base") == 2
    assert seen() == [[], [], []]
    add_directory("--rid-base", RID_BASE)
    assert cli("sync").stderr == ""
    assert seen() == [["hr", "own"], ["denied", "hr"], ["denied"]]


def test_a_mistyped_password_is_tried_once_until_the_operator_asks(
    cli, instance, portal, samba, add_directory, add_share
):
    dn = samba.add_user("crawler")
    (samba.share / "six").mkdir()
    (samba.share / "six/a.txt").write_text("words")
    add_directory(user="crawler@corp.example", password="Mistyped-2")
    for number, user in enumerate(["CORP\\crawler", "crawler@corp.example", "crawler"] * 2):
        add_share(
            "smb://127.0.0.1/docs/six", name=f"s{number}", audience=None, user=user, password="Mistyped-2"
        )

    def sync(each):
        with pytest.raises(PortalError, match="--retry-password"):
            instance.syncer.sync(each)

    with ThreadPoolExecutor(7) as threads:
        list(threads.map(sync, instance.syncs.all()))
    cli("sync", status=1)
    # Any sync may be the one that tries, and Samba does not count a share's try with an address as the name.
    assert (counted := failures(samba, dn)) <= 1
    cli("sync", "--retry-password", status=1)
    assert failures(samba, dn) == counted + 1

    samba.set_password(dn, "Mistyped-2")
    cli("sync", status=1)
    portal.add_user("boss@example.com", password=PASSWORD, admin=True)
    sign_in(portal.client, "boss@example.com", PASSWORD)
    assert "Retry password" in portal.client.get("/admin/syncs").text
    portal.client.post(
        "/admin/syncs/source/s0?retry=1", data={"csrf_token": csrf_token(portal.client, "/admin/syncs")}
    )
    assert cli("sync").stdout.count("1 added") == 6


def test_sign_ins_do_not_repeat_a_refused_bind(cli, portal, samba, add_directory):
    dn = samba.add_user("binder")
    add_directory(user=dn)
    cli("sync")
    samba.set_password(dn, "Changed-pass-3")
    samba.set_password(dn, "Changed-pass-4")
    samba.set_password(dn, "Changed-pass-5")
    statuses = {sign_in(portal.client, f"user{number}", PASSWORD).status_code for number in range(6)}
    assert (statuses, failures(samba, dn)) == ({503}, 1)


@pytest.mark.parametrize(("name", "at_the_desk"), [("lee", 0), ("kim", 2)])
def test_a_strangers_guesses_do_not_lock_the_windows_account(
    cli, instance, samba, add_directory, name, at_the_desk
):
    dn = samba.add_user(name)
    add_directory()
    cli("sync")
    for _ in range(at_the_desk):
        assert not samba.accepts(dn, "a slip")

    def guess(number):
        login = [name, f"CORP\\{name}", f"{name}@corp.example", f"{name}@example.com"][number % 4]
        with pytest.raises(PortalError) as refusal:
            instance.accounts.verify("test", login, f"guess {number}", f"192.0.2.{number}")
        return refusal.value.status

    with ThreadPoolExecutor(8) as threads:
        statuses = list(threads.map(guess, range(16)))

    assert (statuses.count(401), set(statuses)) == (3 - at_the_desk, {401, 429})
    assert failures(samba, dn) <= 3
    assert samba.accepts(dn, PASSWORD)
    instance.clock.advance(minutes=31)
    assert instance.accounts.verify("test", name, PASSWORD, "192.0.2.1")


def test_a_fine_grained_policy_that_cannot_be_read_is_taken_to_be_strict(cli, portal, samba, add_directory):
    dn = samba.add_user("strict")
    samba.tool("domain", "passwordsettings", "pso", "create", "three", "1", "--account-lockout-threshold=3")
    samba.tool("domain", "passwordsettings", "pso", "apply", "three", "strict")
    add_directory()
    cli("sync")
    assert [sign_in(portal.client, "strict", "guess").status_code for _ in range(4)] == [401, 401, 429, 429]
    assert samba.accepts(dn, PASSWORD)


def test_people_sign_in_by_any_of_their_names_and_learn_that_a_password_has_expired(
    cli, portal, samba, add_directory
):
    dn = samba.add_user("sam", userPrincipalName="sam.long@other.example")
    add_directory()
    cli("sync")
    for login in ("sam", " CORP\\Sam", "sam@corp.example", "sam.long@other.example", "sam@example.com"):
        assert sign_in(portal.client, login, PASSWORD).status_code == 302
        assert "sam@example.com" in portal.client.get("/account").text
    assert sign_in(portal.client, "OTHER\\sam", PASSWORD).status_code == 401

    samba.change(dn, pwdLastSet=0)
    assert "has expired" not in sign_in(portal.client, "sam", "wrong").text
    assert "Your password has expired" in sign_in(portal.client, "sam", PASSWORD).text
