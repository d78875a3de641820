"""Commands for directories and kept sources. Only the command line can name a path or a server."""

import re
import ssl
from pathlib import Path
from typing import Any

import click

from portal.access.names import read_names
from portal.cli.common import (
    in_organization,
    json_option,
    operator,
    password_option,
    print_json,
    print_table,
    read_groups,
    read_password,
)
from portal.cli.folder_options import access_options, link_base_option, permission_flags, selection_options
from portal.cli.index_run import print_summary
from portal.cli.progress import Bars
from portal.cli.tables import checked_encoding
from portal.cli.unknown_names import note_unknown
from portal.common.clock import from_millis
from portal.common.validation import checked_slug, printable
from portal.errors import InvalidInput, NotFound, PortalError
from portal.ingest.folders.local import require_linux
from portal.ingest.folders.symlinks import as_named
from portal.ingest.permissions.file_name import FILE_NAME
from portal.ingest.smb.accounts import split_server_group
from portal.ingest.smb.address import ShareAddress
from portal.instance import Instance
from portal.syncing.definitions import (
    KeptSource,
    Kind,
    Ldap,
    Sync,
    Unix,
    duration_text,
    read_duration,
    require_extra,
)

_every_option = click.option(
    "--every", default="15m", show_default=True, help="How often the server syncs it."
)


@click.group()
def directory() -> None:
    """Manage the directories that say who people are, and which groups they are in."""


@directory.command("add")
@click.argument("name")
@click.option("--unix", is_flag=True, help="This machine's own accounts and groups.")
@click.option("--email-domain", default="", metavar="DOMAIN", help="The account ann is ann@DOMAIN.")
@click.option(
    "--ldap", "url", metavar="URL", help="Active Directory or OpenLDAP, as in ldaps://dc.example.com."
)
@click.option("--base-dn", metavar="DN", help="Where the accounts are.")
@click.option("--bind-dn", metavar="DN", help="An account that may read the directory.")
@password_option
@click.option(
    "--ca-file",
    type=click.File(errors="replace"),
    help="The certificate of the CA that signed the server's certificate.",
)
@click.option(
    "--rid-base",
    type=click.IntRange(0, 2**32),
    metavar="NUMBER",
    help="Where winbind or SSSD computes Unix ids from SIDs: an account's uid minus its RID.",
)
@_every_option
@in_organization
def add_directory(
    portal: Instance,
    org: str,
    name: str,
    unix: bool,
    email_domain: str,
    url: str | None,
    base_dn: str | None,
    bind_dn: str | None,
    password_stdin: bool,
    ca_file: Any,
    rid_base: int | None,
    every: str,
) -> None:
    """Add a directory, or replace the settings of one."""
    checked_slug(name, "a directory")
    domain, seconds = email_domain.strip().removeprefix("@").lower(), read_duration(every)
    if (unix or domain) and not re.fullmatch(r"[\w-]+(\.[\w-]+)*", domain):
        raise InvalidInput(
            "Give --email-domain a domain such as example.com, so that each account has an address."
        )
    if unix and not (url or base_dn or bind_dn or password_stdin or ca_file or rid_base is not None):
        added = Sync(org, name, Unix(seconds, domain))
    elif url and base_dn and bind_dn and not unix:
        authority = _authority(ca_file) if ca_file else ""
        ldap = Ldap(seconds, _ldap_url(url), base_dn, bind_dn, authority, domain, rid_base)
        require_extra(ldap)
        added = Sync(org, name, ldap, _password(password_stdin))
    else:
        raise InvalidInput("Give either --unix with --email-domain, or --ldap with --base-dn and --bind-dn.")
    _save(portal, added)


@directory.command("list")
@json_option
@in_organization
def list_directories(portal: Instance, org: str, as_json: bool) -> None:
    """List the directories, with their last sync."""
    _list(portal, org, "directory", as_json)


@directory.command("remove")
@click.argument("name")
@in_organization
def remove_directory(portal: Instance, org: str, name: str) -> None:
    """Remove a directory, with its groups and the users that it added."""
    portal.syncer.remove_directory(operator(org), name)
    click.echo(f"Removed {name}.")


@click.group()
def source() -> None:
    """Manage the folders and shares that the server syncs."""


@source.command("add")
@click.argument("slug")
@click.argument("place", metavar="PATH_OR_SHARE")
@access_options
@click.option("--username", default="", help="An account that may read everything on the share.")
@password_option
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
@_every_option
@click.option(
    "--hide-after",
    metavar="TIME",
    help="Hide its documents after this long without a successful sync, as in 1d.",
)
@selection_options
@link_base_option
@click.option("--encoding", callback=checked_encoding, help="The encoding of text that is not Unicode.")
@click.option(
    "--ordinary-column",
    "ordinary",
    multiple=True,
    metavar="HEADER",
    help="A column that does not hold permissions.",
)
@in_organization
def add_source(
    portal: Instance,
    org: str,
    slug: str,
    place: str,
    public: bool,
    users: tuple[str, ...],
    groups: tuple[str, ...],
    directory: str | None,
    username: str,
    password_stdin: bool,
    audience: tuple[str, ...],
    server_groups: tuple[str, ...],
    bypass_traverse: bool,
    read_offline: bool,
    keep_originals: bool,
    every: str,
    hide_after: str | None,
    include: tuple[str, ...],
    exclude: tuple[str, ...],
    link_base: str,
    encoding: str | None,
    ordinary: tuple[str, ...],
) -> None:
    """Add a folder or smb://HOST/SHARE[/FOLDER] for the server to sync, or replace the settings of one."""
    checked_slug(slug, "a source")
    if is_share := ShareAddress.names_one(place):
        place = str(ShareAddress.parse(place))
        _check_share(portal, org, username, directory, audience)
        if (server_groups or bypass_traverse) and not directory:
            raise InvalidInput(
                "--server-group and --bypass-traverse need --directory. Add it, or leave them out."
            )
        for each in server_groups:
            split_server_group(each)
    elif username or password_stdin or audience or server_groups or bypass_traverse or read_offline:
        raise InvalidInput(
            "--username, --password-stdin, --share-audience, --server-group, --bypass-traverse and --read-offline "
            "are for smb:// addresses. Write the share as smb://HOST/SHARE, or leave them out."
        )
    else:
        place = _local_folder(portal, Path(place).expanduser(), directory)
    seconds, limit = read_duration(every), read_duration(hide_after) if hide_after else None
    if limit and limit <= seconds:
        raise InvalidInput(
            f"The source would be hidden between syncs. Make --hide-after longer than --every, which is {every}."
        )
    groups, audience = read_groups(portal, org, groups), read_groups(portal, org, audience)
    flags = permission_flags(public, users, groups)
    note_unknown(
        portal,
        org,
        users=read_names("user", users, is_denial=False),
        groups=read_names("group", groups, is_denial=False),
    )
    kept = KeptSource(
        seconds,
        place,
        flags,
        directory,
        username,
        audience,
        limit,
        include,
        exclude,
        encoding or "",
        ordinary,
        server_groups,
        bypass_traverse,
        read_offline,
        keep_originals,
        link_base,
    )
    require_extra(kept)
    _save(portal, Sync(org, slug, kept, _password(password_stdin) if is_share else ""))
    if flags is None and not directory:
        click.echo(
            f"Note: without --directory, --public or --allow-group, it is synced only if a {FILE_NAME} says who "
            "may see it. Adding a source again replaces all its settings.",
            err=True,
        )


@source.command("list")
@json_option
@in_organization
def list_sources(portal: Instance, org: str, as_json: bool) -> None:
    """List the kept sources, with their last sync."""
    _list(portal, org, "source", as_json)


@source.command("remove")
@click.argument("slug")
@in_organization
def remove_source(portal: Instance, org: str, slug: str) -> None:
    """Remove a kept source, with its documents."""
    portal.syncs.get(org, "source", slug)
    portal.sources.delete(operator(org), slug)
    portal.indexer.catch_up(org)
    click.echo(f"Removed {slug}.")


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option(
    "--confirm",
    "--allow-empty",
    is_flag=True,
    help="Sync even if most of a directory, or all of a folder, is gone.",
)
@click.option("--list-skipped", is_flag=True, help="Name every file that was skipped or has no text.")
@click.option("--retry-password", is_flag=True, help="Try a password that was refused once more.")
@in_organization
def sync(
    portal: Instance,
    org: str,
    names: tuple[str, ...],
    confirm: bool,
    list_skipped: bool,
    retry_password: bool,
) -> None:
    """Sync directories, then kept sources: those named, or all. Returns once they are searchable."""
    defined = portal.syncs.all(org)
    if unknown := sorted(set(names) - {each.name for each in defined}):
        raise NotFound(
            f"There is no directory or kept source {unknown[0]!r}. `portal source list` shows the sources."
        )
    if confirm and not names:
        raise InvalidInput("Name the directory or source that the confirmation is for.")
    if not defined:
        raise NotFound("There is nothing to sync. Start with `portal directory add` or `portal source add`.")
    chosen = [each for each in defined if each.name in names or not names]
    for each in chosen if retry_password else ():
        portal.syncer.connections.allow_another_try(each)
    results = [_sync_one(portal, each, confirm, list_skipped) for each in chosen]
    if not all(results):
        raise SystemExit(1)


def _sync_one(portal: Instance, each: Sync, is_confirmed: bool, lists_skipped: bool) -> bool:
    try:
        with Bars(says_all=lists_skipped) as bars:
            synced = portal.syncer.sync(each, bars, is_confirmed=is_confirmed)
    except PortalError as error:
        click.echo(printable(f"{each.name} was not synced. {error}"), err=True)
        return False
    if synced and synced.run and synced.tally:
        print_summary(synced.run, synced.tally, portal.settings, as_json=False, lists_skipped=lists_skipped)
        return not synced.run.problems
    click.echo(printable(f"{each.name}: {synced.summary if synced else 'It was removed.'}"))
    return True


def _save(portal: Instance, added: Sync) -> None:
    verb = "Changed" if portal.syncs.find(added.org, added.kind, added.name) else "Added"
    portal.syncer.save(operator(added.org), added)
    click.echo(
        f"{verb} {added.name}. Run `portal sync` to test and read it. `portal serve` keeps it in sync."
    )


def _list(portal: Instance, org: str, kind: Kind, as_json: bool) -> None:
    listed = []
    for each in portal.syncs.all(org, kind):
        state = portal.syncs.state(each)
        success = (
            from_millis(state.succeeded_at).isoformat(timespec="seconds") if state.succeeded_at else None
        )
        listed.append(
            {"name": each.name, "place": each.definition.place, "every": duration_text(each.definition.every)}
            | {"last_success": success, "status": state.progress, "error": state.error or None}
        )
    if as_json:
        print_json(listed)
        return
    rows = (
        (
            each["name"],
            each["place"],
            each["every"],
            each["last_success"] or "never",
            each["error"] or each["status"],
        )
        for each in listed
    )
    print_table(("Name", "Place", "Every", "Last success", "Status"), rows)


def _ldap_url(url: str) -> str:
    if not re.fullmatch(r"ldaps?://([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?/?", url.lower()):
        raise InvalidInput(
            "--ldap must look like ldaps://dc.example.com, with nothing after the host and port."
        )
    return url.lower().removesuffix("/")


def _authority(file: Any) -> str:
    """Return only the certificates in a PEM file, which may also hold a private key."""
    text = (
        "\n".join(re.findall(r"-----BEGIN CERTIFICATE-----[\w\s+/=]+-----END CERTIFICATE-----", file.read()))
        + "\n"
    )
    try:
        ssl.create_default_context(cadata=text)
    except (ssl.SSLError, ValueError, TypeError):
        raise InvalidInput(
            "--ca-file holds no certificate. Export it in PEM form, which Windows calls Base-64."
        ) from None
    return text


def _password(from_stdin: bool) -> str:
    if not (password := read_password(from_stdin, is_new=False)) or not password.isprintable():
        raise InvalidInput("The password is empty or has control characters. Give the account's own.")
    return password


def _check_share(
    portal: Instance, org: str, username: str, directory: str | None, audience: tuple[str, ...]
) -> None:
    if not username:
        raise InvalidInput("A share needs --username: an account that may read everything on it.")
    if bool(directory) != bool(audience):
        raise InvalidInput(
            "--directory and --share-audience go together, since files' ACLs do not show who may open the "
            "share. Name the group that may, or everyone."
        )
    if directory and isinstance(portal.syncs.get(org, "directory", directory).definition, Unix):
        raise InvalidInput(
            f"A share names Windows accounts, which {directory} lacks. Use an Active Directory."
        )


def _local_folder(portal: Instance, path: Path, directory: str | None) -> str:
    if directory:
        require_linux()
    root = path.resolve()
    if not root.is_dir() or not str(as_named(path)).isprintable():
        raise InvalidInput(f"{printable(path)} is not a folder. Check the path, or that it is mounted.")
    if root.is_relative_to(portal.settings.data.resolve()):
        raise InvalidInput(f"{path} is part of Portal's own data. Name a folder of documents.")
    return str(as_named(path))
