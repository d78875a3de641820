"""Lists an organization's people and groups, so that permissions can be checked against them."""

from portal.access import identity
from portal.access.census import Census
from portal.access.identity_links import IdentityLinks
from portal.access.known import KnownNames
from portal.common.caching import BoundedCache
from portal.people.accounts import Accounts


class Roster:
    def __init__(self, accounts: Accounts, identity_links: IdentityLinks) -> None:
        self._accounts, self._identity_links = accounts, identity_links
        self._known: BoundedCache[KnownNames] = BoundedCache(2)

    def known(self, org: str) -> KnownNames:
        def load() -> KnownNames:
            accounts = self._accounts.all(org)
            identities = self._identity_links.linked(org) | {each.identity for each in accounts}
            return KnownNames(identities, [each.name for each in accounts])

        return self._known.get((org, self._identity_links.revision(org)), load)

    def census(self, org: str) -> Census:
        """Return a census of the enabled users and of the group members who have no account."""
        members = {each for listed in self._identity_links.members(org).values() for each in listed}
        people = {each for each in members if identity.parts(each).kind == "user"}
        accounts = self._accounts.all(org)
        people |= {each.identity for each in accounts}
        return self._identity_links.census(
            org, sorted(people - {each.identity for each in accounts if each.disabled})
        )
