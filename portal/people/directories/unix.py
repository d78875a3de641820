"""This machine's own accounts and groups."""

import grp
import os
import pwd
import re
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from portal.people.directories.listing import Group, Listing, Person

_USUAL_FIRST_UID = 1000
# These uids belong to `nobody`, `nfsnobody` and systemd's dynamic service users.
_NO_PERSON = frozenset({65534, 65535, 2**32 - 2, *range(61184, 65520)})


def read_unix(email_domain: str) -> Listing:
    groups, disabled = grp.getgrall(), _disabled_names()
    listing = Listing(groups=[Group(f"gid {each.gr_gid}", each.gr_name) for each in groups])
    uids: dict[str, str] = {}
    for account in pwd.getpwall():
        name, uid = account.pw_name, f"uid {account.pw_uid}"
        if is_system_uid(account.pw_uid) or name.endswith("$") or name in uids:
            continue
        uids[name] = uid
        full_name = account.pw_gecos.partition(",")[0]
        is_shared_home = not account.pw_dir.endswith(f"/{name}") and not Path(account.pw_dir).is_dir()
        traits = tuple(filter(None, (full_name, "" if is_shared_home else account.pw_dir)))
        listing.people.append(
            Person(uid, f"{name}@{email_domain}", full_name, (uid,), name in disabled, traits)
        )
        # Ask per account, since some name services leave memberships out of the full group list.
        listing.memberships |= {(uid, f"gid {gid}") for gid in os.getgrouplist(name, account.pw_gid)}
    return listing


def is_system_uid(uid: int) -> bool:
    return uid < _first_uid() or uid in _NO_PERSON


@cache
def _first_uid() -> int:
    with suppress(OSError):
        if stated := re.search(
            r"^\s*UID_MIN\s+(\d+)", Path("/etc/login.defs").read_text(errors="replace"), re.MULTILINE
        ):
            return int(stated[1])
    return _USUAL_FIRST_UID


def _disabled_names() -> set[str]:
    """Return the locked or expired accounts, if /etc/shadow is readable. Having no password does not count."""
    disabled = set()
    with suppress(OSError):
        for line in Path("/etc/shadow").read_text(errors="surrogateescape").splitlines():
            name, password, *_, expiry, _ = (line.split(":") + [""] * 9)[:9]
            is_expired = expiry.isdecimal() and int(expiry) <= time.time() // 86400
            if is_expired or (password.startswith("!") and password.strip("!*")):
                disabled.add(name)
    return disabled
