"""Finds denials that name no one whom Portal knows. They are no errors, since a token can name anyone."""

from collections.abc import Collection, Iterator, Mapping

from portal.access import identity
from portal.access.identity import Identity
from portal.access.identity_links import IdentityLinks
from portal.access.names import is_one_reading_of_several
from portal.access.permissions import Permissions
from portal.content.problems import Note
from portal.people.accounts import Accounts

_OWN_PROVIDER = tuple(identity.prefix(kind, identity.DEFAULT_PROVIDER) for kind in ("user", "group"))


class UnknownDenial(Note):
    """A warning that a denial may stop no one."""


def denied_in(permissions: Permissions) -> Collection[Identity]:
    return [
        name
        for level in permissions
        for each in level
        for name in each.denied
        if name.startswith(_OWN_PROVIDER)
    ]


def unknown_denials(
    accounts: Accounts, identity_links: IdentityLinks, org: str, places: Mapping[Identity, str]
) -> Iterator[Note]:
    """`places` has where each was first denied."""
    if not places:
        return
    groups = identity_links.members(org)
    known = {*groups, *(member for members in groups.values() for member in members)}
    known |= {identity.user(account.email) for account in accounts.all(org)}
    names = {identity.parts(each).name for each in known if each in places}
    for denied, place in places.items():
        name = identity.parts(denied).name
        if name not in names and not is_one_reading_of_several(name):
            names.add(name)
            yield UnknownDenial(
                place,
                f"Warning: the denied {identity.describe(denied)} is not known here, so that denial may stop no one. "
                "Check the spelling, unless only tokens name it.",
            )
