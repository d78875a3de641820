"""Leaves out of a listing what Portal cannot hold, and says so."""

from collections import defaultdict
from dataclasses import replace

from portal.access import identity
from portal.errors import InvalidInput
from portal.people.accounts import EMAIL
from portal.people.directories.listing import Listing, Person

_EXAMPLES = 5


def tidied(listing: Listing) -> Listing:
    by_email, without_address = defaultdict(list), []
    for person in {person.key: person for person in reversed(listing.people)}.values():
        email = person.email.strip().lower()
        if EMAIL.fullmatch(email) and _can_be_named(email):
            by_email[email].append(replace(person, email=email, name=_printable(person.name)[:200]))
        elif not person.is_disabled:
            without_address.append(_printable(person.name) or person.key)
    people, shared = list[Person](), []
    for email, holders in by_email.items():
        # A leaver's disabled account often keeps the address that their successor has too.
        enabled = [each for each in holders if not each.is_disabled]
        if len(enabled) > 1:
            shared.append(email)
        else:
            people.append((enabled or holders)[0])
    groups = [group for group in listing.groups if _can_be_named(group.name)]
    notes = [
        f"{cause} ({len(names):,}): {', '.join(sorted(names)[:_EXAMPLES])}{', …' * (len(names) > _EXAMPLES)}."
        for cause, names in (
            ("Left out, having no mail address", without_address),
            ("Left out, since several accounts have the address", shared),
        )
        if names
    ]
    if not listing.people:
        notes.append("It lists no account. For LDAP, check --base-dn.")
    return Listing(people, groups, listing.memberships, notes + listing.notes)


def _can_be_named(name: str) -> bool:
    try:
        return bool(identity.group(name))
    except InvalidInput:
        return False


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))
