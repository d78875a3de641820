import json

import pytest

ANN = "ann@example.com"


@pytest.fixture
def jsonl(tmp_path):
    def write(*lines, encoding="utf-8"):
        path = tmp_path / "documents.jsonl"
        text = "".join(
            (line if isinstance(line, str) else json.dumps(line, ensure_ascii=False)) + "\r\n"
            for line in lines
        )
        path.write_bytes(text.encode(encoding))
        return path

    return write


def test_indexing_again_updates_in_place(portal, cli, jsonl):
    same = {"documentId": "b", "title": "Same"}
    cli("index", jsonl({"documentId": "a", "title": "Old"}, same), "--source", "docs", "--public")

    result = cli("index", jsonl({"documentId": "a", "title": "New"}, same), "--source", "docs", "--public")

    assert result.stdout == "docs: 1 updated, 1 unchanged.\n"
    assert portal.titles() == ["New", "Same"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("{oops", "not valid JSON"),
        ("[1]", "must be a JSON object"),
        ({"title": "No id", "public": True}, "`documentId` is missing"),
        ({"documentId": "x"}, "--public, --allow-user or --allow-group"),
        ({"documentId": "x", "public": "maybe"}, "true or false"),
        ({"documentId": "x", "public": True, "deny_group": ["a"]}, "Write deny_groups"),
        ({"documentId": "x", "public": True, "deniedPermissions": []}, "misspelt permission"),
        (
            {"documentId": "x", "permissions": [{"allowAnonymous": True, "denied": []}]},
            "unknown field `denied`",
        ),
        (
            {"documentId": "x", "permissions": [{"allowAnonymous": True}], "deny_users": ["a"]},
            "Keep one form",
        ),
    ],
)
def test_a_bad_line_is_named_and_the_good_ones_are_kept(portal, cli, jsonl, line, cause):
    path = jsonl(
        {"documentId": "a", "title": "A", "public": True},
        line,
        "",
        {"documentId": "b", "title": "B", "public": True},
    )

    result = cli("index", path, "--source", "docs", status=1)

    assert f"{path}:2: " in result.stderr
    assert cause in result.stderr
    assert portal.titles() == ["A", "B"]


def test_flags_apply_only_where_a_document_does_not_say_who_may_see_it(portal, cli, jsonl):
    path = jsonl(
        {"documentId": "1", "title": "Unstated"},
        {"documentId": "2", "title": "Private", "public": False},
        {"documentId": "3", "title": "No one", "allow_groups": []},
        {"documentId": "4", "title": "No sets", "permissions": []},
        {"documentId": "5", "title": "Not Ann", "Deny Users": ANN},
    )

    cli("index", path, "--source", "docs", "--public")

    assert portal.titles() == ["Unstated", "Not Ann"]
    assert portal.titles(user=ANN) == ["Unstated"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_jsonl_as_windows_saves_it_is_read(portal, cli, jsonl, encoding):
    cli(
        "index",
        jsonl({"documentId": "a", "title": "Café"}, encoding=encoding),
        "--source",
        "docs",
        "--public",
    )
    assert portal.titles("cafe") == ["Café"]


def test_metadata_becomes_fields_but_cannot_pose_as_the_source(portal, cli, jsonl):
    record = {
        "documentId": "a",
        "Unit Price": 9.5,
        "tags": ["x"],
        "owner": {"Name": "Zed"},
        "source": "board",
    }

    cli("index", jsonl(record | {"date": "2025-01-02", "allow_users": [ANN]}), "--source", "docs")

    raw = portal.search("zed", user=ANN)["results"][0]["raw"]
    del raw["permanentid"]
    assert raw == {
        "title": "a",
        "uri": "a",
        "source": "docs",
        "original_source": "board",
        "unit_price": 9.5,
        "tags": ["x"],
        "owner.name": "Zed",
        "date": 1735776000000,
    }


def test_a_folder_needs_permissions(cli, tmp_path):
    assert "--allow-group" in cli("index", tmp_path, "--source", "docs", status=1).stderr


def test_a_folder_of_text_markdown_and_html_is_read(portal, cli, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "notes.txt").write_bytes("A crème brûlée, déjà vu.".encode("cp1252"))
    (tmp_path / "sub/guide.md").write_text("---\nauthor: Ann\n---\n# The guide\n\nSome **bold** words.")
    (tmp_path / "page.html").write_text(
        "<title>Page — Site</title><nav>Menu</nav><h1>Page</h1><p>One</p><p>T<b>wo</b></p><script>x()</script>"
    )

    cli("index", tmp_path, "--source", "docs", "--allow-group", "staff")

    results = portal.search(token=portal.token_for(ANN, groups=["staff"]))["results"]
    assert {result["title"]: result["excerpt"] for result in results} == {
        "notes": "A crème brûlée, déjà vu.",
        "The guide": "Some bold words.",
        "Page": "One Two",
    }
    assert portal.titles(user=ANN) == []


def test_reindex_gives_the_same_answers(portal, cli):
    for number in range(3):
        portal.add_document(f"Report {number}", "word " * number)
    before = portal.search("word")["results"]
    cli("reindex")
    assert portal.search("word")["results"] == before != []


def test_a_folder_that_the_user_may_not_enter_is_named(cli, monkeypatch):
    def refuse(path):
        raise PermissionError(13, "Permission denied", str(path))

    # Root, who often runs the tests, may enter any.
    monkeypatch.setattr("portal.cli.documents.is_jsonl", refuse)
    assert "may not open closed" in cli("index", "closed", "--source", "docs", "--public", status=1).stderr
