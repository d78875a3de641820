"""The flags that `portal index` and `portal source add` share."""

import click

from portal.access.names import written_set
from portal.access.permissions import Permissions
from portal.cli.common import Command, read_people
from portal.ingest.folders.link_base import checked_link_base

_ACCESS = (
    click.option("--public", is_flag=True, help="Everyone may see them, anonymous callers included."),
    click.option(
        "--allow-user",
        "users",
        multiple=True,
        metavar="EMAIL",
        callback=read_people,
        help="A user who may see them.",
    ),
    click.option(
        "--allow-group", "groups", multiple=True, metavar="GROUP", help="A group that may see them."
    ),
    click.option(
        "--directory",
        metavar="NAME",
        help="Apply each file's own ACL, using this directory's users and groups.",
    ),
)
link_base_option = click.option(
    "--link-base",
    metavar="URL",
    default="",
    callback=lambda _context, _option, url: url and checked_link_base(url),
    help="Where the files are on your own site. Each file's path is added, or takes the place of {stem}.",
)
_SELECTION = (
    click.option(
        "--include", multiple=True, metavar="PATTERN", help="Index only matching files, as in '*.pdf'."
    ),
    click.option("--exclude", multiple=True, metavar="PATTERN", help="Skip matching files or folders."),
)


def access_options(command: Command) -> Command:
    for option in reversed(_ACCESS):
        command = option(command)
    return command


def selection_options(command: Command) -> Command:
    for option in reversed(_SELECTION):
        command = option(command)
    return command


def permission_flags(public: bool, users: tuple[str, ...], groups: tuple[str, ...]) -> Permissions | None:
    return (
        written_set(public=public, allow_users=users, allow_groups=groups)
        if public or users or groups
        else None
    )
