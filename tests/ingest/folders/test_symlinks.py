"""A path with a symbolic link in it may lead somewhere else on the next run."""

import pytest


@pytest.fixture
def share(tmp_path_factory):
    share = tmp_path_factory.mktemp("share").resolve()
    for version in ("v1", "v2"):
        (share / version / "hr").mkdir(parents=True)
        (share / version / "hr" / f"{version}.txt").write_text("Pay.")
        (share / f"{version}.csv").write_text(f"title,body\n{version},Pay.\n")
    return share


def point(link, target):
    link.unlink(missing_ok=True)
    link.symlink_to(target)


@pytest.fixture
def index(cli):
    return lambda path, *flags, status=0: cli("index", path, "--source", "docs", *flags, status=status)


@pytest.fixture
def seen(portal):
    portal.add_user("ann@example.com", groups=["hr"])
    return lambda: (sorted(portal.titles()), sorted(portal.titles(user="ann@example.com")))


@pytest.mark.parametrize(
    ("link", "target", "first", "second"),
    [
        ("current", "{}", "current", "current"),
        ("current", "{}", "current/hr", "current/hr"),
        ("current", "{}", "current", "current/hr"),
        ("current", "{}", "current/hr", "current"),
        ("current", "{}", "v2/../current", "current/"),
        ("pay.txt", "{0}/hr/{0}.txt", "pay.txt", "pay.txt"),
        ("pay.csv", "{}.csv", "pay.csv", "pay.csv"),
    ],
)
def test_what_a_link_led_to_goes_when_it_leads_elsewhere(share, index, seen, link, target, first, second):
    point(share / link, target.format("v1"))
    index(share / first, "--public")
    assert seen() == (["v1"], ["v1"])

    point(share / link, target.format("v2"))
    index(share / second, "--allow-group", "hr")
    assert seen() == ([], ["v2"])


def test_the_link_may_be_the_working_folder(share, index, seen, monkeypatch):
    monkeypatch.setenv("PWD", str(share / "current"))
    for version, flag in (("v1", "--public"), ("v2", "--allow-group=hr")):
        point(share / "current", version)
        monkeypatch.chdir(share / "current")
        index(".", flag)
    assert seen() == ([], ["v2"])


def test_a_folder_may_become_a_link_and_a_link_a_folder(share, index, seen):
    index(share / "v1", "--public")
    (share / "v1").rename(share / "old")
    point(share / "v1", "v2")
    index(share / "v1", "--allow-group", "hr")
    assert seen() == ([], ["v2"])

    (share / "v1").unlink()
    (share / "old").rename(share / "v1")
    index(share / "v1", "--allow-group", "hr")
    assert seen() == ([], ["v1"])


def test_what_was_last_indexed_by_its_own_path_stays(share, index, seen):
    point(share / "current", "v1")
    index(share / "current", "--public")
    index(share / "v1", "--public")
    point(share / "current", "v2")
    index(share / "current", "--allow-group", "hr")
    assert seen() == (["v1"], ["v1", "v2"])


def test_a_link_that_is_missing_looks_unmounted_and_loses_nothing(share, index, seen):
    point(share / "current", "v1")
    index(share / "current", "--public")
    assert "1 unchanged" in index(share / "current", "--public").stdout
    (share / "current").unlink()
    said = index(share / "current", "--public", status=1).stderr
    assert "Check that it is mounted" in said
    assert seen() == (["v1"], ["v1"])
    index(share / "current", "--public", "--allow-empty")
    assert seen() == ([], [])


def test_a_permissions_file_above_the_link_counts_too(share, index, seen):
    (share / "private").mkdir()
    point(share / "private" / "current", "../v1")
    index(share / "private" / "current", "--public")
    (share / "private" / "portal-permissions.toml").write_text('allow_groups = ["hr"]')
    index(share / "private" / "current", "--public")
    assert seen() == ([], ["v1"])
    (share / "private" / "portal-permissions.toml").write_text("unreadable")
    index(share / "private" / "current", "--public", status=1)
    assert seen() == ([], [])


def test_a_link_that_now_leads_nowhere_leaves_nothing_public(share, index, seen):
    point(share / "current", "v1")
    index(share / "current/hr", "--public")
    point(share / "current", "v3")
    index(share / "current/hr", "--allow-group", "hr", status=1)
    assert seen() == ([], [])
