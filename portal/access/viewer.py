"""Defines the Viewer, which every read of indexed content requires."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

from portal.access.identity import Identity
from portal.query.tree import EVERYTHING, Query


@dataclass(frozen=True)
class Identities:
    """All of a caller's identities, including groups and aliases. An anonymous caller has none."""

    held: frozenset[Identity] = frozenset()
    lapsed: frozenset[Identity] = frozenset()
    """The identities that are disabled or unverified, or reached only through those. They count only for denials."""

    @cached_property
    def deniable(self) -> frozenset[Identity]:
        return self.held | self.lapsed

    @property
    def is_anonymous(self) -> bool:
        return not self.held and not self.lapsed

    @cached_property
    def digest(self) -> bytes:
        """Return a short cache key that is equal for equal sets of identities."""
        listed = "\n".join([*sorted(self.held), "", *sorted(self.lapsed)])
        return hashlib.blake2b(listed.encode(), digest_size=20).digest()


ANONYMOUS = Identities()


@dataclass(frozen=True)
class Viewer:
    org: str
    identities: Identities
    filter: Query = EVERYTHING
    """The filter that the credential enforces. Documents outside it are hidden just as forbidden ones are."""
    skips_permissions: bool = False

    @cached_property
    def digest(self) -> bytes:
        """Return a cache key that is equal for viewers in one organization who have the same access and filter."""
        who = b"everything" if self.skips_permissions else self.identities.digest
        if self.filter == EVERYTHING:
            return who
        return who + hashlib.blake2b(repr(self.filter).encode(), digest_size=20).digest()
