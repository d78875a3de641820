"""Getting the model, and keeping the vectors in step."""

import json
import shutil
import subprocess
import sys
import threading

import pytest
import requests
from flask import Flask, request, send_file
from werkzeug.serving import make_server

from portal.meaning import encoder, model
from portal.meaning.model import Model
from tests.support.http import bearer
from tests.support.server import PORTAL, environment, eventually

BABY, LEAVE = "time off for a new baby", "Mothers and fathers get sixteen paid weeks after a birth."


@pytest.fixture
def encoded(monkeypatch):
    texts, encode = [], Model.encode_passage
    monkeypatch.setattr(Model, "encode_passage", lambda self, text: texts.append(text) or encode(self, text))
    return texts


@pytest.fixture
def hub(model_folder, monkeypatch):
    """Stands in for the model hub. Returns the ranges that were asked for."""
    app, asked = Flask("hub"), []

    @app.get("/<path:path>")
    def file(path):
        asked.append(request.headers.get("Range"))
        return send_file(model_folder / ("model.onnx" if path.endswith("onnx") else "tokenizer.json"))

    server = make_server("127.0.0.1", 0, app)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{server.port}")
    yield asked
    server.shutdown()


def test_a_download_goes_on_where_it_stopped_is_checked_and_happens_once(cli, instance, hub, model_folder):
    (folder := instance.settings.data / "models" / model_folder.name).mkdir(parents=True)
    (folder / "model.part").write_bytes(b"wrong")
    assert "digest" in cli("meaning", "enable", status=1).stderr
    (folder / "model.part").write_bytes((model_folder / "model.onnx").read_bytes()[:1000])
    for _ in range(2):
        assert "is on" in cli("meaning", "enable").stdout
    assert hub == ["bytes=5-", "bytes=1000-", None]


def test_only_new_text_is_encoded(cli, portal, instance, enable, encoded):
    portal.add_document("Leave", LEAVE, documentId="a")
    enable()
    portal.add_document("Leave", LEAVE, documentId="a", allow_groups=["hr"], tag="new")
    portal.add_document("Leave", LEAVE, documentId="copy")
    cli("reindex"), cli("meaning", "disable"), enable()
    assert (len(encoded), portal.titles(BABY, forgiving=True, meaning=True)) == (1, ["Leave"])

    portal.remove_document("a"), portal.remove_document("copy")
    assert instance.encoder.status("test").passages == 0
    assert not list(instance.settings.data.rglob("*.vectors"))


def test_an_interrupted_run_goes_on_and_leaves_few_files(
    cli, portal, instance, model_folder, encoded, monkeypatch
):
    monkeypatch.setattr(encoder, "_PASSAGES_IN_A_BATCH", 1)
    portal.add_documents({"documentId": str(number), "data": f"Note {number}"} for number in range(20))
    with monkeypatch.context() as patch:
        patch.setattr("portal.cli.meaning._Progress.show", lambda _, __, done, ___: done < 5 or sys.exit(1))
        cli("meaning", "enable", "--model", model_folder, status=1)
    assert json.loads(cli("meaning", "status", "--json").stdout)["waiting"] == 15
    scraper = cli("key", "create", "--name", "S", "--privilege", "PLATFORM/METRICS/VIEW").stdout.strip()
    assert "portal_meaning_backlog 15" in portal.client.get("/metrics", headers=bearer(scraper)).text

    cli("meaning", "enable")
    assert len(encoded) == 20 and len(list(instance.settings.data.rglob("*.vectors"))) < 5


def test_another_model_starts_afresh_and_a_huge_document_is_cut_short(
    cli, portal, enable, encoded, model_folder, tmp_path_factory, monkeypatch
):
    for module in ("encoder", "store"):
        monkeypatch.setattr(f"portal.meaning.{module}.MAX_PASSAGES", 2)
    portal.add_document("Long", "A sentence of some length. " * 200)
    assert "passages only: 1." in enable().stdout
    other = shutil.copytree(model_folder, tmp_path_factory.mktemp("models") / "other")
    (other / "portal-model.toml").write_text('passage_prefix = "passage: "')
    assert "with other.\nPassages encoded: 2." in cli("meaning", "enable", "--model", other).stdout
    assert len(encoded) == 4


@pytest.mark.parametrize("damaged", ["model.onnx", "tokenizer.json", "*.vectors"])
def test_damage_leaves_search_by_words_working_and_can_be_mended(cli, portal, instance, enable, damaged):
    cli("index", _jsonl(instance), "--source", "docs", "--public")
    enable()
    next(instance.settings.data.rglob(damaged)).write_text("damaged")

    reply = portal.search("sixteen", forgiving=True, meaning=True)

    assert reply["totalCount"] == 1
    if damaged != "*.vectors":
        assert not reply["loosened"]["meaning"] and "damaged" in reply["loosened"]["meaningProblem"]
        assert "damaged" in cli("meaning", "status").stdout
    enable()
    assert "Leave (related)" in cli("search", BABY).stdout


def _jsonl(instance):
    (path := instance.settings.data.parent / f"{instance.settings.data.name}.jsonl").write_text(
        json.dumps({"documentId": "a", "title": "Leave", "data": LEAVE})
    )
    return path


def test_a_mistake_is_named_with_its_remedy(cli, tmp_path_factory, model_folder, monkeypatch):
    assert "give their folder" in cli("meaning", "enable", "--model", "some/other", status=1).stderr
    shutil.copy(model_folder / "tokenizer.json", folder := tmp_path_factory.mktemp("model"))
    (folder / "model.onnx").write_text("no model")
    assert "cannot be run" in cli("meaning", "enable", "--model", folder, status=1).stderr
    monkeypatch.setattr(model, "find_spec", lambda _: None)
    assert '".[meaning]"' in cli("meaning", "enable", status=1).stderr


@pytest.mark.embedded
def test_a_search_opens_no_connection(cli, instance, portal, enable, tmp_path_factory):
    """strace also sees what native libraries do."""
    portal.add_document("Leave", LEAVE)
    enable()
    env, log = environment(instance.settings.data), tmp_path_factory.mktemp("trace") / "calls"
    del env["ORT_DISABLE_TELEMETRY"]
    tracing = (
        "strace",
        "-f",
        "-o",
        log,
        "-e",
        "trace=connect,sendto,sendmmsg",
        "-e",
        "inject=connect:error=ENETUNREACH",
    )
    assert "related" in subprocess.check_output([*tracing, *PORTAL, "search", BABY], env=env, text=True)
    assert "AF_INET" not in log.read_text()


def test_a_running_server_encodes_what_is_added(start_server, model_folder, tmp_path):
    server = start_server()
    server.cli("init", "--org", "acme")
    server.cli("meaning", "enable", "--model", model_folder)
    (tmp_path / "Leave.txt").write_text(LEAVE)
    server.cli("index", tmp_path / "Leave.txt", "--source", "docs", "--public")
    key = bearer(server.cli("key", "create", "--template", "AnonymousSearch").strip())
    asked = {"q": BABY, "forgiving": True, "meaning": True}
    assert eventually(
        lambda: requests.post(f"{server.url}/rest/search", json=asked, headers=key).json()["results"]
    )
