"""What the commands share: opening the portal, and printing."""

import gc
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any

import click
import msgspec
from rich.console import Console
from rich.table import Table
from rich.text import Text

from portal.errors import InvalidInput, NotFound
from portal.instance import Instance
from portal.settings import Settings
from portal.store.audit import Actor
from portal.validation import printable

Command = Callable[..., None]

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
password_option = click.option(
    "--password-stdin", is_flag=True, help="Read the password from standard input."
)


def open_portal() -> Instance:
    return Instance(Settings.from_environment())


def in_organization(command: Command) -> Command:
    """Adds --org. The command gets the portal and the organization's id first."""

    @click.option("--org", help="The organization. Not needed while there is only one.")
    @wraps(command)
    def run(org: str | None, **arguments: Any) -> None:
        with open_portal() as portal:
            if not portal.organizations.all():
                raise NotFound(
                    f"There is no organization in {portal.settings.place}. Run `portal init --org ID`, "
                    "or check PORTAL_DATA."
                )
            command(portal, portal.organizations.choose(org), **arguments)

    return run


def collect_garbage_rarely() -> None:
    """Indexing holds millions of small objects at once, which the collector would go through again and again."""
    gc.set_threshold(200_000, 20, 20)


def operator(org: str) -> Actor:
    return Actor(org, "command line")


def read_password(from_stdin: bool, *, is_new: bool = True) -> str:
    if from_stdin:
        return sys.stdin.readline().rstrip("\r\n")
    if not sys.stdin.isatty():
        raise InvalidInput("There is no terminal to ask for a password. Pipe one in with --password-stdin.")
    return str(click.prompt("Password", hide_input=True, confirmation_prompt=is_new))


def print_json(data: Any) -> None:
    click.echo(msgspec.json.format(msgspec.json.encode(data)))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=None, pad_edge=False)
    for header in headers:
        table.add_column(header, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    (console if console.is_terminal else Console(width=1000)).print(table)
