"""Commands for directories and for syncing. Only the command line can name a path or a server."""

import re
import ssl
from typing import Any

import click

from portal.cli.common import (
    in_organization,
    json_option,
    operator,
    password_option,
    print_json,
    print_table,
    read_password,
)
from portal.cli.index_run import print_summary
from portal.cli.progress import Bars
from portal.common.clock import from_millis
from portal.common.validation import checked_slug, printable
from portal.errors import InvalidInput, NotFound, PortalError
from portal.instance import Instance
from portal.syncing.definitions import (
    Kind,
    Ldap,
    Sync,
    Unix,
    duration_text,
    read_duration,
    require_extra,
)

every_option = click.option(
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
@every_option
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
        authority = read_authority(ca_file) if ca_file else ""
        ldap = Ldap(seconds, _ldap_url(url), base_dn, bind_dn, authority, domain, rid_base)
        require_extra(ldap)
        added = Sync(org, name, ldap, own_password(password_stdin))
    else:
        raise InvalidInput("Give either --unix with --email-domain, or --ldap with --base-dn and --bind-dn.")
    save_sync(portal, added)


@directory.command("list")
@json_option
@in_organization
def list_directories(portal: Instance, org: str, as_json: bool) -> None:
    """List the directories, with their last sync."""
    list_syncs(portal, org, "directory", as_json)


@directory.command("remove")
@click.argument("name")
@in_organization
def remove_directory(portal: Instance, org: str, name: str) -> None:
    """Remove a directory, with its groups and the users that it added."""
    portal.syncer.remove_directory(operator(org), name)
    click.echo(f"Removed {name}.")


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option(
    "--confirm",
    "--allow-empty",
    is_flag=True,
    help="Sync even if most of a directory, all of a source, or a permission column is gone.",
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


def save_sync(portal: Instance, added: Sync) -> None:
    verb = "Changed" if portal.syncs.find(added.org, added.kind, added.name) else "Added"
    outcome = portal.syncer.save(operator(added.org), added)
    click.echo(
        f"{verb} {added.name}. Run `portal sync` to test and read it. `portal serve` keeps it in sync."
    )
    if outcome:
        click.echo(outcome)


def list_syncs(portal: Instance, org: str, kind: Kind, as_json: bool) -> None:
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


def read_authority(file: Any) -> str:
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


def own_password(from_stdin: bool) -> str:
    if not (password := read_password(from_stdin, is_new=False)) or not password.isprintable():
        raise InvalidInput("The password is empty or has control characters. Give the account's own.")
    return password
