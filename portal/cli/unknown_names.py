"""Notes about names that may be typos. They are not errors: a token can name any user or group."""

from collections.abc import Iterable

import click

from portal.access import identity
from portal.common.validation import printable
from portal.instance import Instance


def note_unknown(
    portal: Instance, org: str, *, users: Iterable[str] = (), groups: Iterable[str] = ()
) -> None:
    notes = [
        *(
            f"{user} has no account here" + ("" if "@" in user else " (accounts are named by mail address)")
            for user in users
            if not portal.accounts.find(org, user)
        ),
        *(
            f"the group {group} has no members here"
            for group in groups
            if not portal.identity_links.has_members(org, identity.group(group))
        ),
    ]
    for note in notes:
        click.echo(
            printable(f"Note: {note}. Check the spelling, unless the name is used only in search tokens."),
            err=True,
        )
