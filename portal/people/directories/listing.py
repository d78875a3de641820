"""Everything that one reading of a directory found."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from portal.access.keyed import UNVERIFIED


@dataclass(frozen=True, slots=True)
class Person:
    key: str
    """Stays the same when the account is renamed."""
    email: str
    name: str
    file_keys: tuple[str, ...]
    """What files name them by. The first also stands for them among a group's members."""
    is_disabled: bool = False
    traits: tuple[str, ...] = ()
    """Where keys are used again, a renamed account keeps at least one of these, and a new one has none."""
    logins: tuple[str, ...] = ()
    """What they may sign in as, besides their address."""


@dataclass(frozen=True, slots=True)
class Group:
    key: str
    name: str


@dataclass(slots=True)
class Listing:
    people: list[Person] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    memberships: set[tuple[str, str]] = field(default_factory=set)
    """The member's key, then the group's."""
    notes: list[str] = field(default_factory=list)

    def doubt(self, people: Collection[str], groups: Iterable[str], remedy: str) -> None:
        """These people may be in any of these groups, so they get the groups' denials but not their grants."""
        self.groups.append(Group(UNVERIFIED, "people with unverified groups"))
        self.memberships |= {(person, UNVERIFIED) for person in people}
        self.memberships |= {(UNVERIFIED, group) for group in groups}
        self.notes.append(
            f"The groups of {len(people):,} accounts could not be verified, so they cannot see documents that "
            f"deny a group whose members are unknown. {remedy}"
        )
