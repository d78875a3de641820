import re
from dataclasses import fields
from pathlib import Path

import click
import pytest

from portal import Settings
from portal.cli import main
from portal.errors import InvalidInput

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").glob("*/*.md"))
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "CHANGELOG.md",
    ROOT / "docs/README.md",
    *MANUAL,
]


def test_the_settings_page_lists_exactly_the_settings():
    listed = re.findall(r"^\| `PORTAL_(\w+)`", (ROOT / "docs/operate/settings.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(field.name.upper() for field in fields(Settings))


def test_a_bad_setting_is_named():
    with pytest.raises(InvalidInput, match="PORTAL_DEMO is 'maybe', but must be on or off"):
        Settings.from_environment({"PORTAL_DEMO": "maybe"})


def commands(group, path="portal"):
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, f"{path} {name}")
        elif not command.hidden:
            yield f"{path} {name}"


def test_the_command_page_lists_every_command():
    page = (ROOT / "docs/operate/commands.md").read_text()
    assert [command for command in commands(main) if f"`{command}" not in page] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_file_names_lead_somewhere(page):
    text = page.read_text()
    links = re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]*)#?([^)"]*)', text)
    linked = [(page.parent / target if target else page, anchor) for target, anchor in links]
    linked += [(ROOT / name, "") for name in re.findall(r"`((?:portal|tests|docs|static)/[\w/.-]*)`", text)]
    assert [path for path, _ in linked if not path.exists()] == []
    assert [(path, anchor) for path, anchor in linked if anchor and anchor not in anchors(path)] == []


def test_the_index_lists_every_page():
    index = (ROOT / "docs/README.md").read_text()
    assert [page.name for page in MANUAL if f"({page.parent.name}/{page.name})" not in index] == []


def test_the_examples_of_records_give_what_the_page_says(portal, cli, tmp_path, monkeypatch):
    table, script, line = re.findall(
        r"```\w+\n(.*?)```", (ROOT / "docs/operate/records.md").read_text(), re.DOTALL
    )
    monkeypatch.chdir(tmp_path)
    Path("tickets.csv").write_text(table)
    Path("wiki.jsonl").write_text(line)
    for command in script.splitlines():
        cli(*command.split()[1:])
    cli("index", "wiki.jsonl", "--source", "wiki")
    portal.add_user("ann@example.com", groups=["support", "staff"])
    portal.add_user("carl@example.com", groups=["support", "contractors"])
    assert sorted(portal.titles("", user="ann@example.com")) == ["Leave", "Payroll error", "Printer jam"]
    assert portal.titles("", user="carl@example.com") == ["Printer jam"]
