import base64
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from click.testing import CliRunner

from portal.cli import main
from portal.instance import Instance
from portal.settings import Settings
from portal.web.app import build_app
from tests.support.http import PASSWORD, bearer, sign_in
from tests.support.pushing import Pusher, permitting, record
from tests.support.server import eventually

ANN = "ann@example.com"


@pytest.fixture
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("backups") / "portal.backup"


@pytest.fixture
def elsewhere(tmp_path_factory, new_storage):
    def run(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), env=run.env, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    run.env = new_storage() | {"PORTAL_DATA": str(tmp_path_factory.mktemp("restored"))}
    return run


def test_a_backup_taken_during_writes_brings_everything_back(portal, cli, file, elsewhere):
    portal.add_user(ANN, password=PASSWORD, groups=["staff"])
    push, original = Pusher(portal), b"walnut" + b" " * 2**21
    packed = {"compressedBinaryData": base64.b64encode(original).decode(), "compressionType": "UNCOMPRESSED"}
    push.add("plan.txt", fileExtension=".txt", permissions=permitting("staff"), **packed)
    push.delete("gone", 20)
    tokens, stranger = (
        [portal.token_for(ANN), portal.access_token_for(ANN)],
        portal.token_for("bob@example.com"),
    )
    stop, pairs = threading.Event(), []

    def write():
        while not stop.is_set():
            push.batch({"addOrUpdate": [record(f"{len(pairs)}{half}", data="pair") for half in "ab"]})
            pairs.append(True)

    with ThreadPoolExecutor() as pool:
        writing = pool.submit(write)
        try:
            before = eventually(lambda: len(pairs))
            cli("backup", file)
        finally:
            stop.set()
        writing.result()
    assert file.stat().st_mode & 0o077 == 0
    assert list(file.parent.iterdir()) == [file]
    elsewhere("restore", file)

    with Instance(Settings.from_environment(elsewhere.env)) as restored:
        client = build_app(restored).test_client()

        def search(token, q):
            return client.post("/rest/search/v2", json={"q": q}, headers=bearer(token)).json

        for token in tokens:
            (result,) = search(token, "walnut")["results"]
            assert client.get(result["downloadUri"], headers=bearer(token)).data == original
        assert search(stranger, "walnut")["totalCount"] == 0
        whole, half = divmod(search(stranger, "pair")["totalCount"], 2)
        assert (whole >= before, half) == (True, 0)
        assert sign_in(client, ANN).location == "/"
        for name in ("gone", "new"):
            url = "/push/v1/organizations/test/sources/docs/documents?orderingId=10"
            assert client.put(url, json=record(name), headers=bearer(push.key["value"])).status_code == 202
        assert [bool(restored.library.find("test", name)) for name in ("gone", "new")] == [False, True]


def test_a_restore_never_overwrites_a_portal(portal, cli, file):
    cli("backup", file)
    portal.add_document("Newer")
    assert "not empty" in cli("restore", file, status=1).output
    assert portal.titles() == ["Newer"]


def test_a_damaged_backup_is_refused_and_a_good_one_still_restores(cli, file, elsewhere):
    cli("backup", file)
    whole = file.read_bytes()
    for damaged in (b"", b"notes", whole[: len(whole) // 2]):
        file.write_bytes(damaged)
        assert "damaged or is not a Portal backup" in elsewhere("restore", file, status=1)
    file.write_bytes(whole)
    assert "Restored test" in elsewhere("restore", file)


def test_a_backup_replaces_only_a_backup(cli, file):
    cli("backup", file)
    cli("backup", file)
    file.write_text("my thesis")
    assert "is not a backup" in cli("backup", file, status=1).output
    assert file.read_text() == "my thesis"


@pytest.mark.embedded
def test_a_backup_inside_the_data_folder_is_refused(cli, instance):
    assert "inside the data folder" in cli("backup", instance.settings.data / "copy", status=1).output


def test_a_backup_that_would_be_useless_is_refused(cli, file, elsewhere):
    assert "Cannot write" in cli("backup", file / "missing" / "copy", status=1).output
    assert "nothing to back up" in elsewhere("backup", file, status=1)


def test_a_backup_never_replaces_that_of_another_portal(portal, cli, instance, tmp_path):
    target = tmp_path / "good.backup"
    assert "with test." in cli("backup", target).stdout
    with closing(sqlite3.connect(target, isolation_level=None)) as backup:
        backup.execute("UPDATE organizations SET id = 'acme'")
    before = target.read_bytes()

    assert "another portal (acme)" in cli("backup", target, status=1).stderr
    assert target.read_bytes() == before
