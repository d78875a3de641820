"""Checks a person's password by binding as them, without ever bringing their account to its lock-out."""

import time

from ldap.filter import escape_filter_chars

from portal.errors import AccountRestricted, Unavailable
from portal.people.directories.active_directory import unix_seconds
from portal.people.directories.ldap_client import LdapClient
from portal.people.directories.ldap_entries import Attributes, text
from portal.people.throttle import Lockout, Throttle

_OF_ACCOUNT = ("badPwdCount", "badPasswordTime", "msDS-ResultantPSO")
# Assume this policy if the bind account may not read the real one, as is the default for a fine-grained policy.
_ASSUMED = Lockout(threshold=3, window_millis=30 * 60 * 1000)
_TICKS_PER_MILLI = 10_000


def has_password(client: LdapClient, base: str, key: str, password: str, throttle: Throttle) -> bool:
    """Check a password. The account is looked up by key, since its old DN may now belong to someone else."""
    is_windows, escaped = key.startswith("s-1-"), escape_filter_chars(key)
    condition = (
        f"(objectSid={escaped.upper()})" if is_windows else f"(|(entryUUID={escaped})(nsUniqueId={escaped}))"
    )
    if len(found := client.search(base, condition, _OF_ACCOUNT)) != 1:
        return False
    [(dn, account)] = found
    if is_windows and (lockout := _lockout(client, account)).threshold:
        if not lockout.allowed:
            raise Unavailable("The domain locks an account at the first wrong password. Use single sign-on.")
        throttle.count_towards(lockout, key)
    try:
        is_right = client.bind(dn, password)
    except AccountRestricted:
        # The directory does not count this as a wrong password.
        throttle.forget(key)
        raise
    if is_right:
        throttle.forget(key)
    return is_right


def _lockout(client: LdapClient, account: Attributes) -> Lockout:
    if holder := text(account, "msds-resultantpso"):
        names = ("msds-lockoutthreshold", "msds-lockoutobservationwindow")
    else:
        holder = text(client.entry("", ("defaultNamingContext",)), "defaultnamingcontext")
        names = ("lockoutthreshold", "lockoutobservationwindow")
    policy = next(client.entries([holder], names))
    threshold, window = (text(policy, name) for name in names)
    lockout = (
        Lockout(int(threshold), abs(int(window)) // _TICKS_PER_MILLI) if threshold and window else _ASSUMED
    )
    # The directory lowers its count only at the next attempt.
    is_recent = (time.time() - unix_seconds(text(account, "badpasswordtime"))) * 1000 < lockout.window_millis
    return lockout._replace(failures=int(text(account, "badpwdcount") or 0) if is_recent else 0)
