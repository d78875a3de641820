"""What each released commit wrote, taken from this repository's history, opens whole."""

import io
import json
import shutil
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing
from pathlib import Path

import pytest
from click.testing import CliRunner

from portal.cli import main
from portal.instance import Instance
from portal.settings import Settings
from portal.store.audit import Actor
from portal.web.app import build_app
from tests.support.http import bearer, sign_in
from tests.support.server import PORTAL, environment, eventually

RELEASES = ["d7d0de8", "eed3681", "6e33ec9"]
HERE = Path(__file__).parent


@pytest.fixture(scope="module", params=RELEASES)
def written(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released").resolve()
    archive = subprocess.run(["git", "archive", request.param], cwd=HERE.parents[1], capture_output=True)
    if archive.returncode:
        pytest.skip("This test needs the repository's history.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "code", filter="data")
    env = environment(folder / "data", PYTHONPATH=str(folder / "code"))
    done = subprocess.run(
        [sys.executable, HERE / "write_with_release.py", folder], env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return folder, json.loads(done.stdout)


def run(data, *arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), env={"PORTAL_DATA": str(data)})
    assert result.exit_code == 0, result.output
    return result.output


@pytest.fixture(params=["data folder", "backup"])
def upgraded(request, written, tmp_path):
    if request.param == "backup":
        run(tmp_path / "data", "restore", written[0] / "portal.backup")
    else:
        shutil.copytree(written[0] / "data", tmp_path / "data")
    with Instance(Settings(data=tmp_path / "data")) as instance:
        yield instance


@pytest.fixture
def client(upgraded):
    upgraded.index_in_background()
    client = build_app(upgraded).test_client()
    eventually(lambda: client.get("/healthz").status_code == 200)
    return client


def found(client, credential, q=""):
    reply = client.get("/rest/search", query_string={"q": q}, headers=bearer(credential))
    return (
        sorted(each["title"] for each in reply.json["results"])
        if reply.status_code == 200
        else reply.status_code
    )


def test_no_row_is_lost(written, upgraded):
    # The counter and the index's state move on, a sync is asked for, and the demoted user's grant had ended.
    changing = {"state", "sync_states", "alembic_version", "organizations", "oauth_grants", "oauth_tokens"}
    with closing(sqlite3.connect(written[0] / "portal.backup")) as old, upgraded.database.read() as new:
        tables = {name for (name,) in old.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
        for table in tables - changing:
            rows = old.execute(f"SELECT * FROM {table}")
            columns = ", ".join(f'"{column[0]}"' for column in rows.description)
            assert set(rows) <= set(map(tuple, new.exec_driver_sql(f"SELECT {columns} FROM {table}"))), table


def test_every_credential_finds_what_it_did(written, upgraded, client):
    folder, credentials = written
    public = ["Canteen menu", "Pencil"]
    assert found(client, credentials["key"]) == public
    assert found(client, credentials["scoped"]) == ["Canteen menu"]
    for anns in (credentials["search"], credentials["access"]):
        assert found(client, anns) == sorted([*public, "Leave policy", "Salary bands"])
    [leave] = client.get("/rest/search?q=thirty", headers=bearer(credentials["search"])).json["results"]
    assert (
        client.get(leave["downloadUri"], headers=bearer(credentials["search"])).text
        == "Thirty days of leave."
    )

    client.set_cookie("portal_session", credentials["cookie"])
    assert "written by the release" in client.get("/admin/audit").text
    assert sign_in(client, "ann@example.com").status_code == 302
    index = ("index", folder / "share", "--source", "files", "--allow-group", "hr")
    again = run(upgraded.settings.data, *(["sync"] if upgraded.syncs.all() else index))
    assert "added" not in again and "removed" not in again
    assert client.get(leave["downloadUri"], headers=bearer(credentials["search"])).status_code == 200


def test_a_table_gains_its_shape_at_the_next_run(written, upgraded):
    data = upgraded.settings.data
    assert "1 updated" in run(
        data, "index", written[0] / "books", "--source", "books", "--allow-group", "finance"
    )
    run(data, "group", "add", "finance", "--user", "ann@example.com")
    assert "Owed: 4200" in run(data, "search", "quince", "--as", "ann@example.com")


@pytest.mark.parametrize("written", RELEASES[:2], indirect=True)
def test_the_old_index_is_refused_until_it_has_been_rebuilt(written, tmp_path, caplog):
    shutil.copytree(written[0] / "data", tmp_path / "data")
    with Instance(Settings(data=tmp_path / "data")) as instance:
        client, key = build_app(instance).test_client(), bearer(written[1]["key"])
        assert "being rebuilt" in client.get("/rest/search", headers=key).json["message"]
        instance.index_in_background()
        assert eventually(
            lambda: client.get("/rest/search?q=wifi&forgiving=true", headers=key).json.get("results")
        )
    assert "Rebuilding the index of test" in caplog.text


def test_access_that_should_have_ended_has(written, upgraded, client):
    assert found(client, written[1]["carl"], "salary") == []
    upgraded.accounts.set_admin(Actor("test", "test"), "demoted@example.com", True)
    assert found(client, written[1]["demoted"]) == 401


def test_going_back_takes_the_old_backup(written, tmp_path):
    """The old release refuses what this one has opened or written, and leaves it as it is."""
    folder, data = written[0], tmp_path / "data"

    def released(data, *arguments):
        env = environment(data, PYTHONPATH=str(folder / "code"))
        return subprocess.run([*PORTAL, *arguments], env=env, cwd=tmp_path, capture_output=True, text=True)

    shutil.copytree(folder / "data", data)
    run(data, "backup", tmp_path / "new.backup")
    assert "written by a newer Portal" in released(data, "user", "list").stderr
    assert "written by a newer Portal" in released(tmp_path / "other", "restore", "new.backup").stderr
    assert "ann@example.com" in run(data, "user", "list")

    assert released(tmp_path / "back", "restore", folder / "portal.backup").returncode == 0
    assert "Canteen menu" in released(tmp_path / "back", "search", "soup").stdout
