"""Checks a person's password with the LDAP directories that list them."""

import logging

from portal.common.waiting import OutsideCalls
from portal.errors import AccountRestricted, PortalError, Throttled, Unavailable
from portal.people.accounts import Account
from portal.people.directories.mirror import Mirror
from portal.people.throttle import Throttle
from portal.syncing.connections import Connections
from portal.syncing.definitions import Ldap
from portal.syncing.storage import Syncs

log = logging.getLogger(__name__)


class DirectoryPasswords:
    def __init__(
        self,
        syncs: Syncs,
        connections: Connections,
        mirror: Mirror,
        throttle: Throttle,
        outside: OutsideCalls,
    ) -> None:
        self._syncs, self._connections, self._mirror, self._throttle = syncs, connections, mirror, throttle
        self._outside = outside

    def email_for(self, org: str, login: str) -> str | None:
        return self._mirror.email_for(org, login)

    def matches(self, account: Account, password: str) -> bool:
        for name, key in self._mirror.keys_of(account.org, account.email):
            sync = self._syncs.find(account.org, "directory", name)
            if password and sync and isinstance(directory := sync.definition, Ldap):
                try:
                    with (
                        self._outside.waiting_for(directory.place),
                        self._connections.to_directory(sync, directory) as client,
                    ):
                        from portal.people.directories.ldap_passwords import has_password

                        if has_password(client, directory.base_dn, key, password, self._throttle):
                            return True
                except (AccountRestricted, Throttled):
                    raise
                except PortalError as error:
                    log.error("A sign-in could not be checked with %s: %s", name, error)
                    raise Unavailable("Your directory cannot be reached. Try again later.") from None
        return False
