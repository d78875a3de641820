"""The Viewer, without which nothing reads indexed content."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

from portal.access.identity import Identity
from portal.query.tree import EVERYTHING, Query


@dataclass(frozen=True)
class Identities:
    """Everything that a caller counts as, groups and aliases included. Empty for an anonymous caller."""

    held: frozenset[Identity] = frozenset()
    lapsed: frozenset[Identity] = frozenset()
    """Reached only through a disabled identity. They allow nothing, but denials still apply to them."""

    @cached_property
    def deniable(self) -> frozenset[Identity]:
        return self.held | self.lapsed

    @property
    def is_anonymous(self) -> bool:
        return not self.held and not self.lapsed

    @cached_property
    def digest(self) -> bytes:
        """Equal for equal sets: a short key for caches."""
        listed = "\n".join([*sorted(self.held), "", *sorted(self.lapsed)])
        return hashlib.blake2b(listed.encode(), digest_size=20).digest()


ANONYMOUS = Identities()


@dataclass(frozen=True)
class Viewer:
    org: str
    identities: Identities
    filter: Query = EVERYTHING
    """Enforced by the credential. Documents outside it are as absent as forbidden ones."""
    skips_permissions: bool = False

    @cached_property
    def digest(self) -> bytes:
        """Equal for viewers of one organization who see the same documents for the same reasons."""
        who = b"everything" if self.skips_permissions else self.identities.digest
        if self.filter == EVERYTHING:
            return who
        return who + hashlib.blake2b(repr(self.filter).encode(), digest_size=20).digest()
