"""What the commands share: opening the portal, and printing."""

import gc
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import Any

import click
import msgspec
from rich.console import Console
from rich.table import Table
from rich.text import Text

from portal.access.typed_lists import only_one, people_in, terms_in
from portal.common.validation import printable
from portal.errors import InvalidInput, NotFound
from portal.instance import Instance
from portal.settings import Settings
from portal.store.audit import Actor

Command = Callable[..., None]

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
password_option = click.option(
    "--password-stdin", is_flag=True, help="Read the password from standard input."
)


def open_portal() -> Instance:
    return Instance(Settings.from_environment())


def in_organization(command: Command) -> Command:
    """Add --org to a command, and pass the portal and the organization id as its first arguments."""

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


@contextmanager
def cleaning_up_when_stopped() -> Iterator[None]:
    """Treat `kill` and a closed terminal like Ctrl+C, so that temporary files are deleted on the way out."""
    stops = (signal.SIGTERM, signal.SIGHUP)
    # A signal that is ignored, as under nohup, stays ignored.
    fatal = [each for each in stops if signal.getsignal(each) is signal.SIG_DFL]
    for each in fatal:
        signal.signal(each, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        for each in fatal:
            signal.signal(each, signal.SIG_DFL)


def read_people(_context: click.Context, _option: click.Parameter, written: Sequence[str]) -> tuple[str, ...]:
    """Read a repeatable flag that takes people. This is a Click callback."""
    return _refusing_blanks(written, people_in(written, accepts_logins=True))


def read_person(_context: click.Context, _option: click.Parameter, written: str | None) -> str | None:
    """Read a flag or an argument that takes one person. This is a Click callback."""
    return written and only_one(people_in(written, accepts_logins=True), "people")


def read_groups(portal: Instance, org: str, written: Sequence[str]) -> tuple[str, ...]:
    return _refusing_blanks(written, portal.groups.named_in(org, written))


def _refusing_blanks(written: Sequence[str], names: list[str]) -> tuple[str, ...]:
    """Return `names`, or raise if a flag was blank, which usually means an unset shell variable."""
    if not all(map(terms_in, written)):
        raise InvalidInput("A flag for people or groups names no one. Give it a name, or leave it out.")
    return tuple(names)


def collect_garbage_rarely() -> None:
    """Raise the collector's thresholds, so that it does not keep scanning the millions of objects in indexing."""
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
