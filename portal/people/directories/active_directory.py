"""Reads the accounts and groups of Active Directory."""

import time
from collections import defaultdict
from collections.abc import Iterable

from ldap.filter import escape_filter_chars

from portal.access.keyed import EVERYONE
from portal.access.sids import FOR_EVERYONE, sid_text
from portal.people.directories.ldap_client import LdapClient
from portal.people.directories.ldap_entries import Attributes, normal_dn, numbered, require, text, texts
from portal.people.directories.listing import Group, Listing, Person

_PEOPLE = "(&(objectClass=user)(sAMAccountType=805306368))"
_OF_BOTH = ("objectSid", "sIDHistory", "sAMAccountName", "memberOf", "gidNumber")
_OF_PERSON = (
    "mail userPrincipalName displayName cn primaryGroupID userAccountControl accountExpires uidNumber"
)
_IS_DISABLED, _IS_SECURITY_GROUP = 0x2, 0x80000000
_SECONDS_FROM_1601_TO_1970 = 11_644_473_600


def unix_seconds(ticks: str) -> float:
    return int(ticks or 0) / 10**7 - _SECONDS_FROM_1601_TO_1970


class ActiveDirectory:
    """Reads a domain once. Groups come from the whole domain, since a file can deny one outside the base DN."""

    def __init__(self, client: LdapClient, top: str, configuration: str, rid_base: int | None) -> None:
        self._client, self._top, self._rid_base = client, top, rid_base
        named = f"(&(objectClass=crossRef)(nCName={escape_filter_chars(top)}))"
        found = client.search(f"CN=Partitions,{configuration}", named, ("nETBIOSName", "dnsRoot"))
        self._domain = found[0][1] if found else {}
        self._listing = Listing()
        self._keys: dict[tuple[str, ...], str] = {}
        """The key for each DN. A distribution group's key is "", since it grants nothing."""

    def read(self, base: str) -> Listing:
        people = self._client.search(base, _PEOPLE, (*_OF_BOTH, *_OF_PERSON.split()))
        groups = self._client.search(self._top, "(objectClass=group)", (*_OF_BOTH, "groupType", "member"))
        for dn, entry in people:
            self._add_person(dn, entry)
        for dn, entry in groups:
            self._add_group(dn, entry)
        # Read both `member` and `memberOf`, since either may be hidden from the bind account.
        with_unseen_members = [self._key(dn) for dn, entry in groups if not self._add_members(dn, entry)]
        shown_fully = {dn: self._add_groups_of(dn, entry) for dn, entry in people}
        is_nesting_shown = all([self._add_groups_of(dn, entry) for dn, entry in groups])  # noqa: C419 - adds them all
        enabled = [(dn, entry) for dn, entry in people if not _is_disabled(entry)]
        answered = self._add_token_groups([dn for dn, _ in enabled])
        unverified = [
            self._key(dn)
            for dn, entry in enabled
            if dn not in answered and not (entry.get("memberof") and shown_fully[dn] and is_nesting_shown)
        ]
        if unverified:
            remedy = "Let the bind account read tokenGroups, as the Windows Authorization Access Group may."
            self._listing.doubt(unverified, filter(None, with_unseen_members), remedy)
        return self._listing

    def _add_person(self, dn: str, entry: Attributes) -> None:
        require(dn, entry, "objectSid", "userAccountControl", "primaryGroupID")
        self._keys[normal_dn(dn)] = sid = sid_text(entry["objectsid"][0])
        login, principal = text(entry, "samaccountname"), text(entry, "userprincipalname")
        qualified = (
            f"{text(self._domain, 'netbiosname')}\\{login}",
            f"{login}@{text(self._domain, 'dnsroot')}",
        )
        is_computed = self._rid_base is not None
        ids = self._computed_ids(sid, "uid", "gid") if is_computed else numbered(entry, "uid")
        person = Person(
            sid,
            text(entry, "mail") or principal,
            text(entry, "displayname") or text(entry, "cn"),
            (sid, *map(sid_text, entry.get("sidhistory", ())), *ids),
            _is_disabled(entry),
            logins=(principal, login, *qualified) if login else (principal,),
        )
        self._listing.people.append(person)
        primary = f"{sid.rpartition('-')[0]}-{text(entry, 'primarygroupid')}"
        self._join(sid, [primary] if is_computed else [primary, *numbered(entry, "gid")])

    def _add_group(self, dn: str, entry: Attributes) -> None:
        require(dn, entry, "objectSid", "groupType")
        is_security = int(text(entry, "grouptype")) & _IS_SECURITY_GROUP
        self._keys[normal_dn(dn)] = sid = sid_text(entry["objectsid"][0]) if is_security else ""
        if sid:
            ids = numbered(entry, "gid") if self._rid_base is None else self._computed_ids(sid, "gid")
            others = (*map(sid_text, entry.get("sidhistory", ())), *ids)
            # winbind gives a group a uid too, which no person has.
            keys = (sid, *others, *self._computed_ids(sid, "uid"))
            self._listing.groups += [Group(key, text(entry, "samaccountname")) for key in keys]
            self._join(sid, others)

    def _add_members(self, dn: str, group: Attributes) -> bool:
        """Record a group's members. Return False if it shows none, or any that are not in the listing."""
        members = [
            EVERYONE if parts[0].removeprefix("cn=") in FOR_EVERYONE else self._keys.get(parts)
            for parts in filter(None, map(normal_dn, texts(group, "member")))
        ]
        for member in filter(None, members):
            self._join(member, [self._key(dn)])
        return bool(members) and None not in members

    def _add_groups_of(self, dn: str, entry: Attributes) -> bool:
        """Record the groups in an entry's `memberOf`. Return False if any of them is not in the listing."""
        groups = [self._keys.get(normal_dn(each)) for each in texts(entry, "memberof")]
        self._join(self._key(dn), filter(None, groups))
        return None not in groups

    def _add_token_groups(self, people: list[str]) -> set[str]:
        """Record each person's `tokenGroups`, which include hidden groups. Return the DNs that showed any."""
        groups_of, answered = defaultdict(set), set()
        for member, group in self._listing.memberships:
            groups_of[member].add(group)
        for dn, entry in zip(people, self._client.entries(people, ("tokenGroups",)), strict=True):
            reached, newest = set[str](), {self._key(dn), EVERYONE}
            while newest:
                newest = set().union(*(groups_of[each] for each in newest)) - reached
                reached |= newest
            self._join(self._key(dn), set(map(sid_text, entry.get("tokengroups", ()))) - reached)
            if entry.get("tokengroups"):
                answered.add(dn)
        return answered

    def _join(self, member: str, groups: Iterable[str]) -> None:
        self._listing.memberships |= {(member, group) for group in groups if member and group}

    def _key(self, dn: str) -> str:
        return self._keys[normal_dn(dn)]

    def _computed_ids(self, sid: str, *kinds: str) -> list[str]:
        if self._rid_base is None or not sid.startswith("s-1-5-21-"):
            return []
        return [f"{kind} {self._rid_base + int(sid.rpartition('-')[2])}" for kind in kinds]


def _is_disabled(entry: Attributes) -> bool:
    has_expired = 0 < unix_seconds(text(entry, "accountexpires")) <= time.time()
    return has_expired or bool(int(text(entry, "useraccountcontrol")) & _IS_DISABLED)
