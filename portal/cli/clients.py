"""Commands for OAuth2 clients."""

import click

from portal.cli.common import in_organization, json_option, operator, print_json, print_table
from portal.credentials.oauth.clients import GRANT_TYPES
from portal.credentials.oauth.scopes import SCOPES
from portal.instance import Instance


@click.group()
def client() -> None:
    """Manage OAuth2 clients."""


@client.command()
@click.argument("name")
@click.option("--grant", "grants", multiple=True, required=True, type=click.Choice(GRANT_TYPES))
@click.option("--scope", "scopes", multiple=True, required=True, type=click.Choice(list(SCOPES)))
@click.option("--redirect-uri", "redirect_uris", multiple=True, help="Matched exactly.")
@click.option("--public", is_flag=True, help="An app that cannot keep a secret. It must use PKCE.")
@json_option
@in_organization
def add(
    portal: Instance,
    org: str,
    name: str,
    grants: tuple[str, ...],
    scopes: tuple[str, ...],
    redirect_uris: tuple[str, ...],
    public: bool,
    as_json: bool,
) -> None:
    """Register a client. Its secret is shown only this once."""
    added = portal.clients.add(
        operator(org), name, grants=grants, scopes=scopes, redirect_uris=redirect_uris, is_public=public
    )
    if as_json:
        print_json(added)
    else:
        click.echo("\n".join(f"{field}: {value}" for field, value in added.items() if value))


@client.command("list")
@json_option
@in_organization
def list_clients(portal: Instance, org: str, as_json: bool) -> None:
    """List the clients."""
    clients = portal.clients.all(org)
    if as_json:
        shown = ("name", "grants", "scopes", "redirect_uris", "is_public")
        print_json(
            [{"client_id": each.id} | {name: getattr(each, name) for name in shown} for each in clients]
        )
    else:
        rows = ((each.id, each.name, " ".join(each.grants), " ".join(each.scopes)) for each in clients)
        print_table(("Id", "Name", "Grants", "Scopes"), rows)


@client.command()
@click.argument("client_id", metavar="ID")
@in_organization
def remove(portal: Instance, org: str, client_id: str) -> None:
    """Remove a client, and end its grants and tokens."""
    portal.clients.remove(operator(org), client_id)
    click.echo(f"Removed {client_id}.")
