"""Tells a wrong password from the other reasons for which an LDAP server refuses a bind."""

import re

import ldap

from portal.errors import AccountRestricted

# Active Directory puts a Windows error code into its message. The two below mean an unknown user or a wrong password.
_WINDOWS_CODE = re.compile(r"\bdata ([0-9a-f]+)\b")
_WRONG_CREDENTIALS = ("525", "52e")

_ASK = "Ask the administrator of your directory."
_EXPIRED = ("password has expired", "Change it in Windows, then sign in with the new one.")
_RESTRICTIONS = {
    "530": ("account may not sign in at this time of day", "Try again during its logon hours."),
    "531": (
        "account may sign in only at certain computers",
        "Ask your administrator to add the domain controller to its “Log On To” list, or use single sign-on.",
    ),
    "532": _EXPIRED,
    "533": ("account is disabled", _ASK),
    "701": ("account has expired", _ASK),
    "773": _EXPIRED,
    "775": ("account is locked", "Wait until it is unlocked, or ask the administrator of your directory."),
}
_OTHER_RESTRICTION = ("account may not sign in at the moment", _ASK)


def restriction_in(refusal: ldap.LDAPError) -> AccountRestricted | None:
    """Return the restriction that a refused bind reports, or None if it reports a wrong password."""
    if not isinstance(refusal, ldap.INVALID_CREDENTIALS):
        return AccountRestricted(*_OTHER_RESTRICTION)
    found = _WINDOWS_CODE.search(str(refusal))
    if found is None or found[1] in _WRONG_CREDENTIALS:
        return None
    return AccountRestricted(*_RESTRICTIONS.get(found[1], _OTHER_RESTRICTION))


def may_hide_a_lock(refusal: ldap.LDAPError) -> bool:
    """Return whether the account might be locked. OpenLDAP reports a lock as a wrong password; Windows says which."""
    return not _WINDOWS_CODE.search(str(refusal))
