"""A kept source's files stay where they are, and what is removed gives its disk back."""

import io
import random
import shutil
import sqlite3
from contextlib import closing

import pytest
from PIL import Image

from portal.content.indexing import indexer
from portal.ingest.folders import reading
from tests.support.http import bearer
from tests.support.server import eventually


@pytest.fixture
def folder(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("kept") / "docs"
    (folder / "old").mkdir(parents=True)
    (folder / "old/a.txt").write_text("words")
    return folder


@pytest.fixture
def photos(folder, monkeypatch):
    """Their size."""
    monkeypatch.setenv("PATH", "/nowhere")
    for number in range(6):
        noise = random.Random(number).randbytes(3_000_000)
        Image.frombytes("RGB", (1000, 1000), noise).save(folder / f"{number}.bmp")
    return size_of(folder)


def size_of(folder):
    return sum(each.stat().st_size for each in folder.rglob("*") if each.is_file())


@pytest.fixture
def download(portal):
    def download():
        [result] = portal.search("words")["results"]
        return portal.client.get(result["downloadUri"], headers=bearer(portal.token_for("ann@example.com")))

    return download


@pytest.mark.embedded
def test_copies_are_stored_only_on_request(cli, instance, folder, photos):
    def added_with(*flags):
        cli("source", "add", "docs", folder, "--public", *flags)
        cli("sync")
        instance.give_back_space()
        return size_of(instance.settings.data)

    assert added_with() < photos / 10
    assert added_with("--keep-originals") > photos
    assert added_with() < photos / 10


def test_a_swapped_file_or_link_is_never_served(cli, folder, download):
    cli("source", "add", "docs", folder, "--public")
    cli("sync")
    assert download().text == "words"

    (secret := folder.parent / "secret").mkdir()
    (secret / "a.txt").write_text("other")
    file = folder / "old/a.txt"
    for text in ("Words", "words and more", ""):
        file.write_text(text)
        assert download().status_code == 409
    file.unlink()
    file.symlink_to(secret / "a.txt")
    assert download().status_code == 409
    shutil.rmtree(file.parent)
    file.parent.symlink_to(secret)
    assert download().status_code == 409
    file.parent.unlink()
    assert "cannot be reached" in download().json["message"]


@pytest.mark.parametrize("is_kept", [True, False])
def test_a_moved_file_keeps_its_text_under_its_new_permissions(
    cli, portal, folder, download, monkeypatch, is_kept
):
    (folder / "old/b.txt").write_text("salaries")
    (folder / "hr").mkdir()
    (folder / "hr/portal-permissions.toml").write_text('allow_users = ["ann@example.com"]')
    if is_kept:
        cli("source", "add", "docs", folder, "--public")
    run = ("sync",) if is_kept else ("index", folder, "--source", "docs", "--public")
    cli(*run)
    monkeypatch.delattr(reading, "read_file")

    (folder / "old/b.txt").rename(folder / "hr/pay.txt")
    (folder / "old").rename(folder / "new")
    cli(*run)

    assert (portal.titles("salaries"), portal.titles("salaries", user="ann@example.com")) == ([], ["pay"])
    assert (portal.titles("@folder==new"), download().text) == (["a"], "words")


@pytest.mark.embedded
@pytest.mark.parametrize("is_from_older_release", [False, True])
def test_a_running_server_gives_back_the_space_of_what_was_removed(
    cli, instance, portal, folder, photos, monkeypatch, is_from_older_release
):
    data = instance.settings.data
    if is_from_older_release:
        with closing(sqlite3.connect(next(data.glob("*.db")))) as database:
            database.executescript("PRAGMA auto_vacuum = NONE; VACUUM")
    for number in range(20):
        (folder / f"{number}.txt").write_text("a note")
    (folder / "long.log").write_text(random.Random(0).randbytes(300_000).hex(" ", 4))
    cli("index", folder, "--source", "docs", "--public")
    container, _ = instance.file_containers.create("test")
    instance.file_containers.upload("test", container, io.BytesIO(random.Random(0).randbytes(3_000_000)))
    assert size_of(data) > photos

    for each in (folder / "long.log", *folder.glob("*.bmp")):
        each.unlink()
    cli("index", folder, "--source", "docs", "--public")
    instance.clock.advance(hours=1)
    monkeypatch.setattr(indexer, "_TIDY_SECONDS", 0.1)
    instance.index_in_background()

    def is_small():
        try:
            return size_of(data) < 1_000_000
        except FileNotFoundError:
            return False

    eventually(is_small)
    assert portal.search()["totalCount"] == 21
