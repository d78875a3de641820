"""Commands that put documents in and take them out."""

from dataclasses import asdict
from pathlib import Path

import click

from portal.access.permissions import single_set
from portal.cli.common import in_organization, json_option, print_json
from portal.cli.progress import Bars
from portal.content.importing import read_paths, store_all
from portal.content.problems import Problem
from portal.errors import NotFound
from portal.instance import Instance
from portal.validation import checked_slug

_MAX_PROBLEMS_SHOWN = 100

_source_option = click.option("--source", required=True, metavar="SLUG", help="The source, such as handbook.")


@click.command()
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@_source_option
@click.option("--public", is_flag=True, help="Everyone may see them, anonymous callers included.")
@click.option("--allow-user", "users", multiple=True, metavar="EMAIL", help="A user who may see them.")
@click.option("--allow-group", "groups", multiple=True, metavar="GROUP", help="A group that may see them.")
@json_option
@in_organization
def index(
    portal: Instance,
    org: str,
    paths: tuple[Path, ...],
    source: str,
    public: bool,
    users: tuple[str, ...],
    groups: tuple[str, ...],
    as_json: bool,
) -> None:
    """Add or update documents from JSONL files and folders. Returns once they are searchable.

    The permission flags apply to documents that state no permissions of their own.
    """
    checked_slug(source, "a source")
    stated = public or users or groups
    found = read_paths(
        paths, single_set(public=public, allow_users=users, allow_groups=groups) if stated else None
    )
    problems: list[Problem] = []
    with Bars() as bars:

        def report(problem: Problem) -> None:
            problems.append(problem)
            if len(problems) <= _MAX_PROBLEMS_SHOWN:
                bars.warn(problem)

        tally = store_all(portal.library, org, source, bars.reading(found, None), report)
        portal.indexer.catch_up(org, bars.indexing)
    if as_json:
        print_json({"source": source, **asdict(tally), "problems": problems})
    else:
        counts = asdict(tally) | {"left out": len(problems)}
        summary = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        click.echo(f"{source}: {summary or 'no documents found'}.")
    if problems:
        raise SystemExit(1)


@click.command()
@click.argument("document_ids", nargs=-1, required=True, metavar="DOCUMENT_ID...")
@_source_option
@in_organization
def delete(portal: Instance, org: str, document_ids: tuple[str, ...], source: str) -> None:
    """Delete documents."""
    for document_id in document_ids:
        if source not in portal.library.find(org, document_id):
            raise NotFound(f"{source} has no document {document_id!r}, so nothing was deleted. Check the id.")
    removed = portal.library.remove(org, source, document_ids)
    portal.indexer.catch_up(org)
    click.echo(f"{source}: {removed:,} removed.")


@click.command()
@in_organization
def reindex(portal: Instance, org: str) -> None:
    """Rebuild the index from the database. Searches go on meanwhile."""
    with Bars() as bars:
        portal.indexer.rebuild(org, bars.indexing)
    click.echo(f"Rebuilt the index of {org}.")
