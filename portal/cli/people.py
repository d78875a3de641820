"""Commands for organizations, users and groups."""

from typing import Any

import click

from portal.access import identity
from portal.access.identity import Identity
from portal.access.typed_lists import only_one
from portal.cli.common import (
    in_organization,
    json_option,
    open_portal,
    operator,
    password_option,
    print_json,
    print_table,
    read_groups,
    read_password,
    read_people,
    read_person,
)
from portal.cli.unknown_names import note_unknown
from portal.errors import InvalidInput, NotFound
from portal.instance import Instance
from portal.people.passwords import hash_password

_users_option = click.option(
    "--user", "users", multiple=True, metavar="EMAIL", callback=read_people, help="A member."
)
_groups_option = click.option("--group", "groups", multiple=True, metavar="GROUP", help="A nested group.")


@click.command()
@click.option("--org", required=True, metavar="ID", help="A short name, such as acme.")
def init(org: str) -> None:
    """Create an organization."""
    with open_portal() as portal:
        portal.create_organization(org)
        click.echo(f"Created {org} in {portal.settings.place}. Next: portal user add EMAIL --admin")


@click.group()
def user() -> None:
    """Manage the people who can sign in."""


@user.command("add")
@click.argument("email", callback=read_person)
@click.option("--name", default="", help="The name that pages show.")
@click.option("--group", "groups", multiple=True, metavar="GROUP", help="A group to join.")
@click.option("--admin", is_flag=True, help="Make the user an administrator.")
@password_option
@click.option("--no-password", is_flag=True, help="For someone who signs in through single sign-on.")
@in_organization
def add_user(
    portal: Instance,
    org: str,
    email: str,
    name: str,
    groups: tuple[str, ...],
    admin: bool,
    password_stdin: bool,
    no_password: bool,
) -> None:
    """Add a user."""
    if no_password and password_stdin:
        raise InvalidInput("--no-password and --password-stdin contradict each other. Give one.")
    password_hash = None if no_password else hash_password(read_password(password_stdin))
    account = portal.accounts.add(
        operator(org),
        email,
        password_hash=password_hash,
        name=name,
        groups=read_groups(portal, org, groups),
        is_admin=admin,
    )
    click.echo(f"Added {account.email}.")


@user.command("list")
@json_option
@in_organization
def list_users(portal: Instance, org: str, as_json: bool) -> None:
    """List the users with their direct groups."""
    groups_of = portal.identity_links.groups_by_member(org)
    listed: list[dict[str, Any]] = [
        {
            "email": account.email,
            "name": account.name,
            "groups": [identity.parts(each).name for each in groups_of.get(account.identity, ())],
            "admin": account.is_admin,
            "disabled": account.disabled,
        }
        for account in portal.accounts.all(org)
    ]
    if as_json:
        print_json(listed)
        return
    rows = (
        (
            each["email"],
            each["name"],
            ", ".join(each["groups"]),
            " ".join(filter(each.get, ("admin", "disabled"))),
        )
        for each in listed
    )
    print_table(("Email", "Name", "Groups", ""), rows)


@user.command()
@click.argument("email")
@password_option
@in_organization
def passwd(portal: Instance, org: str, email: str, password_stdin: bool) -> None:
    """Set a user's password, and end their sessions and OAuth2 grants."""
    portal.accounts.get(org, email)
    portal.accounts.set_password(operator(org), email, read_password(password_stdin))
    click.echo(f"Changed the password of {email}.")


@user.command()
@click.argument("email")
@in_organization
def promote(portal: Instance, org: str, email: str) -> None:
    """Make a user an administrator."""
    portal.accounts.set_admin(operator(org), email, True)
    click.echo(f"{email} is now an administrator.")


@user.command()
@click.argument("email")
@in_organization
def disable(portal: Instance, org: str, email: str) -> None:
    """Stop a user from signing in, and end their sessions and tokens."""
    portal.accounts.disable(operator(org), email)
    click.echo(f"Disabled {email}.")


@user.command()
@click.argument("email")
@in_organization
def enable(portal: Instance, org: str, email: str) -> None:
    """Let a disabled user sign in again."""
    portal.accounts.enable(operator(org), email)
    click.echo(f"Enabled {email}.")


@user.command("remove")
@click.argument("email")
@in_organization
def remove_user(portal: Instance, org: str, email: str) -> None:
    """Remove a user with their memberships, sessions and tokens."""
    portal.accounts.remove(operator(org), email)
    click.echo(f"Removed {email}.")
    if portal.settings.oidc_issuer:
        click.echo(
            "Note: single sign-on gives them a new account for as long as the provider lets them in.",
            err=True,
        )


@user.command()
@click.argument("email")
@in_organization
def unlink(portal: Instance, org: str, email: str) -> None:
    """Forget a user's single sign-on identity and its groups, and end their sessions and grants."""
    portal.sso.unlink(operator(org), email)
    click.echo(f"Unlinked {email}. The next single sign-on with this verified email gets the account.")


@click.group()
def group() -> None:
    """Manage groups. Changes apply from the next search."""


@group.command("add")
@click.argument("name", metavar="GROUP")
@_users_option
@_groups_option
@in_organization
def add_members(
    portal: Instance, org: str, name: str, users: tuple[str, ...], groups: tuple[str, ...]
) -> None:
    """Add members to a group. A group exists as soon as it has one."""
    name, groups = (
        only_one(list(read_groups(portal, org, [name])), "groups"),
        read_groups(portal, org, groups),
    )
    members = _members(users, groups)
    note_unknown(portal, org, users=users, groups=groups)
    portal.groups.add(operator(org), identity.group(name), members)
    click.echo(
        f"Added to {name}: {', '.join((*users, *groups))}." if members else f"Nothing added: {_NAME_MEMBERS}"
    )


@group.command("remove")
@click.argument("name", metavar="GROUP")
@_users_option
@_groups_option
@in_organization
def remove_members(
    portal: Instance, org: str, name: str, users: tuple[str, ...], groups: tuple[str, ...]
) -> None:
    """Remove members from a group."""
    name, groups = (
        only_one(list(read_groups(portal, org, [name])), "groups"),
        read_groups(portal, org, groups),
    )
    if not (members := _members(users, groups)):
        raise InvalidInput(f"Nothing removed: {_NAME_MEMBERS}")
    # A misspelt name must not look like a revocation.
    if absent := portal.groups.remove(operator(org), identity.group(name), members):
        names = ", ".join(map(identity.describe, absent))
        raise NotFound(
            f"Not a direct member of {name}: {names}. `portal group list` shows the members. "
            "Members that come from a directory must be changed there."
        )
    click.echo(f"Removed from {name}: {', '.join((*users, *groups))}.")


@group.command("list")
@json_option
@in_organization
def list_groups(portal: Instance, org: str, as_json: bool) -> None:
    """List the groups with their direct members."""
    members = portal.identity_links.members(org)
    if not as_json:
        rows = (
            (identity.describe(each).removeprefix("group "), ", ".join(map(identity.describe, inside)))
            for each, inside in members.items()
        )
        print_table(("Group", "Members"), rows)
        return
    print_json(
        [
            {
                "name": identity.parts(each).name,
                "provider": identity.parts(each).provider,
                "users": [member.name for member in map(identity.parts, inside) if member.kind == "user"],
                "groups": [member.name for member in map(identity.parts, inside) if member.kind == "group"],
            }
            for each, inside in members.items()
        ]
    )


_NAME_MEMBERS = "name members with --user or --group."


def _members(users: tuple[str, ...], groups: tuple[str, ...]) -> list[Identity]:
    return [*map(identity.user, users), *map(identity.group, groups)]
