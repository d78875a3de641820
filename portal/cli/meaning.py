"""Commands for search by meaning."""

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from portal.cli.common import cleaning_up_when_stopped, in_organization, json_option, operator, print_json
from portal.common.validation import printable
from portal.errors import Unavailable
from portal.instance import Instance
from portal.meaning.models import DEFAULT
from portal.meaning.store import MAX_PASSAGES

_SECONDS_BETWEEN_LINES = 10


@click.group()
def meaning() -> None:
    """Manage search by meaning, which finds documents that answer a question in other words."""


@meaning.command()
@click.option("--model", metavar="NAME_OR_FOLDER", help=f"A folder with an ONNX model.  [default: {DEFAULT}]")
@in_organization
def enable(portal: Instance, org: str, model: str | None) -> None:
    """Get the model, and return once every passage is encoded. Run it again to go on after an interruption."""
    with cleaning_up_when_stopped(), _Progress() as progress:
        earlier = portal.vectors.choice(org)
        if earlier and not model and earlier.name != DEFAULT:
            installed, name = earlier.model, earlier.name
            try:
                portal.models.load(installed)
            except Unavailable:
                raise Unavailable(
                    f"The model {name} does not load. Give its folder to --model again."
                ) from None
        else:
            installed, name = portal.models.install(
                model or DEFAULT, lambda *done: progress.show("Downloading", *done)
            )
        portal.vectors.enable(operator(org), installed, name)
        total = portal.vectors.waiting(org)
        progress.show("Encoding", 0, total)
        while portal.encoder.step(org):
            progress.show("Encoding", max(total - portal.vectors.waiting(org), 0), total)
    click.echo(_described(portal, org))


@meaning.command()
@json_option
@in_organization
def status(portal: Instance, org: str, as_json: bool) -> None:
    """Say whether it is on, and how many documents wait to be encoded."""
    if as_json:
        print_json(portal.encoder.status(org))
    else:
        click.echo(_described(portal, org))


@meaning.command()
@in_organization
def disable(portal: Instance, org: str) -> None:
    """Search by words alone. The vectors are kept, so that enabling it again is quick."""
    portal.vectors.disable(operator(org))
    click.echo(_described(portal, org))


def _described(portal: Instance, org: str) -> str:
    found = portal.encoder.status(org)
    if not found.enabled:
        return "Search by meaning is off. `portal meaning enable` turns it on."
    lines = [
        printable(f"Search by meaning is on, with {found.model}."),
        f"Passages encoded: {found.passages:,}. Documents waiting: {found.waiting:,}.",
        f"Long documents found by meaning in their first {MAX_PASSAGES} passages only: {found.cut_short:,}."
        if found.cut_short
        else "",
        f"Searches are by words alone for now. {found.problem}" if found.problem else "",
    ]
    return "\n".join(filter(None, lines))


class _Progress(Progress):
    """A progress display that draws bars on a terminal, and otherwise prints an occasional line."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        columns = (
            TextColumn("{task.description:11}"),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
        )
        super().__init__(*columns, console=console, transient=True, disable=not console.is_terminal)
        self._said_at = self.get_time() - _SECONDS_BETWEEN_LINES + 1

    def show(self, description: str, done: int, total: int) -> None:
        if not self.tasks or self.tasks[-1].description != description:
            self.add_task(description)
        self.update((task := self.tasks[-1]).id, completed=done, total=total)
        if self.disable and 0 < done < total and self.get_time() > self._said_at + _SECONDS_BETWEEN_LINES:
            self._said_at = self.get_time()
            left = (task.elapsed or 0) * (total - done) / done
            click.echo(f"{description}: {done / total:.0%}, about {left:,.0f} seconds left.", err=True)
