import re
from dataclasses import fields
from pathlib import Path

import click
import pytest

from portal import Settings
from portal.cli import main
from portal.errors import InvalidInput

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_file_names_lead_somewhere(page):
    text = page.read_text()
    linked = [page.parent / target for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text)]
    named = [ROOT / name for name in re.findall(r"`((?:portal|tests|docs|static)/[\w/.-]*)`", text)]
    assert [path for path in linked + named if not path.exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if str(page.relative_to(ROOT)) not in readme] == []
