import base64

import pytest
from click.testing import CliRunner

from portal.cli import main
from portal.instance import Instance
from portal.settings import Settings
from portal.testing.sandbox import Sandbox
from portal.web.app import build_app
from tests.cluster.storage import as_settings, opensearch
from tests.support.http import PASSWORD, bearer, sign_in
from tests.support.pushing import Pusher, permitting, record

pytestmark = pytest.mark.cluster

ANN = "ann@example.com"


def run(env, *arguments, status=0):
    unset = {"PORTAL_DATABASE_URL": None, "PORTAL_OPENSEARCH_URL": None}
    result = CliRunner().invoke(main, list(map(str, arguments)), env=unset | env, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def test_keys_tokens_and_originals_survive_the_move_up_and_back(tmp_path, storage):
    small, large, small_again = (
        {"PORTAL_DATA": str(tmp_path / name)} | more for name, more in (("a", {}), ("b", storage), ("c", {}))
    )
    with Sandbox(tmp_path / "a") as portal:
        portal.add_user(ANN, password=PASSWORD, groups=["staff"])
        push = Pusher(portal)
        packed = {
            "compressedBinaryData": base64.b64encode(b"walnut").decode(),
            "compressionType": "UNCOMPRESSED",
        }
        push.add("plan", fileExtension=".txt", permissions=permitting("staff"), **packed)
        tokens, stranger = [portal.token_for(ANN), portal.access_token_for(ANN)], portal.token_for("bob")

    for total, (source, target) in enumerate(((small, large), (large, small_again)), 1):
        run(source, "backup", tmp_path / "backup")
        run(target, "restore", tmp_path / "backup")
        with Instance(Settings.from_environment(target)) as moved:
            client = build_app(moved).test_client()
            for token in tokens:
                (result,) = client.get("/rest/search?q=walnut", headers=bearer(token)).json["results"]
                assert client.get(result["downloadUri"], headers=bearer(token)).data == b"walnut"
            assert sign_in(client, ANN).location == "/"
            url = "/push/v1/organizations/test/sources/docs/documents"
            assert (
                client.put(url, json=record(f"new{total}"), headers=bearer(push.key["value"])).status_code
                == 202
            )
            moved.indexer.catch_up("test")
            assert client.get("/rest/search", headers=bearer(stranger)).json["totalCount"] == total
    assert not (tmp_path / "b").exists()


@pytest.mark.parametrize("kept", ["PORTAL_DATABASE_URL", "PORTAL_OPENSEARCH_"])
def test_either_server_works_without_the_other(tmp_path, storage, kept):
    variables = {name: value for name, value in storage.items() if name.startswith(kept)}
    with Sandbox(tmp_path, **as_settings(variables)) as portal:
        portal.add_document("Hers", allow_users=[ANN])
        assert (portal.titles(user=ANN), portal.titles()) == (["Hers"], [])
        index = portal._instance.organizations.get("test").index_name
    if "PORTAL_OPENSEARCH_URL" in variables:
        opensearch(storage)("DELETE", f"/portal-{index}")


def test_messages_name_the_database_and_not_a_folder(tmp_path, storage):
    assert "in PostgreSQL. Check PORTAL_DATABASE_URL" in run(storage, "backup", tmp_path / "file", status=1)
    assert "Created acme in PostgreSQL" in run(storage, "init", "--org", "acme")
    run(storage, "backup", tmp_path / "file")
    assert "set PORTAL_DATABASE_URL to another" in run(storage, "restore", tmp_path / "file", status=1)
