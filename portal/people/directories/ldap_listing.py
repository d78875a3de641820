"""Reads the accounts and groups of Active Directory, or of OpenLDAP and its kin."""

import re
import time

from ldap import DECODING_ERROR
from ldap.dn import str2dn
from ldap.filter import escape_filter_chars

from portal.access.keyed import EVERYONE
from portal.access.sids import FOR_EVERYONE, sid_text
from portal.errors import Unavailable
from portal.people.directories.ldap_client import Attributes, LdapClient
from portal.people.directories.listing import Group, Listing, Person

_ACTIVE_DIRECTORY = b"1.2.840.113556.1.4.800"
_AD_PEOPLE = "(&(objectClass=user)(sAMAccountType=805306368))"
_AD_PERSON = "objectSid sIDHistory mail userPrincipalName displayName cn primaryGroupID"
_AD_PERSON += " userAccountControl accountExpires"
_PEOPLE = "(|(objectClass=inetOrgPerson)(objectClass=posixAccount))"
_PERSON = "entryUUID nsUniqueId mail uid displayName cn shadowExpire pwdAccountLockedTime nsAccountLock"
_GROUPS = "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=posixGroup))"
_NUMBERS = ("uidNumber", "gidNumber")
_IS_DISABLED, _IS_SECURITY_GROUP = 0x2, 0x80000000
_SECONDS_FROM_1601_TO_1970 = 11_644_473_600
_LOCKED_FOR_GOOD = "000001010000Z"


def read_ldap(client: LdapClient, base: str, email_domain: str) -> Listing:
    about = client.entry("", ("supportedCapabilities", "defaultNamingContext", "namingContexts"))
    # Groups come from the whole tree, since a file can deny one that lies outside the base.
    if _ACTIVE_DIRECTORY in about.get("supportedcapabilities", ()):
        return _active_directory(client, base, _text(about, "defaultnamingcontext") or base)
    tops = (
        top
        for top in _texts(about, "namingcontexts")
        if top and _normal(base)[-len(_normal(top)) :] == _normal(top)
    )
    return _open_ldap(client, base, next(tops, base), email_domain)


def has_password(client: LdapClient, base: str, key: str, password: str) -> bool:
    """Finds the account by its key, since its DN may be someone else's by now."""
    key = escape_filter_chars(key)
    condition = (
        f"(objectSid={key.upper()})" if key.startswith("s-1-") else f"(|(entryUUID={key})(nsUniqueId={key}))"
    )
    found = client.search(base, condition, ("1.1",))
    return len(found) == 1 and client.bind(found[0][0], password)


def _active_directory(client: LdapClient, base: str, top: str) -> Listing:
    listing, keys = Listing(), {}
    for dn, entry in client.search(base, _AD_PEOPLE, (*_AD_PERSON.split(), *_NUMBERS)):
        _require(dn, entry, "objectSid", "userAccountControl", "primaryGroupID")
        keys[_normal(dn)] = sid = sid_text(entry["objectsid"][0])
        expires = int(_text(entry, "accountexpires") or 0) / 10**7 - _SECONDS_FROM_1601_TO_1970
        is_disabled = (
            bool(int(_text(entry, "useraccountcontrol")) & _IS_DISABLED) or 0 < expires <= time.time()
        )
        email = _text(entry, "mail") or _text(entry, "userprincipalname")
        file_keys = (sid, *map(sid_text, entry.get("sidhistory", ())), *_numbered(entry, "uid"))
        listing.people.append(
            Person(sid, email, _text(entry, "displayname") or _text(entry, "cn"), file_keys, is_disabled)
        )
        primary = f"{sid.rpartition('-')[0]}-{_text(entry, 'primarygroupid')}"
        listing.memberships |= {(sid, group) for group in (primary, *_numbered(entry, "gid"))}
    members = {}
    names = ("objectSid", "sIDHistory", "sAMAccountName", "groupType", "member", "gidNumber")
    for dn, entry in client.search(top, "(objectClass=group)", names):
        _require(dn, entry, "objectSid", "groupType")
        if int(_text(entry, "grouptype")) & _IS_SECURITY_GROUP:
            keys[_normal(dn)] = sid = sid_text(entry["objectsid"][0])
            others = (*map(sid_text, entry.get("sidhistory", ())), *_numbered(entry, "gid"))
            listing.groups += [Group(key, _text(entry, "samaccountname")) for key in (sid, *others)]
            listing.memberships |= {(sid, key) for key in others}
            members[sid] = _texts(entry, "member")
    for group, listed in members.items():
        for parts in filter(None, map(_normal, listed)):
            is_everyone = parts[0].removeprefix("cn=") in FOR_EVERYONE
            if member := EVERYONE if is_everyone else keys.get(parts):
                listing.memberships.add((member, group))
    return listing


def _open_ldap(client: LdapClient, base: str, top: str, email_domain: str) -> Listing:
    listing, keys, by_login = Listing(), {}, dict[str, list[str]]()
    for dn, entry in client.search(base, _PEOPLE, (*_PERSON.split(), *_NUMBERS)):
        keys[_normal(dn)] = key = _uuid(dn, entry)
        for login in _texts(entry, "uid"):
            by_login.setdefault(login, []).append(key)
        login, expiry = _text(entry, "uid"), _text(entry, "shadowexpire")
        is_disabled = (
            (expiry.isdecimal() and int(expiry) <= time.time() // 86400)
            or _text(entry, "pwdaccountlockedtime") == _LOCKED_FOR_GOOD
            or _text(entry, "nsaccountlock").lower() == "true"
        )
        email = _text(entry, "mail") or (f"{login}@{email_domain}" if login and email_domain else "")
        name = _text(entry, "displayname") or _text(entry, "cn")
        listing.people.append(Person(key, email, name, (key, *_numbered(entry, "uid")), is_disabled))
        listing.memberships |= {(key, group) for group in _numbered(entry, "gid")}
    if not email_domain and not all(person.email for person in listing.people):
        listing.notes.append("With --email-domain, an account without `mail` gets an address.")
    names = ("entryUUID", "nsUniqueId", "cn", "gidNumber", "member", "uniqueMember", "memberUid")
    groups = client.search(top, _GROUPS, names)
    keys |= {_normal(dn): next(iter(_numbered(entry, "gid")), "") or _uuid(dn, entry) for dn, entry in groups}
    for dn, entry in groups:
        listing.groups.append(Group(group := keys[_normal(dn)], _text(entry, "cn")))
        listed = (
            re.sub("#'[01]*'B$", "", each)
            for each in (*_texts(entry, "member"), *_texts(entry, "uniquemember"))
        )
        members = [keys.get(_normal(each)) for each in listed]
        # Unlike a DN, memberUid is matched in its exact case (RFC 2307).
        members += [key for login in _texts(entry, "memberuid") for key in by_login.get(login, ())]
        listing.memberships |= {(member, group) for member in members if member}
    return listing


def _uuid(dn: str, entry: Attributes) -> str:
    if not (key := _text(entry, "nsuniqueid")):
        _require(dn, entry, "entryUUID")
    return (_text(entry, "entryuuid") or key).lower()


def _require(dn: str, entry: Attributes, *names: str) -> None:
    if missing := [name for name in names if not entry.get(name.lower())]:
        raise Unavailable(f"The directory does not show {missing[0]} of {dn}. Let the bind DN read it.")


def _numbered(entry: Attributes, kind: str) -> list[str]:
    return [f"{kind} {int(number)}" for number in _texts(entry, f"{kind}number")[:1] if number.isdecimal()]


def _texts(entry: Attributes, name: str) -> list[str]:
    return [value.decode(errors="replace").strip() for value in entry.get(name, ())]


def _text(entry: Attributes, name: str) -> str:
    return next(iter(_texts(entry, name)), "")


def _normal(dn: str) -> tuple[str, ...]:
    """One DN can be written with other letter case, spaces and escapes."""
    try:
        return tuple(
            "+".join(sorted(f"{name}={value}".lower() for name, value, _ in part)) for part in str2dn(dn)
        )
    except DECODING_ERROR:
        return (dn,)
