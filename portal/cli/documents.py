"""Commands that put documents in and take them out."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from portal.cli.common import collect_garbage_rarely, in_organization, json_option, read_groups
from portal.cli.folder_options import access_options, link_base_option, permission_flags, selection_options
from portal.cli.index_run import print_summary
from portal.cli.places import refuse_other_kinds
from portal.cli.progress import Bars
from portal.cli.tables import print_dry_run, print_notes, table_options
from portal.common.disk import explain_os_error
from portal.common.validation import checked_slug, printable
from portal.content.storage.revision import Tally
from portal.errors import InvalidInput, NotFound, Unavailable
from portal.ingest.files import FileOptions
from portal.ingest.folders.events import FolderEvents
from portal.ingest.folders.selection import Selection
from portal.ingest.folders.sync import FolderSync
from portal.ingest.imports import Import, LostColumn
from portal.ingest.jsonl import is_jsonl
from portal.ingest.permissions.permission_keys import LIST_KEYS
from portal.ingest.runs import Rehearsal, Run
from portal.ingest.tables.options import TableOptions
from portal.ingest.tables.reading import is_table
from portal.instance import Instance

# Changes that others make to a mounted folder cause no event here.
_RESCAN_SECONDS = 60
_RETRY_SECONDS = 10

_source_option = click.option("--source", required=True, metavar="SLUG", help="The source, such as handbook.")


@click.command()
@click.argument("paths", nargs=-1, required=True, type=click.Path(readable=False, path_type=Path))
@_source_option
@access_options
@click.option("--watch", is_flag=True, help="Watch the folders for changes until interrupted.")
@click.option(
    "--allow-empty", is_flag=True, help="Remove the documents of a folder that is empty or missing."
)
@click.option(
    "--mirror", is_flag=True, help="Remove the source's earlier rows that these tables do not have."
)
@selection_options
@link_base_option
@click.option("--list-skipped", is_flag=True, help="Name every file that was skipped or has no text.")
@click.option("--dry-run", is_flag=True, help="Show how the input is understood, and store nothing.")
@click.option("--strict", is_flag=True, help="Store nothing if a permission would not be applied.")
@json_option
@in_organization
@table_options
def index(
    portal: Instance,
    org: str,
    paths: tuple[Path, ...],
    source: str,
    public: bool,
    users: tuple[str, ...],
    groups: tuple[str, ...],
    directory: str | None,
    watch: bool,
    allow_empty: bool,
    mirror: bool,
    include: tuple[str, ...],
    exclude: tuple[str, ...],
    link_base: str,
    list_skipped: bool,
    dry_run: bool,
    strict: bool,
    as_json: bool,
    table_flags: TableOptions,
) -> None:
    """Add or update documents from folders, files and tables. Returns once they are searchable.

    The permission flags apply to documents that state no permissions of their own. To deny someone, put a
    portal-permissions.toml into the folder, or give the documents deny_users or deny_groups.
    """
    checked_slug(source, "a source")
    collect_garbage_rarely()
    flags = permission_flags(public, users, read_groups(portal, org, groups))
    ordinary = tuple(table_flags.mapped.get("ordinary", ()))
    unapplied = portal.run_services.new_unapplied(org, flags, ordinary)
    others = [path for path in paths if not is_jsonl(path) and not is_table(path)]
    for path in others:
        refuse_other_kinds(path)
    if mirror and len(others) == len(paths):
        raise InvalidInput(
            "--mirror is for tables and JSONL files. A folder is always mirrored, so leave it out."
        )
    if watch and len(others) < len(paths):
        raise InvalidInput("--watch is for folders and documents. Index JSONL files and tables without it.")
    if watch and strict:
        raise InvalidInput("--strict would block permission changes during --watch. Leave one of them out.")
    if not any(map(is_table, paths)):
        _check_flags_without_tables(table_flags, has_folders=bool(others))
    kept = portal.syncs.find(org, "source", source)
    if kept and (others or mirror or kept.has_rows):
        raise InvalidInput(
            f"{source} is a kept source. Run `portal sync {source}`, or choose another --source."
        )
    if directory:
        if len(others) < len(paths):
            raise InvalidInput(
                "--directory is for folders and documents. Index JSONL files and tables without it."
            )
        portal.syncer.require_synced(org, directory)
    options = FileOptions()
    if others:
        options = FileOptions.for_folders(
            portal.settings, table_flags.encoding or "", ordinary, partial(portal.roster.known, org)
        )
    if link_base and len(others) < len(paths):
        raise InvalidInput("--link-base is for folders and documents. Give each row or line a `url` instead.")
    options = replace(options, link_base=link_base)
    selection = Selection(include, exclude)
    folders = FolderSync(
        portal.library,
        portal.settings.data,
        org,
        source,
        others,
        flags,
        allow_empty,
        selection,
        options,
        partial(portal.syncer.mirror.listed, org, directory) if directory else None,
    )
    imported = [path for path in paths if path not in others]
    rows = Import(portal.library, org, source, imported, flags, table_flags, unapplied)
    _check_rows(rows, mirrors=mirror, allows_empty=allow_empty, is_dry=dry_run)
    if dry_run or strict:
        rehearsal = Rehearsal(folders, rows.lines(), unapplied, opens_files=strict)
        if strict and rehearsal.objections:
            with Bars(says_all=list_skipped) as bars:
                for objection in rehearsal.objections:
                    bars.say(objection)
            raise InvalidInput(
                "Nothing was stored, because of --strict. Fix the problems above, or leave out --strict."
            )
        if dry_run:
            known = portal.roster.known(org)
            problems = print_dry_run(
                rows.tables, len(rows.outdated), rehearsal, folders, known, as_json, list_skipped
            )
            raise SystemExit(1 if problems else 0)
    run = Run(portal.run_services, folders, imported)
    summarise = partial(
        print_summary, run, settings=portal.settings, as_json=as_json, lists_skipped=list_skipped
    )
    removed = rows.remove_outdated()
    with Bars(says_all=list_skipped) as bars:
        tally = run.go(bars, rows.records(), unapplied)
    tally.removed += removed
    summarise(tally)
    if watch:
        click.echo("Watching for changes. Press Ctrl+C to stop.", err=True)
        portal.keep_closing_deleted_files()
        with suppress(KeyboardInterrupt), FolderEvents(others, portal.settings.data) as events:
            _follow(events, run, summarise, lists_skipped=list_skipped)
    elif run.problems:
        raise SystemExit(1)


def _check_rows(rows: Import, *, mirrors: bool, allows_empty: bool, is_dry: bool) -> None:
    try:
        rows.check(mirrors=mirrors, allows_empty=allows_empty, is_dry=is_dry)
        if mirrors:
            rows.require_permission_columns()
    except LostColumn as error:
        raise InvalidInput(f"{error} To let the flags decide instead, run once without --mirror.") from None
    finally:
        if rows.has_hidden_rows:
            click.echo(
                "Rows whose permissions are now unclear are hidden until the table is fixed.", err=True
            )
    print_notes(rows.tables, rows.notes)


def _follow(
    events: FolderEvents, run: Run, summarise: Callable[[Tally], None], *, lists_skipped: bool
) -> None:
    """Repeat the run after each change. A run that fails is tried again until it succeeds."""
    pause = _RESCAN_SECONDS
    while True:
        events.changed.wait(pause)
        events.changed.clear()
        try:
            with Bars(says_all=lists_skipped) as bars:
                tally = run.go(bars)
        except (Unavailable, OSError) as error:
            cause = explain_os_error(error) if isinstance(error, OSError) else error
            click.echo(printable(f"The latest changes are not applied yet. {cause}"), err=True)
            pause = _RETRY_SECONDS
            continue
        pause = _RESCAN_SECONDS
        if tally.added or tally.updated or tally.removed:
            summarise(tally)


def _check_flags_without_tables(flags: TableOptions, *, has_folders: bool) -> None:
    roles = ("ordinary",) if has_folders else ("ordinary", *LIST_KEYS)
    usable = {role: headers for role, headers in flags.mapped.items() if role in roles}
    if flags != TableOptions(usable, encoding=flags.encoding if has_folders else None):
        raise InvalidInput(
            "The table flags apply only to CSV, TSV, XLSX and JSON files named on the command line. "
            "Name the table, or leave those flags out."
        )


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
