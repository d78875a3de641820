"""Removes the accounts and groups that Portal cannot store from a listing, and adds notes on the accounts."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from portal.access import identity
from portal.errors import InvalidInput
from portal.people.accounts import EMAIL
from portal.people.directories.listing import Listing, Person

_EXAMPLES = 5


def tidied(listing: Listing, earlier_emails: Mapping[str, str]) -> Listing:
    """Return the listing without unusable entries. `earlier_emails` maps each key to its address at the last sync."""
    by_email, without_address = defaultdict(list), []
    for person in {person.key: person for person in reversed(listing.people)}.values():
        email = person.email.strip().lower()
        if EMAIL.fullmatch(email) and _can_be_named(email):
            logins = tuple(sorted({each.lower() for each in person.logins if _can_be_named(each)}))
            by_email[email].append(
                replace(person, email=email, name=_printable(person.name)[:200], logins=logins)
            )
        elif not person.is_disabled:
            without_address.append(_printable(person.name) or person.key)
    people, shared = list[Person](), []
    for email, holders in by_email.items():
        # A leaver's disabled account often keeps the address that their successor has too.
        enabled = [each for each in holders if not each.is_disabled]
        if len(enabled) > 1:
            shared.append(email)
            # In a conflict, each account keeps its earlier address, and with it its role and groups.
            for each in enabled:
                if (earlier := earlier_emails.get(each.key)) and (
                    earlier == email or earlier not in by_email
                ):
                    people.append(replace(each, email=earlier))
        else:
            people.append((enabled or holders)[0])
    groups = [group for group in listing.groups if _can_be_named(group.name)]
    notes = [
        f"{cause} ({len(names):,}): {', '.join(sorted(names)[:_EXAMPLES])}"
        + (", …." if len(names) > _EXAMPLES else ".")
        for cause, names in (
            ("Left out, having no mail address", without_address),
            ("Given to no new account, since several accounts have the address", shared),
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
