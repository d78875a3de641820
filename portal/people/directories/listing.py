"""Everything that one reading of a directory found."""

from dataclasses import dataclass, field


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
