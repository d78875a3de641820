"""Commands for API keys and for the server's own signing keys."""

import click

from portal.cli.common import in_organization, json_option, open_portal, operator, print_json, print_table
from portal.common.clock import from_millis
from portal.common.validation import convert
from portal.credentials.keys.management import Reply
from portal.credentials.keys.requests import KeyRequest, RotationRequest
from portal.credentials.keys.templates import TEMPLATES
from portal.credentials.privileges import read_privilege
from portal.credentials.tokens import scoped_tokens, search_tokens
from portal.errors import InvalidInput
from portal.instance import Instance

_key_argument = click.argument("key_id", metavar="ID")


@click.group()
def key() -> None:
    """Manage API keys."""


@key.command()
@click.option("--template", type=click.Choice(list(TEMPLATES)), help="Leave it out for a custom key.")
@click.option("--name", help="What the key is for.")
@click.option(
    "--privilege", "privileges", multiple=True, help="For a custom key, as in PLATFORM/API_KEY/VIEW."
)
@click.option(
    "--source", "sources", multiple=True, help="Limit a ScopedSearch or PushDocument key to a source."
)
@click.option("--lifetime", metavar="DURATION", help="When it expires, as in P30D.")
@click.option("--allow-ip", "allowed", multiple=True, help="An address or CIDR range that may use it.")
@click.option("--deny-ip", "denied", multiple=True, help="An address or CIDR range that may not.")
@click.option("--rotation", is_flag=True, help="Also issue a secret with which the key can rotate itself.")
@json_option
@in_organization
def create(
    portal: Instance,
    org: str,
    template: str | None,
    name: str | None,
    privileges: tuple[str, ...],
    sources: tuple[str, ...],
    lifetime: str | None,
    allowed: tuple[str, ...],
    denied: tuple[str, ...],
    rotation: bool,
    as_json: bool,
) -> None:
    """Create a key. Its value is shown only this once."""
    if bool(template) == bool(privileges):
        raise InvalidInput("Give either --template, or --name with one --privilege or more.")
    body = {
        "displayName": name,
        "privileges": [read_privilege(each).as_json() for each in privileges],
        "sources": sources,
        "lifetimeDuration": lifetime,
        "allowedIps": allowed,
        "deniedIps": denied,
        "rotationEnabled": rotation,
    }
    _show_new(portal.key_management.create(operator(org), template, convert(body, KeyRequest)), as_json)


@key.command("list")
@json_option
@in_organization
def list_keys(portal: Instance, org: str, as_json: bool) -> None:
    """List the keys."""
    keys, now = portal.api_keys.all(org), portal.clock.millis()
    if as_json:
        print_json([each.as_json(now) for each in keys])
        return
    rows = (
        (
            each.id,
            each.display_name,
            each.template or "custom",
            each.status(now),
            _day(each.expires_at),
            _day(each.last_used_at),
        )
        for each in keys
    )
    print_table(("Id", "Name", "Template", "Status", "Expires", "Last used"), rows)


@key.command()
@_key_argument
@in_organization
def disable(portal: Instance, org: str, key_id: str) -> None:
    """Disable a key and end the tokens that it minted."""
    portal.key_management.set_enabled(operator(org), [key_id], False)
    click.echo(f"Disabled {key_id}.")


@key.command()
@_key_argument
@in_organization
def activate(portal: Instance, org: str, key_id: str) -> None:
    """Activate a disabled key. Its earlier tokens stay ended."""
    portal.key_management.set_enabled(operator(org), [key_id], True)
    click.echo(f"Activated {key_id}.")


@key.command()
@_key_argument
@in_organization
def delete(portal: Instance, org: str, key_id: str) -> None:
    """Delete a key and end the tokens that it minted."""
    portal.key_management.delete(operator(org), [key_id])
    click.echo(f"Deleted {key_id}.")


@key.command()
@_key_argument
@click.option("--overlap", metavar="DURATION", help="How long the old key keeps working: P1D to P30D.")
@click.option("--lifetime", metavar="DURATION", help="When the new key expires: up to P1Y.")
@json_option
@in_organization
def rotate(
    portal: Instance, org: str, key_id: str, overlap: str | None, lifetime: str | None, as_json: bool
) -> None:
    """Replace a key. The old one works for up to 30 more days."""
    wanted = RotationRequest("", overlap, lifetime)
    _show_new(portal.key_management.rotate(operator(org), key_id, wanted, needs_secret=False), as_json)


@click.group("signing-key")
def signing_key() -> None:
    """Manage the keys with which the server signs tokens."""


@signing_key.command("rotate")
@click.option(
    "--end-tokens",
    is_flag=True,
    help="Also delete the old keys, which ends every token. Use it after a leak.",
)
def rotate_signing_keys(end_tokens: bool) -> None:
    """Sign with new keys from now on. Live tokens keep working."""
    with open_portal() as portal:
        portal.keyring.rotate((search_tokens.PURPOSE, scoped_tokens.PURPOSE), forget_old=end_tokens)
        for org in portal.organizations.all():
            portal.audit.record(
                operator(org), "signing keys rotated", "every token ended" if end_tokens else ""
            )
    click.echo(f"Rotated the signing keys. Live tokens {'have ended' if end_tokens else 'keep working'}.")


def _show_new(created: Reply, as_json: bool) -> None:
    if as_json:
        print_json(created)
        return
    click.echo(
        f"Created the key {created['id']} in {created['organizationId']}. Copy its value now; it is not shown again.",
        err=True,
    )
    if "rotationSecret" in created:
        click.echo(f"Its rotation secret is {created['rotationSecret']}", err=True)
    click.echo(created["value"])


def _day(millis: int | None) -> str:
    return from_millis(millis).strftime("%Y-%m-%d") if millis else "never"
