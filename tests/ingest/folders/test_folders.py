import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from portal.access.permissions import PUBLIC, single_set
from portal.content.storage.revision import Tally
from portal.ingest.folders import reading
from portal.ingest.folders.sync import FolderSync
from tests.support import files
from tests.support.http import PASSWORD, sign_in

ANN, BOB = "ann@example.com", "bob@example.com"
RULES = "portal-permissions.toml"
ONLY_ANN = f'allow_users = ["{ANN}"]'


@pytest.fixture
def sync(instance, portal, root):
    def run(flags, track):
        FolderSync(instance.library, instance.settings.data, "test", "docs", [root], flags).run(
            Tally(), print, track
        )

    return run


def test_a_file_is_described_by_its_fields(portal, write, index):
    data = files.word()
    write("hr/2024/Leave.DOCX", data)
    index("--public")

    expected = {
        "title": "Leave policy",
        "author": "Ann Lee",
        "date": files.WRITTEN.timestamp() * 1000,
        "filetype": "docx",
        "folder": "hr/2024",
        "size": len(data),
    }
    assert expected.items() <= portal.search("days")["results"][0]["raw"].items()


def test_bad_files_are_named_others_are_counted_and_the_rest_go_on(instance, write, index, seen):
    for name in ("good.txt", "bad.pdf", ".hidden.txt", "~$lock.docx"):
        write(name)
    for number in range(2):
        write(f"program.x{number}", b"\x7fELF\2\1\1\0\0\0\3\0")
    os.truncate(write("huge.txt"), 101 * 2**20)

    for counted in ("5 added", "5 unchanged"):
        result = index("--public", status=1)

        assert result.stdout.splitlines() == [
            f"docs: {counted}.",
            "Found by name only, having no text: 4.",
            "Passed over: hidden (2). --list-skipped names them.",
        ]
        assert "bad.pdf: It is damaged" in result.stderr
        assert "huge.txt: The file passes the limit of 100 MB" in result.stderr
        assert sorted(Path(each.place).name for each in instance.failures.latest("test")) == [
            "bad.pdf",
            "huge.txt",
        ]
    assert seen() == ["bad", "good", "huge", "program.x0", "program.x1"]


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems refuse such names.")
def test_a_name_that_is_not_utf8_is_read_and_reported(write, index, seen):
    write("caf\udce9.txt")
    write("bad\udce9.pdf")
    assert json.loads(index("--public", "--json", status=1).stdout)["added"] == 2
    assert seen() == ["badé", "café"]
    index("--public", "--encoding", "cp1251", status=1)
    assert "cafй" in seen()


def test_unchanged_files_are_not_read_even_when_their_permissions_change(write, index, seen, monkeypatch):
    write("a.txt")
    index("--public")
    monkeypatch.delattr(reading, "read_file")

    assert index("--public").stdout == "docs: 1 unchanged.\n"
    assert index("--allow-user", ANN).stdout == "docs: 1 updated.\n"
    assert (seen(ANN), seen(BOB)) == (["a"], [])


def test_an_edit_that_keeps_size_and_date_is_noticed(portal, write, index):
    before = write("a.txt", "cats").stat()
    index("--public")
    os.utime(write("a.txt", "dogs"), ns=(before.st_atime_ns, before.st_mtime_ns))
    index("--public")
    assert portal.titles("dogs") == ["a"]


def test_only_this_folders_own_documents_are_removed(portal, root, write, index, seen):
    for name in ("a/kept.txt", "a/.more/apart.txt", "ab/neighbour.txt"):
        index("--public", path=write(name).parent)
    gone = write("a/gone.txt")
    index("--public", path=root / "a")
    portal.add_documents([{"documentId": (root / "a/p.txt").as_uri(), "title": "pushed", "public": True}])
    gone.unlink()

    assert index("--public", path=root / "a").stdout.startswith("docs: 1 unchanged, 1 removed.\n")
    assert seen() == ["apart", "kept", "neighbour", "pushed"]


@pytest.mark.parametrize("missing", [True, False])
def test_a_vanished_folder_is_emptied_only_when_told(root, write, index, seen, missing):
    write("a.txt")
    write(RULES, ONLY_ANN)
    index("--public")
    shutil.rmtree(root)
    if not missing:
        root.mkdir()

    assert "--allow-empty" in index("--public", status=1).stderr
    assert (seen(ANN), seen(BOB)) == (["a"], [])
    assert index("--public", "--allow-empty").stdout == "docs: 1 removed.\n"
    assert seen(ANN) == []


def test_subfolders_inherit_and_can_only_narrow(write, index, seen):
    write(RULES, f'allow_users = ["{ANN}", "{BOB}"]')
    write(f"hr/{RULES}", ONLY_ANN)
    write(f"hr/open/{RULES}", "public = true")
    write(f"party/{RULES}", f'deny_users = ["{ANN}"]'.encode("utf-16"))
    for name in ("top", "hr/deep/pay", "hr/open/wide", "party/gift"):
        write(f"{name}.txt")

    index()

    assert seen(ANN) == ["pay", "top", "wide"]
    assert seen(BOB) == ["gift", "top"]
    assert seen("eve@example.com") == seen() == []


@pytest.mark.parametrize("named", ["hr/deep", "hr/deep/pay.txt"])
def test_naming_something_inside_keeps_the_permissions_above_it(root, write, index, seen, named):
    write(f"hr/{RULES}", ONLY_ANN)
    write("hr/deep/pay.txt")
    index("--public", path=root / named)
    assert (seen(ANN), seen(BOB)) == (["pay"], [])


def test_denials_alone_allow_no_one(write, index, seen):
    write(RULES, f'deny_users = ["{ANN}"]')
    write("a.txt")
    assert "only denies" in index(status=1).stderr
    assert seen(BOB) == []


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        (RULES, 'deny_group = ["a"]', "unknown field `deny_group`"),
        (RULES, "allow_users = [", "not valid TOML"),
        (RULES, 'public = "no"', "Expected `bool"),
        (RULES, 'allow_users = [""]', "cannot name a user"),
        (RULES, "", "states nothing"),
        (f"{RULES}/file", "", "ordinary file"),
        (f"{RULES}.txt", ONLY_ANN, "misnamed"),
        (".portal_permission.toml", ONLY_ANN, "misnamed"),
    ],
)
def test_a_bad_permissions_file_hides_its_folder_until_mended(root, write, index, seen, name, content, cause):
    write("top.txt")
    write("hr/deep/old.txt")
    index("--public")
    write("hr/new.txt")
    bad = write(f"hr/{name}", content)

    said = index("--public", status=1).stderr

    assert cause in said
    assert f"{root / 'hr'} is hidden from everyone" in said
    assert seen(ANN) == ["top"]
    shutil.rmtree(bad.parent) if "/" in name else bad.unlink()
    index("--public")
    assert seen() == ["new", "old", "top"]


def test_a_file_that_became_unreadable_still_gets_new_permissions(write, index, seen):
    write("a.pdf", files.pdf(["Words"], info="/Title(Pay)"))
    index("--public")
    write("a.pdf", "damaged")
    index("--allow-user", ANN, status=1)
    assert (seen(ANN), seen(BOB)) == (["Pay"], [])


def test_access_is_taken_away_before_any_file_is_read(write, index, seen, sync):
    write("a.txt")
    index("--public")
    write("a.txt", "Changed too.")
    meanwhile = []

    def track(found, _):
        meanwhile.append(seen(BOB))
        return found

    sync(single_set(allow_users=[ANN]), track)
    assert meanwhile == [[]]


def test_a_slow_run_cannot_undo_a_later_runs_permissions(portal, write, seen, sync):
    write("a.txt")
    with ThreadPoolExecutor() as threads:
        later = []

        def overtaken(found, _):
            later.append(threads.submit(sync, single_set(allow_users=[ANN]), lambda found, _: found))
            with pytest.raises(TimeoutError):
                later[0].result(0.5)
            return found

        sync(PUBLIC, overtaken)
        later[0].result()
    portal.wait_for_index()
    assert (seen(ANN), seen(BOB)) == (["a"], [])


def test_links_expose_nothing(root, write, index, seen):
    write("outside/secret.txt")
    write(f"tree/hr/{RULES}", ONLY_ANN)
    write("tree/hr/pay.txt")
    links = {"a.txt": "../outside/secret.txt", "b": "../outside", "c.txt": "hr/pay.txt", "d": "hr", "e": "."}
    for name, target in links.items():
        (root / "tree" / name).symlink_to(target)

    assert "link (5)" in index("--public", path=root / "tree").stdout
    assert (seen(ANN), seen(BOB)) == (["pay"], [])


def test_a_folder_that_becomes_a_link_during_the_run_is_not_followed(portal, root, write, seen, sync):
    write("open/a.txt")
    write(".private/a.txt")

    def swapped(found, _):
        (root / "open").rename(root / ".was")
        (root / "open").symlink_to(".private")
        return found

    sync(PUBLIC, swapped)
    portal.wait_for_index()
    assert seen() == []


def test_the_data_folder_is_never_indexed(instance, cli, root, write):
    write("a.txt")
    write("data/secret.txt")
    report = Tally()
    FolderSync(instance.library, root / "data", "test", "docs", [root], PUBLIC).run(
        report, print, lambda x, _: x
    )

    assert report == Tally(added=1)
    assert "own data" in cli("index", instance.settings.data, "--source", "docs", "--public", status=1).stderr


def start_index(instance, *arguments):
    command = [sys.executable, "-c", "from portal.cli import main; main()", "index", "--source", "docs"]
    env = os.environ | {"PORTAL_DATA": str(instance.settings.data)}
    return subprocess.Popen([*command, "--public", *arguments], env=env, stdout=subprocess.PIPE, text=True)


def test_two_runs_at_once_lose_nothing(portal, instance, root, write):
    for number in range(60):
        write(f"{'ab'[number % 2]}/{number}.txt")
    with start_index(instance, root / "a") as first, start_index(instance, root / "b") as second:
        assert [first.communicate()[0], second.communicate()[0]] == ["docs: 30 added.\n"] * 2
    assert portal.search()["totalCount"] == 60


def test_watching_follows_files_and_permissions(instance, root, write, seen):
    write("a.txt")
    with start_index(instance, root, "--watch") as watcher:
        try:
            assert watcher.stdout.readline() == "docs: 1 added.\n"
            write(RULES, ONLY_ANN)
            write("b.txt")
            assert watcher.stdout.readline() == "docs: 1 added, 1 updated.\n"
            assert (seen(ANN), seen(BOB)) == (["a", "b"], [])
        finally:
            watcher.terminate()


class TestDownload:
    PAGE = b"<p>Pay</p><script>alert(1)</script>"

    @pytest.fixture
    def query(self, portal, write, index):
        write('pay "é".html', self.PAGE)
        index("--allow-user", ANN)
        return {"uniqueId": portal.search(user=ANN)["results"][0]["uniqueId"]}

    def fetch(self, portal, user, query):
        headers = {"Authorization": f"Bearer {portal.token_for(user)}"}
        return portal.client.get("/rest/search/v2/download", query_string=query, headers=headers)

    def test_a_page_is_sent_as_an_attachment_that_cannot_run(self, portal, query):
        reply = self.fetch(portal, ANN, query)

        assert reply.data == self.PAGE
        assert reply.content_type == "application/octet-stream"
        assert reply.headers["Content-Disposition"] == "attachment; filename*=UTF-8''pay%20%22%C3%A9%22.html"
        assert reply.headers["X-Content-Type-Options"] == "nosniff"
        assert "sandbox" in reply.headers["Content-Security-Policy"]

    def test_hidden_and_missing_look_the_same(self, portal, root, index, query):
        hidden = self.fetch(portal, BOB, query)
        shutil.rmtree(root)
        index("--public", "--allow-empty")
        missing = self.fetch(portal, BOB, query)

        assert hidden.status_code == missing.status_code == 404
        assert hidden.json | {"requestID": ""} == missing.json | {"requestID": ""}

    def test_new_permissions_decide_who_gets_the_file(self, portal, index, query):
        index("--allow-user", BOB)
        assert self.fetch(portal, ANN, query).status_code == 404
        assert self.fetch(portal, BOB, query).data == self.PAGE

    @pytest.mark.parametrize(("user", "status"), [(ANN, 200), (BOB, 404)])
    def test_a_browser_downloads_with_its_session(self, portal, query, user, status):
        portal.add_user(user, password=PASSWORD)
        assert portal.client.get("/download", query_string=query).location.startswith("/login")
        sign_in(portal.client, user)

        reply = portal.client.get("/download", query_string=query)

        assert (reply.status_code, reply.data == self.PAGE) == (status, status == 200)
