"""A repository on this machine, and rclone's odd listings, which a stand-in for the program prints."""

import json
import os
import sys

import pytest

from tests.support.git import commit, git


@pytest.fixture
def repository(tmp_path_factory):
    git(folder := tmp_path_factory.mktemp("repository"), "init", "--initial-branch=main")
    return folder


def test_a_file_has_its_last_commits_date_and_author_and_no_link_is_followed(repository, cli, portal):
    (repository / "docs").mkdir()
    for name in ("docs/Old é.md", "New.md"):
        (repository / name).write_text("First words")
    (repository / "Link.md").symlink_to("New.md")
    commit(repository, author="Ann Lee", date="2020-01-02T00:00:00Z")
    (repository / "New.md").write_text("Second words")
    git(repository, "add", "New.md")
    git(repository, "update-index", "--add", "--cacheinfo", f"160000,{'1' * 40},vendor")
    git(repository, "commit", "-m", "More", author="Bob Ray", date="2023-04-05T00:00:00Z")
    cli("source", "add", "docs", f"git+file://{repository}", "--public")

    assert "link (1), special file (1)" in cli("sync").output

    assert portal.titles(aq='@date==2020/01/02 @author=="Ann Lee" @folder==docs') == ["Old é"]
    assert portal.titles(aq='@date==2023/04/05 @author=="Bob Ray"') == ["New"]


def test_a_rewritten_history_and_a_deleted_branch(repository, cli, portal, instance):
    (repository / "Secret.md").write_text("A password")
    commit(repository)
    blob = git(repository, "rev-parse", "HEAD:Secret.md").strip()
    cli("source", "add", "docs", f"git+file://{repository}#main", "--public")
    cli("sync")
    [mirror] = instance.settings.data.glob("source-workspaces/*/mirror.git")
    (mirror / "refs/portal/tip.lock").touch()
    (repository / "Secret.md").rename(repository / "Open.md").write_text("Nothing")
    git(repository, "add", "--all")
    git(repository, "commit", "--amend", "-m", "Again")

    cli("sync")
    assert portal.titles() == ["Open"]
    assert blob not in git(mirror, "cat-file", "--batch-all-objects", "--batch-check")

    git(repository, "branch", "--move", "trunk")
    assert "It has no branch main" in cli("sync", status=1).output and portal.titles() == ["Open"]
    cli("sync", "docs", "--confirm")
    assert portal.titles() == []


@pytest.fixture
def drive(tmp_path_factory, monkeypatch, cli):
    folder = tmp_path_factory.mktemp("bin")
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def sync(*files, ending="]", status=0):
        entries = (
            json.dumps({"Path": path, "Size": size, "ModTime": "2024-03-05T12:00:00.123456789Z"})
            for path, size, _ in files
        )
        listing, texts = "[\n" + ",\n".join(entries) + f"\n{ending}", {path: text for path, _, text in files}
        (folder / "rclone").write_text(
            f"#!{sys.executable}\nimport sys\n"
            "names = [each.partition('=')[2] for each in sys.argv if each.startswith('--files-from')]\n"
            f"print({texts!r}[open(names[0]).read().strip()] if names else {listing!r})"
        )
        (folder / "rclone").chmod(0o755)
        cli("source", "add", "drive", "rclone:drive:", "--public")
        return cli("sync", status=status).output

    return sync


def test_sizes_that_are_unknown_or_wrong_and_files_that_share_a_name(drive, portal):
    twins = [("Twin.txt", 5, "cherry"), ("Twin.txt", 6, "cherry")]
    said = drive(("Exported.txt", -1, "apricot"), ("Changed.txt", 3, "a longer bilberry"), *twins)
    assert "only one is read: Twin.txt" in said
    assert [portal.titles(q=word) for word in ("apricot", "bilberry", "cherry")] == [
        ["Exported"],
        ["Changed"],
        ["Twin"],
    ]
    assert portal.search("apricot")["results"][0]["raw"]["size"] == len("apricot\n")
    assert "cut short" in drive(*twins, ending="", status=1) and len(portal.titles()) == 3


def test_two_permissions_files_of_one_name_hide_their_folder(drive, portal):
    rules = ("hr/portal-permissions.toml", 13, "public = true")
    drive(("hr/Pay.txt", 4, "pay"), ("Menu.txt", 4, "soup"), rules, rules, status=1)
    assert portal.titles() == ["Menu"]
