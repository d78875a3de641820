"""Everything that one reading of a directory found."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from portal.access.keyed import UNVERIFIED


@dataclass(frozen=True, slots=True)
class Person:
    key: str
    """The account's id in the directory, which survives renaming."""
    email: str
    name: str
    file_keys: tuple[str, ...]
    """The keys by which files name this person. `Listing.memberships` uses the first."""
    is_disabled: bool = False
    traits: tuple[str, ...] = ()
    """Details that reveal a reused key: a renamed account keeps at least one, and a new account shares none."""
    logins: tuple[str, ...] = ()
    """The names that this person may sign in with, besides their address."""


@dataclass(frozen=True, slots=True)
class Group:
    key: str
    name: str


@dataclass(slots=True)
class Listing:
    people: list[Person] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    memberships: set[tuple[str, str]] = field(default_factory=set)
    """The memberships, as (member key, group key) pairs."""
    notes: list[str] = field(default_factory=list)

    def doubt(self, people: Collection[str], groups: Iterable[str], remedy: str) -> None:
        """Mark people as possible members of these groups, so they get the groups' denials but not their grants."""
        self.groups.append(Group(UNVERIFIED, "people with unverified groups"))
        self.memberships |= {(person, UNVERIFIED) for person in people}
        self.memberships |= {(UNVERIFIED, group) for group in groups}
        self.notes.append(
            f"The groups of {len(people):,} accounts could not be verified, so they cannot see documents that "
            f"deny a group whose members are unknown. {remedy}"
        )
