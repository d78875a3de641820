import json

ANN = "ann@example.com"


def test_users_and_nested_groups_decide_what_search_and_explain_say(portal, cli):
    document = portal.add_document("Handbook", allow_groups=["staff"])
    cli("user", "add", ANN, "--name", "Ann", "--group", "eng", "--password-stdin", stdin="long enough\n")
    assert f'{ANN} cannot see "Handbook"' in cli("explain", document, "--as", ANN).stdout

    cli("group", "add", "staff", "--group", "eng")

    assert (
        f"user {ANN} is in group eng, which is in group staff" in cli("explain", document, "--as", ANN).stdout
    )
    assert json.loads(cli("search", "handbook", "--as", ANN, "--json").stdout)["totalCount"] == 1
    assert "0 found for an anonymous caller" in cli("search", "handbook").stdout
    assert json.loads(cli("user", "list", "--json").stdout)[0]["groups"] == ["eng"]
    assert json.loads(cli("group", "list", "--json").stdout)[1]["groups"] == ["eng"]


def test_mistakes_are_named(portal, cli):
    portal.add_user(ANN, groups=["eng"])
    add = ("user", "add", "--password-stdin")

    assert "8 to" in cli(*add, "bob@example.com", stdin="short\n", status=1).stderr
    assert "exists already" in cli(*add, ANN, stdin="long enough\n", status=1).stderr
    assert "not an email address" in cli(*add, "bob", stdin="long enough\n", status=1).stderr
    assert (
        "Not a direct member" in cli("group", "remove", "eng", "--user", "anne@example.com", status=1).stderr
    )
    assert "There is no document" in cli("explain", "nothing", status=1).stderr
    cli("init", "--org", "other")
    assert "--org: other, test" in cli("user", "list", status=1).stderr


def test_a_title_cannot_send_commands_to_the_terminal(portal, cli):
    portal.add_document("Bell\x07 and \x1b]0;title")
    assert not {"\x07", "\x1b"} & set(cli("search", "bell").stdout)


def test_a_name_that_may_be_a_typo_gets_a_note(portal, cli, tmp_path):
    portal.add_user(ANN, groups=["staff"])
    (tmp_path / "a.txt").write_text("Holiday")
    index = ("index", tmp_path, "--source", "docs", "--allow-group")

    assert "group staf is not known" in cli(*index, "staf").stderr
    assert cli(*index, "staff").stderr == ""
    assert "an@example.com has no account" in cli("search", "--as", "an@example.com").stderr


def test_explain_takes_a_files_path_or_its_link(portal, cli, tmp_path):
    (tmp_path / "a b.txt").write_text("Holiday")
    cli("index", tmp_path, "--source", "docs", "--public")
    for name in (tmp_path / "a b.txt", portal.search()["results"][0]["clickUri"]):
        assert 'can see "a b"' in cli("explain", name).stdout
