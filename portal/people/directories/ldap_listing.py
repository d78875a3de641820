"""Reads the accounts and groups of an LDAP directory. Active Directory is handed to its own module."""

import re
import time

from portal.errors import InvalidInput
from portal.people.directories.active_directory import ActiveDirectory
from portal.people.directories.ldap_client import LdapClient
from portal.people.directories.ldap_entries import Attributes, normal_dn, numbered, require, text, texts
from portal.people.directories.listing import Group, Listing, Person

_ACTIVE_DIRECTORY = b"1.2.840.113556.1.4.800"
_PEOPLE = "(|(objectClass=inetOrgPerson)(objectClass=posixAccount))"
_PERSON = "entryUUID nsUniqueId mail uid displayName cn shadowExpire pwdAccountLockedTime nsAccountLock"
_GROUPS = "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=posixGroup))"
_NUMBERS = ("uidNumber", "gidNumber")
_LOCKED_FOR_GOOD = "000001010000Z"


def read_ldap(client: LdapClient, base: str, email_domain: str, rid_base: int | None = None) -> Listing:
    contexts = ("defaultNamingContext", "configurationNamingContext", "namingContexts")
    about = client.entry("", ("supportedCapabilities", *contexts))
    if _ACTIVE_DIRECTORY in about.get("supportedcapabilities", ()):
        top, configuration = text(about, "defaultnamingcontext"), text(about, "configurationnamingcontext")
        return ActiveDirectory(client, top or base, configuration, rid_base).read(base)
    if rid_base is not None:
        raise InvalidInput("--rid-base is for Active Directory. Add the directory again without it.")
    # Groups come from the whole tree, since a file can deny one that lies outside the base.
    tops = (
        top
        for top in texts(about, "namingcontexts")
        if top and normal_dn(base)[-len(normal_dn(top)) :] == normal_dn(top)
    )
    return _open_ldap(client, base, next(tops, base), email_domain)


def _open_ldap(client: LdapClient, base: str, top: str, email_domain: str) -> Listing:
    listing, keys, by_login = Listing(), {}, dict[str, list[str]]()
    people = client.search(base, _PEOPLE, (*_PERSON.split(), *_NUMBERS, "memberOf"))
    for dn, entry in people:
        keys[normal_dn(dn)] = key = _uuid(dn, entry)
        for login in texts(entry, "uid"):
            by_login.setdefault(login, []).append(key)
        login, expiry = text(entry, "uid"), text(entry, "shadowexpire")
        is_disabled = (
            (expiry.isdecimal() and int(expiry) <= time.time() // 86400)
            or text(entry, "pwdaccountlockedtime") == _LOCKED_FOR_GOOD
            or text(entry, "nsaccountlock").lower() == "true"
        )
        email = text(entry, "mail") or (f"{login}@{email_domain}" if login and email_domain else "")
        name = text(entry, "displayname") or text(entry, "cn")
        file_keys, logins = (key, *numbered(entry, "uid")), tuple(texts(entry, "uid"))
        listing.people.append(Person(key, email, name, file_keys, is_disabled, logins=logins))
        listing.memberships |= {(key, group) for group in numbered(entry, "gid")}
    if not email_domain and not all(person.email for person in listing.people):
        listing.notes.append("With --email-domain, an account without `mail` gets an address.")
    names = ("entryUUID", "nsUniqueId", "cn", "gidNumber", "member", "uniqueMember", "memberUid")
    groups = client.search(top, _GROUPS, (*names, "objectClass", "memberOf"))
    keys |= {
        normal_dn(dn): next(iter(numbered(entry, "gid")), "") or _uuid(dn, entry) for dn, entry in groups
    }
    for dn, entry in groups:
        listing.groups.append(Group(group := keys[normal_dn(dn)], text(entry, "cn")))
        listed = (
            re.sub("#'[01]*'B$", "", each)
            for each in (*texts(entry, "member"), *texts(entry, "uniquemember"))
        )
        members = [keys.get(normal_dn(each)) for each in listed]
        # Unlike a DN, memberUid is matched in its exact case (RFC 2307).
        members += [key for login in texts(entry, "memberuid") for key in by_login.get(login, ())]
        listing.memberships |= {(member, group) for member in members if member}
    for dn, entry in (*people, *groups):
        holders = filter(None, (keys.get(normal_dn(each)) for each in texts(entry, "memberof")))
        listing.memberships |= {(keys[normal_dn(dn)], group) for group in holders}
    unreadable = [keys[normal_dn(dn)] for dn, entry in groups if _hides_members(entry)]
    unverified = [keys[normal_dn(dn)] for dn, entry in people if not entry.get("memberof")]
    if unreadable and unverified:
        listing.doubt(unverified, unreadable, "Let the bind account read every group's members.")
    return listing


def _hides_members(group: Attributes) -> bool:
    """Return whether a group's members are hidden. In the standard schema, only a posixGroup can be empty."""
    kinds = {each.lower() for each in texts(group, "objectclass")}
    return "posixgroup" not in kinds and not group.get("member") and not group.get("uniquemember")


def _uuid(dn: str, entry: Attributes) -> str:
    if not (key := text(entry, "nsuniqueid")):
        require(dn, entry, "entryUUID")
    return (text(entry, "entryuuid") or key).lower()
