"""Computes which of the known people some permissions admit, for all people at once."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cache, lru_cache

from portal.access.identity import Identity
from portal.access.permissions import Permissions


class Census:
    """Evaluates permissions for many people. Each result is a bit mask in which bit n stands for `people[n]`."""

    def __init__(
        self,
        people: Sequence[Identity],
        links: Iterable[tuple[Identity, Identity]],
        barred: Collection[Identity],
    ) -> None:
        """Take links as (holder, held) pairs. An identity reached through a `barred` one counts only for denials."""
        self.people, self._barred = people, barred
        self._numbers = {person: number for number, person in enumerate(people)}
        self._everyone = (1 << len(people)) - 1
        self._holders: defaultdict[Identity, list[Identity]] = defaultdict(list)
        for holder, held in links:
            self._holders[held].append(holder)
        self._holding = cache(self._find_holders)
        self._admitted = lru_cache(maxsize=20_000)(self._evaluate)

    def admitted(self, *required: Permissions) -> int:
        admitted = self._everyone
        for permissions in required:
            admitted &= self._admitted(permissions)
        return admitted

    def _evaluate(self, permissions: Permissions) -> int:
        admitted, undecided = 0, self._everyone
        for level in permissions:
            if not level:
                break
            allowed = self._everyone
            for each in level:
                undecided &= ~self._holding_any(each.denied, for_denial=True)
                if not each.public:
                    allowed &= self._holding_any(each.allowed, for_denial=False)
            admitted |= undecided & allowed
            undecided &= ~allowed
        return admitted

    def _holding_any(self, identities: Iterable[Identity], *, for_denial: bool) -> int:
        people = 0
        for each in identities:
            people |= self._holding(each, for_denial)
        return people

    def _find_holders(self, held: Identity, for_denial: bool) -> int:
        reached, pending, people = set(), [held], 0
        while pending:
            if (each := pending.pop()) not in reached and (for_denial or each not in self._barred):
                reached.add(each)
                pending += self._holders.get(each, ())
                if each in self._numbers:
                    people |= 1 << self._numbers[each]
        return people
