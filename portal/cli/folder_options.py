"""The flags that `portal index` and `portal source add` share."""

import click

from portal.access.names import read_names, written_set
from portal.access.permissions import Permissions
from portal.cli.common import Command
from portal.cli.unknown_names import note_unknown
from portal.instance import Instance

_ACCESS = (
    click.option("--public", is_flag=True, help="Everyone may see them, anonymous callers included."),
    click.option("--allow-user", "users", multiple=True, metavar="EMAIL", help="A user who may see them."),
    click.option(
        "--allow-group", "groups", multiple=True, metavar="GROUP", help="A group that may see them."
    ),
    click.option(
        "--directory", metavar="NAME", help="Each file's own permissions decide, in this directory's names."
    ),
)
_SELECTION = (
    click.option("--include", multiple=True, metavar="PATTERN", help="Keep only such files, as in '*.pdf'."),
    click.option("--exclude", multiple=True, metavar="PATTERN", help="Leave out such files or folders."),
)


def access_options(command: Command) -> Command:
    for option in reversed(_ACCESS):
        command = option(command)
    return command


def selection_options(command: Command) -> Command:
    for option in reversed(_SELECTION):
        command = option(command)
    return command


def permission_flags(
    portal: Instance, org: str, public: bool, users: tuple[str, ...], groups: tuple[str, ...]
) -> Permissions | None:
    named_users, named_groups = (
        read_names("user", users, is_denial=False),
        read_names("group", groups, is_denial=False),
    )
    flags = written_set(public=public, allow_users=users, allow_groups=groups)
    note_unknown(portal, org, users=named_users, groups=named_groups)
    return flags if public or users or groups else None
