"""Commands for kept sources."""

import re
import sys
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from portal.access.names import read_names
from portal.cli.common import in_organization, json_option, operator, password_option, read_groups
from portal.cli.folder_options import access_options, link_base_option, permission_flags, selection_options
from portal.cli.places import Named, read_place
from portal.cli.syncing import every_option, list_syncs, own_password, read_authority, save_sync
from portal.cli.tables import table_options
from portal.cli.unknown_names import note_unknown
from portal.common.validation import checked_slug
from portal.errors import InvalidInput
from portal.ingest.folders.local import require_linux
from portal.ingest.permissions.file_name import FILE_NAME
from portal.ingest.smb.accounts import split_server_group
from portal.ingest.tables.options import TableOptions
from portal.instance import Instance
from portal.syncing.definitions import KeptSource, PlaceKind, Sync, Unix, read_duration, require_extra

_KINDS_IN_WORDS: dict[PlaceKind, str] = {
    "folder": "a folder",
    "share": "an smb:// share",
    "site": "a site",
    "repository": "a repository",
    "remote": "an rclone remote",
    "database": "a database",
    "table": "a table",
    "mbox": "an mbox file",
    "maildir": "a Maildir",
    "imap": "an IMAP mailbox",
}
_TREES = ("folder", "share", "repository", "remote")
_MAILBOXES = ("mbox", "maildir", "imap")
_SERVERS = ("site", "repository", "database", "imap")
_ROWS = ("database", "table")
# The kinds that each flag is for. Any other flag is for all kinds, or is a table flag.
_KINDS_BY_FLAG: dict[str, tuple[str, ...]] = {
    "--directory": ("folder", "share"),
    "--username": ("share", *_SERVERS),
    "--password-stdin": ("share", *_SERVERS),
    "--ca-file": _SERVERS,
    **dict.fromkeys(
        ("--share-audience", "--server-group", "--bypass-traverse", "--read-offline"), ("share",)
    ),
    **dict.fromkeys(("--header-stdin", "--max-pages"), ("site",)),
    **dict.fromkeys(("--include", "--exclude"), (*_TREES, "site", "maildir", "imap")),
    "--keep-originals": (*_TREES, "site", *_MAILBOXES),
    "--link-base": _TREES,
    "--query": ("database",),
    "--allow-correspondents": _MAILBOXES,
}
_HEADER = re.compile(r"[A-Za-z][\w-]*: *[ -~]+")


@click.group()
def source() -> None:
    """Manage the places that the server keeps in sync."""


@source.command("add")
@click.argument("slug")
@click.argument("place")
@access_options
@click.option(
    "--allow-correspondents", is_flag=True, help="Only a message's sender and recipients may see it."
)
@click.option("--username", default="", help="The account that Portal signs in with.")
@password_option
@click.option(
    "--header-stdin", is_flag=True, help="Read a header for a site, such as 'Cookie: …', from standard input."
)
@click.option("--ca-file", type=click.File(errors="replace"), help="The certificate of the server's CA.")
@click.option("--query", default="", metavar="SQL", help="The query that gives a database's rows.")
@click.option(
    "--max-pages", type=click.IntRange(1), metavar="N", help="Where a crawl stops.  [default: 10000]"
)
@click.option(
    "--share-audience",
    "audience",
    multiple=True,
    metavar="GROUP",
    help="A group that the share itself lets in, or everyone. Repeat it for more.",
)
@click.option(
    "--server-group",
    "server_groups",
    multiple=True,
    metavar="GROUP=MEMBERS",
    help="The members of a group local to the file server, if it does not list them, as in 'Users=Domain Users'.",
)
@click.option(
    "--bypass-traverse",
    is_flag=True,
    help="The server checks only each file's own Windows ACL, and not the folders above it, as Windows does.",
)
@click.option(
    "--read-offline", is_flag=True, help="Read offline files too, which recalls them from their archive."
)
@click.option(
    "--keep-originals", is_flag=True, help="Store a copy of each file, and send that as its download."
)
@every_option
@click.option(
    "--hide-after",
    metavar="TIME",
    help="Hide its documents after this long without a successful sync, as in 1d.",
)
@selection_options
@link_base_option
@in_organization
@table_options
def add_source(
    portal: Instance, org: str, slug: str, place: str, table_flags: TableOptions, **given: Any
) -> None:
    """Add a place for the server to keep in sync, or replace the settings of one. PLACE is one of these:

    \b
      PATH                         a folder
      smb://HOST/SHARE[/FOLDER]    a Windows share
      https://HOST/PATH/           the pages and files of a site
      git+URL[#BRANCH]             a repository
      rclone:REMOTE:[PATH]         a cloud drive
      DATABASE_URL                 the rows of --query
      FILE.csv, .xlsx or .jsonl    a table that is exported again and again
      FILE.mbox, maildir:PATH or imaps://HOST[/FOLDER]    a mailbox
    """
    checked_slug(slug, "a source")
    named = read_place(place, portal.settings.data)
    _check_flags(named.kind, table_flags)
    seconds, limit = read_duration(given["every"]), given["hide_after"] and read_duration(given["hide_after"])
    if limit and limit <= seconds:
        raise InvalidInput(
            "The source would be hidden between syncs. "
            f"Make --hide-after longer than --every, which is {given['every']}."
        )
    users, groups = given["users"], read_groups(portal, org, given["groups"])
    kept = KeptSource(
        seconds,
        named.place,
        flags=permission_flags(given["public"], users, groups),
        directory=given["directory"],
        username=given["username"] or named.username,
        audience=read_groups(portal, org, given["audience"]),
        hide_after=limit or None,
        include=given["include"],
        exclude=given["exclude"],
        encoding=table_flags.encoding or "",
        ordinary_columns=tuple(table_flags.mapped.get("ordinary", ())),
        server_groups=given["server_groups"],
        bypasses_traverse=given["bypass_traverse"],
        reads_offline=given["read_offline"],
        keeps_originals=given["keep_originals"],
        link_base=given["link_base"],
        authority=read_authority(given["ca_file"]) if given["ca_file"] else "",
        max_pages=given["max_pages"],
        allows_correspondents=given["allow_correspondents"],
        query=given["query"].strip(),
        table=table_flags if named.kind in _ROWS else None,
    )
    _check_complete(portal, org, named.kind, kept)
    require_extra(kept)
    note_unknown(
        portal,
        org,
        users=read_names("user", users, is_denial=False),
        groups=read_names("group", groups, is_denial=False),
    )
    secret = _secret(named, kept.username, given["password_stdin"], given["header_stdin"])
    save_sync(portal, Sync(org, slug, kept, secret))
    for note in _notes(kept, secret):
        click.echo(f"Note: {note}", err=True)


@source.command("list")
@json_option
@in_organization
def list_sources(portal: Instance, org: str, as_json: bool) -> None:
    """List the kept sources, with their last sync."""
    list_syncs(portal, org, "source", as_json)


@source.command("remove")
@click.argument("slug")
@in_organization
def remove_source(portal: Instance, org: str, slug: str) -> None:
    """Remove a kept source, with its documents."""
    portal.syncs.get(org, "source", slug)
    portal.sources.delete(operator(org), slug)
    portal.syncer.places.drop_unused_workspaces()
    portal.indexer.catch_up(org)
    click.echo(f"Removed {slug}.")


def _check_flags(kind: PlaceKind, table_flags: TableOptions) -> None:
    context = click.get_current_context()
    for option in context.command.params:
        kinds = _KINDS_BY_FLAG.get(flag := option.opts[0], (kind,))
        if (
            kind not in kinds
            and context.get_parameter_source(option.name or "") == ParameterSource.COMMANDLINE
        ):
            *others, last = (words for each, words in _KINDS_IN_WORDS.items() if each in kinds)
            listed = f"{', '.join(others)} or {last}" if others else last
            raise InvalidInput(f"{flag} is for {listed}, but this is {_KINDS_IN_WORDS[kind]}. Leave it out.")
    for_files = TableOptions(
        {role: headers for role, headers in table_flags.mapped.items() if role == "ordinary"},
        encoding=table_flags.encoding,
    )
    if kind not in _ROWS and table_flags != for_files:
        raise InvalidInput(
            f"The table flags are for rows, but this is {_KINDS_IN_WORDS[kind]}. Leave them out."
        )


def _check_complete(portal: Instance, org: str, kind: PlaceKind, kept: KeptSource) -> None:
    if kind == "share":
        _check_share(portal, org, kept)
    elif kept.directory:
        require_linux()
    if kind == "database" and not kept.query:
        raise InvalidInput("A database needs --query, such as 'SELECT id, title, body FROM tickets'.")
    if kind == "database" and kept.authority and not kept.place.startswith("postgresql"):
        raise InvalidInput(
            "--ca-file works only with PostgreSQL. Name the CA in the URL, as the driver describes."
        )
    if kind == "imap" and not kept.username:
        raise InvalidInput("An IMAP mailbox needs --username.")
    if kind == "repository" and kept.username and not kept.place.startswith("git+http"):
        raise InvalidInput(
            "A password is for git+https://. SSH uses the keys of the account that runs Portal."
        )
    if kind in ("site", *_MAILBOXES) and kept.flags is None and not kept.allows_correspondents:
        more = ", --allow-correspondents" if kind in _MAILBOXES else ""
        raise InvalidInput(
            f"Nothing says who may see it. Give --public{more}, --allow-user or --allow-group."
        )


def _check_share(portal: Instance, org: str, kept: KeptSource) -> None:
    if not kept.username:
        raise InvalidInput("A share needs --username: an account that may read everything on it.")
    if bool(kept.directory) != bool(kept.audience):
        raise InvalidInput(
            "--directory and --share-audience go together, since files' ACLs do not show who may open the "
            "share. Name the group that may, or everyone."
        )
    if kept.directory and isinstance(portal.syncs.get(org, "directory", kept.directory).definition, Unix):
        raise InvalidInput(
            f"A share names Windows accounts, which {kept.directory} lacks. Use an Active Directory."
        )
    if (kept.server_groups or kept.bypasses_traverse) and not kept.directory:
        raise InvalidInput(
            "--server-group and --bypass-traverse need --directory. Add it, or leave them out."
        )
    for each in kept.server_groups:
        split_server_group(each)


def _secret(named: Named, username: str, password_stdin: bool, header_stdin: bool) -> str:
    if header_stdin:
        if username or password_stdin:
            raise InvalidInput("Give either --header-stdin, or --username with --password-stdin.")
        lines = [line.strip() for line in sys.stdin.read(100_000).splitlines() if line.strip()]
        if not lines or not all(map(_HEADER.fullmatch, lines)):
            raise InvalidInput(
                "Pipe in a whole header, such as 'Cookie: session=…' or 'Authorization: Bearer …'."
            )
        return "\n".join(lines)
    if password_stdin and not username:
        raise InvalidInput("--password-stdin needs --username.")
    # A database may trust a local account without a password.
    if password_stdin or (username and named.kind != "database"):
        return own_password(password_stdin)
    return named.password


def _notes(kept: KeptSource, secret: str) -> list[str]:
    notes = []
    if kept.kind in _TREES and kept.flags is None and not kept.directory:
        notes.append(
            f"without --directory, --public or --allow-group, it is synced only if a {FILE_NAME} says who "
            "may see it. Adding a source again replaces all its settings."
        )
    if kept.kind in ("site", "repository", "remote"):
        notes.append(
            f"{_KINDS_IN_WORDS[kept.kind]} does not tell Portal who may read each item. Use an account that can "
            "read only what the whole audience may."
        )
    if kept.kind == "folder" and all(Path(kept.place, each).is_dir() for each in ("cur", "new")):
        notes.append(f"this looks like a Maildir. To read it as mail, add it again as maildir:{kept.place}")
    if secret and kept.place.startswith(("http:", "git+http:")):
        notes.append("over http://, the password or the header is sent without encryption.")
    return notes
