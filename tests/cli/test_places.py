"""A place that is written wrongly is refused with the remedy, and nothing is stored."""

import pytest


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["https://ann:s3cret@127.0.0.1/"], "--username and --password-stdin"),
        (["git+https://s3cret@127.0.0.1/a.git"], "--username and --password-stdin"),
        (["https://127.0.0.1/a.git"], "Put git+ before"),
        (["git@127.0.0.1:team/a.git"], "git+ssh://USER@HOST/PATH"),
        (["git+ext::sh"], "git+https://HOST/PATH"),
        (["git+ssh://-oProxyCommand=x/a"], "git+https://HOST/PATH"),
        (["git+file:///a#--upload-pack=x"], "name of a branch"),
        (["https://127.0.0.1:port/"], "not the address of a site"),
        (["rclone::webdav,pass=s3cret:"], "rclone config"),
        (["imaps://ann:s3cret@127.0.0.1"], "--username"),
        (["imaps://127.0.0.1"], "needs --username"),
        (["postgresql://127.0.0.1/a"], "needs --query"),
        (["mysql://127.0.0.1/a", "--query", "SELECT 1"], "driver for mysql is missing"),
        (["ftp://ann:s3cret@127.0.0.1/a"], "--help"),
        (["maildir:/nowhere"], "Check the path"),
        (["https://127.0.0.1/", "--query", "SELECT 1"], "--query is for a database, but this is a site"),
        (["https://127.0.0.1/", "--id-column", "a"], "table flags are for rows"),
        (["https://127.0.0.1/", "--header-stdin"], "whole header"),
    ],
)
def test_a_wrong_place_or_flag_is_refused(cli, instance, arguments, words):
    said = cli("source", "add", "a", *arguments, "--public", stdin="s3cret", status=1).output
    assert words in said and "s3cret" not in said and instance.syncs.all() == []


def test_a_missing_program_is_named(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "apt install rclone" in cli("source", "add", "a", "rclone:drive:", "--public", status=1).output


@pytest.mark.parametrize("address", ["https://127.0.0.1/docs/", "rclone:drive:Docs", "git+file:///a"])
def test_index_names_the_command_for_an_address(cli, address):
    assert "portal source add" in cli("index", address, "--source", "a", "--public", status=1).output
