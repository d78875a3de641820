"""OpenSearch 3 needs a newer Java than these tests may count on, so a stand-in tells the version."""

import json
import subprocess
import threading

import pytest
from werkzeug import Request, Response
from werkzeug.serving import make_server

from portal import Settings, create_app
from portal.engines.opensearch.engine import OpenSearchEngine
from portal.errors import Unavailable
from tests.support.server import PORTAL, environment, free_port

REFUSAL = r"OpenSearch 3\.\d\.\d cannot be used.*18446.*Run 3\.4 or newer"


@pytest.fixture
def telling():
    """Takes the replies by path, and gives the address of a server that forbids everything else."""
    replies = {}

    @Request.application
    def answer(request):
        status = 200 if request.path in replies else 403
        return Response(json.dumps(replies.get(request.path, {})), status, mimetype="application/json")

    server = make_server("127.0.0.1", 0, answer)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    yield lambda given: replies.update(given) or f"http://127.0.0.1:{server.port}"
    server.shutdown()
    server.server_close()


def nodes(*versions):
    return {"/_nodes": {"nodes": {each: {"version": each} for each in versions}}}


def engine_at(url):
    return OpenSearchEngine(Settings(opensearch_url=(url,)))


@pytest.mark.parametrize(
    "replies",
    [nodes("3.0.0"), nodes("3.3.2"), nodes("3.4.0", "3.1.0"), {"/": {"version": {"number": "3.2.0"}}}],
    ids=["first", "last", "one node of two", "a role that may not list nodes"],
)
def test_a_version_that_fails_keyword_searches_is_refused(telling, replies):
    with pytest.raises(Unavailable, match=REFUSAL):
        engine_at(telling(replies)).create("test.a.b")


@pytest.mark.parametrize("version", ["2.19.6", "3.4.0", "3.10.0", "3.30.1", "4.0.0"])
def test_other_versions_pass(telling, caplog, version):
    engine_at(telling(nodes(version))).check()
    assert "not checked" not in caplog.text


def test_an_outage_or_a_refusal_to_tell_is_only_a_warning(telling, caplog):
    for url in (f"http://127.0.0.1:{free_port()}", telling({})):
        caplog.clear()
        engine_at(url).check()
        assert "not checked" in caplog.text


def test_the_app_does_not_start(telling, tmp_path, monkeypatch):
    monkeypatch.setattr("portal.web.app.log_as_json", lambda: None)
    settings = Settings(data=tmp_path, opensearch_url=(telling(nodes("3.3.2")),), background_indexer=False)
    with pytest.raises(Unavailable, match=REFUSAL):
        create_app(settings)


def test_the_server_does_not_start_and_says_why(telling, tmp_path):
    env = environment(tmp_path, PORTAL_OPENSEARCH_URL=telling(nodes("3.3.2")))
    command = [*PORTAL, "serve", "--port", str(free_port())]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    assert done.returncode != 0
    assert "3.3.2 cannot be used" in done.stderr and "Traceback" not in done.stdout + done.stderr
