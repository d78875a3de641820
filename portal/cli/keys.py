"""Commands for API keys."""

import click

from portal.cli.common import in_organization, json_option, print_json, print_table
from portal.credentials.key_templates import TEMPLATES
from portal.instance import Instance


@click.group()
def key() -> None:
    """Manage API keys."""


@key.command()
@click.option("--template", required=True, type=click.Choice(list(TEMPLATES)))
@click.option("--name", default="", help="What the key is for.")
@json_option
@in_organization
def create(portal: Instance, org: str, template: str, name: str, as_json: bool) -> None:
    """Create a key. Its value is shown only this once."""
    created = portal.api_keys.create(org, template, name)
    if as_json:
        print_json(created)
    else:
        click.echo(f"Created the key {created['id']}. Copy its value now; it is not shown again.", err=True)
        click.echo(created["value"])


@key.command("list")
@json_option
@in_organization
def list_keys(portal: Instance, org: str, as_json: bool) -> None:
    """List the keys."""
    listed = [each.as_json() for each in portal.api_keys.all(org).values()]
    if as_json:
        print_json(listed)
    else:
        print_table(
            ("Id", "Name", "Status"), ((each["id"], each["displayName"], each["status"]) for each in listed)
        )


@key.command()
@click.argument("key_id", metavar="ID")
@in_organization
def disable(portal: Instance, org: str, key_id: str) -> None:
    """Disable a key and end the tokens that it minted."""
    portal.api_keys.disable(org, key_id)
    click.echo(f"Disabled {key_id}.")
