"""Brings users and memberships into step with a directory's listing, in one transaction."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, insert, select, update

from portal.access import identity
from portal.access.identity_links import IdentityLinks, Link
from portal.access.keyed import EVERYONE, Listed, directory_of, keyed
from portal.errors import Conflict
from portal.people.accounts import Accounts, is_user
from portal.people.directories.listing import Listing, Person
from portal.store.audit import Actor, AuditLog
from portal.store.database import Database
from portal.store.tables import directory_accounts as listed
from portal.store.tables import directory_logins as logins
from portal.store.tables import users

# A loss up to this size is an ordinary change, even if it is most of a small directory.
_FEW = {"accounts": 1, "groups": 4, "memberships": 20}


class Entry(NamedTuple):
    key: str
    email: str
    traits: list[str]
    made_user: bool
    is_disabled: bool
    disabled_user: bool


class Mirror:
    def __init__(
        self, database: Database, identity_links: IdentityLinks, accounts: Accounts, audit: AuditLog
    ) -> None:
        self._database = database
        self._identity_links = identity_links
        self._accounts = accounts
        self._audit = audit

    def apply(self, org: str, name: str, listing: Listing, *, is_confirmed: bool = False) -> Counter[str]:
        """Apply a listing and count each kind of change. Only one sync of a directory may run at a time."""
        actor = Actor(org, f"directory {name}")
        with self._database.read() as connection:
            before, old_links = (
                _entries(connection, org, name),
                self._identity_links.synced_links(connection, org, name),
            )
        stays = {
            each.key: each
            for each in listing.people
            if each.key in before and _is_same(before[each.key], each)
        }
        wanted = set(_links(name, listing))
        if not is_confirmed:
            _check_losses(name, len(before), len(stays), old_links, wanted)
        with self._identity_links.changing(org) as connection:
            change = _Change(connection, actor, name, self._accounts)
            former = {
                link
                for link in self._identity_links.synced_links(connection, org, name)
                if link.kind == "former"
            }
            for entry in before.values():
                if entry.key not in stays:
                    change.release(entry, ends_user=True)
                    former = {link for link in former if link.holder != keyed(name, entry.key)}
            kept = change.rename([(before[key], person) for key, person in stays.items()])
            former |= {
                Link(keyed(name, key), identity.user(before[key].email), "former")
                for key, person in stays.items()
                if before[key].email != person.email
            }
            change.store([change.admit(person, kept.get(person.key)) for person in listing.people], before)
            _store_logins(connection, org, name, listing.people)
            # A renamed person keeps what is granted or denied to their old address, until someone else has it.
            taken = set(
                map(identity.user, connection.scalars(select(users.c.email).where(users.c.org == org)))
            )
            wanted |= {link for link in former if link.held not in taken}
            present = self._identity_links.synced_links(connection, org, name)
            self._identity_links.delete_exactly(connection, org, present - wanted)
            self._identity_links.insert(connection, org, wanted - present)
            counts = change.counts
            counts["memberships added"] = len(_memberships(wanted - old_links))
            counts["memberships removed"] = len(_memberships(old_links - wanted))
            if counts := +counts:
                self._audit.record(actor, "directory synced", described(counts), connection)
        return counts

    def forget(self, connection: Connection, actor: Actor, name: str) -> None:
        """Remove a directory's links and the users that it created. Call it within `IdentityLinks.changing`."""
        change = _Change(connection, actor, name, self._accounts)
        for entry in _entries(connection, actor.org, name).values():
            change.release(entry, ends_user=entry.made_user)
        connection.execute(delete(listed).where(_in(actor.org, name)))
        _store_logins(connection, actor.org, name, [])
        self._identity_links.delete_exactly(
            connection, actor.org, self._identity_links.synced_links(connection, actor.org, name)
        )

    def listed(self, org: str, name: str) -> Listed:
        def load(connection: Connection) -> Listed:
            own = connection.scalars(select(listed.c.key).where(_in(org, name)))
            domains = frozenset(key.rpartition("-")[0] for key in own if key.startswith("s-1-5-21-"))
            return Listed(name, self._identity_links.keys(connection, org, name), domains)

        return self._database.remember(("directory", org, name), load)

    def emails(self, org: str, name: str) -> dict[str, str]:
        """Map each account's key to its address at the last sync."""
        with self._database.read() as connection:
            return {key: entry.email for key, entry in _entries(connection, org, name).items()}

    def email_for(self, org: str, login: str) -> str | None:
        """Return the address for a login, or None if no one has it or several people do."""
        query = select(logins.c.email).where(logins.c.org == org, logins.c.login == login).distinct()
        with self._database.read() as connection:
            emails = connection.scalars(query).all()
        return emails[0] if len(emails) == 1 else None

    def keys_of(self, org: str, email: str) -> list[tuple[str, str]]:
        """Return a (directory, key) pair for each directory that lists this user."""
        query = select(listed.c.directory, listed.c.key).where(listed.c.org == org, listed.c.email == email)
        with self._database.read() as connection:
            return [(directory, key) for directory, key in connection.execute(query)]


def described(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {what}" for what, count in counts.items())


class _Change:
    """The changes that one transaction makes to user accounts."""

    def __init__(self, connection: Connection, actor: Actor, directory: str, accounts: Accounts) -> None:
        self._connection, self._actor, self._directory, self._accounts = (
            connection,
            actor,
            directory,
            accounts,
        )
        self.counts: Counter[str] = Counter()
        self._vacated: set[str] = set()
        org = actor.org
        present = select(users.c.email, users.c.name, users.c.disabled).where(users.c.org == org)
        self._users = {email: (name, disabled) for email, name, disabled in connection.execute(present)}
        others = select(listed.c.email, listed.c.is_disabled).where(
            listed.c.org == org, listed.c.directory != directory
        )
        rows = connection.execute(others).all()
        self._listed_elsewhere = {email for email, _ in rows}
        self._disabled_elsewhere = {email for email, is_disabled in rows if is_disabled}

    def release(self, entry: Entry, *, ends_user: bool) -> None:
        if entry.email not in self._users:
            return
        self.counts["accounts removed"] += 1
        if ends_user and entry.email not in self._listed_elsewhere:
            self._accounts.remove(self._actor, entry.email, self._connection)
            del self._users[entry.email]
        else:
            self._accounts.sign_out_everywhere(self._actor, entry.email, self._connection)

    def rename(self, pairs: list[tuple[Entry, Person]]) -> dict[str, Entry]:
        """Rename the users whose address changed. Return the entries that still belong to a user, by key."""
        kept = {entry.key: entry for entry, person in pairs if entry.email == person.email}
        moving = [(entry, person) for entry, person in pairs if entry.key not in kept]
        parked = []
        # Move to a temporary address first, since two people may be swapping addresses.
        for number, (entry, person) in enumerate(moving):
            if entry.email in self._users and entry.email not in self._listed_elsewhere:
                self._move(entry.email, interim := f"renamed-{number}@portal.invalid")
                parked.append((entry._replace(email=interim), entry.email, person))
        for entry, old_email, person in parked:
            if person.email in self._users:
                # Someone made a user for the new address already. The directory's account takes its place.
                self._accounts.remove(self._actor, person.email, self._connection)
            self._move(entry.email, person.email, f"{old_email} to {person.email}")
            self.counts["accounts renamed"] += 1
            kept[entry.key] = entry._replace(email=person.email)
        return kept

    def admit(self, person: Person, entry: Entry | None) -> Entry:
        actor, email, connection = self._actor, person.email, self._connection
        made_user, disabled_user = (entry.made_user, entry.disabled_user) if entry else (False, False)
        if email not in self._users:
            self._accounts.insert(connection, actor.org, email, person.name, was_used=email in self._vacated)
            self._users[email], made_user, disabled_user = (person.name, False), True, False
            self.counts["accounts added"] += 1
        name, is_disabled = self._users[email]
        if made_user and person.name and name != person.name:
            connection.execute(update(users).where(is_user(actor.org, email)).values(name=person.name))
        if person.is_disabled and not is_disabled:
            self._accounts.disable(actor, email, connection)
            self.counts["accounts disabled"] += 1
            disabled_user = True
        elif disabled_user and not person.is_disabled and email not in self._disabled_elsewhere:
            self._accounts.enable(actor, email, connection)
            self.counts["accounts enabled"] += 1
            disabled_user = False
        return Entry(person.key, email, list(person.traits), made_user, person.is_disabled, disabled_user)

    def store(self, entries: list[Entry], before: dict[str, Entry]) -> None:
        if {entry.key: entry for entry in entries} != before:
            place: dict[str, Any] = {"org": self._actor.org, "directory": self._directory}
            self._connection.execute(delete(listed).where(_in(*place.values())))
            if entries:
                self._connection.execute(insert(listed), [place | entry._asdict() for entry in entries])

    def _move(self, old: str, new: str, detail: str = "") -> None:
        self._accounts.rename(self._actor, old, new, self._connection, detail)
        self._users[new] = self._users.pop(old)
        self._vacated.add(old)


def _store_logins(connection: Connection, org: str, directory: str, people: list[Person]) -> None:
    own = (logins.c.org == org) & (logins.c.directory == directory)
    wanted = {(login, person.email) for person in people for login in person.logins}
    if wanted != set(map(tuple, connection.execute(select(logins.c.login, logins.c.email).where(own)))):
        connection.execute(delete(logins).where(own))
        if rows := [{"login": login, "email": email} for login, email in wanted]:
            connection.execute(insert(logins).values(org=org, directory=directory), rows)


def _links(directory: str, listing: Listing) -> Iterator[Link]:
    members = {}
    for person in listing.people:
        members[person.file_keys[0]] = user = identity.user(person.email)
        yield Link(user, keyed(directory, EVERYONE), "directory")
        yield from (Link(user, keyed(directory, key), "named") for key in person.file_keys)
    for group in listing.groups:
        members[group.key] = keyed(directory, group.key)
        yield Link(members[group.key], identity.group(group.name), "named")
    members[EVERYONE] = keyed(directory, EVERYONE)
    yield Link(members[EVERYONE], identity.group(f"everyone in {directory}"), "named")
    for member, group_key in listing.memberships:
        if member in members:
            yield Link(members[member], keyed(directory, group_key), "directory")


def _is_same(entry: Entry, person: Person) -> bool:
    """Return False if the key now belongs to someone else. Only Unix reuses keys, and only its people have traits."""
    if entry.email == person.email or not person.key.startswith("uid "):
        return True
    return not set(entry.traits).isdisjoint(person.traits)


def _check_losses(name: str, accounts: int, staying: int, old: set[Link], new: set[Link]) -> None:
    def groups(links: set[Link]) -> set[str]:
        return {link.holder for link in links if link.kind == "named" and directory_of(link.holder)}

    for what, had, lost in (
        ("accounts", accounts, accounts - staying),
        ("groups", len(groups(old)), len(groups(old) - groups(new))),
        ("memberships", len(_memberships(old)), len(_memberships(old - new))),
    ):
        if lost * 2 > had and (lost > _FEW[what] or (what == "accounts" and not staying)):
            raise Conflict(
                f"This would remove {lost:,} of its {had:,} {what}, so nothing was changed. "
                f"If that is right, run `portal sync {name} --confirm`."
            )


def _memberships(links: set[Link]) -> list[Link]:
    return [link for link in links if link.kind == "directory" and not link.held.endswith(f"\t{EVERYONE}")]


def _entries(connection: Connection, org: str, directory: str) -> dict[str, Entry]:
    rows = connection.execute(select(*listed.c[Entry._fields]).where(_in(org, directory)))
    return {row.key: Entry(*row) for row in rows}


def _in(org: str, directory: str) -> ColumnElement[bool]:
    return (listed.c.org == org) & (listed.c.directory == directory)
