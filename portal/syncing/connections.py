"""Signs Portal's own accounts in to directories and shares, and never twice with a password that was refused."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from typing import TYPE_CHECKING

from portal.content.folders.smb.address import ShareAddress
from portal.errors import PasswordRefused
from portal.secret_values import hashed
from portal.store.database import Database
from portal.syncing.definitions import Ldap, Sync, require_extra
from portal.syncing.storage import Syncs

if TYPE_CHECKING:
    from portal.content.folders.smb.channel import Channel
    from portal.people.directories.ldap_client import LdapClient

# The name in svc, CORP\svc, svc@corp.example and CN=svc,DC=corp.
_ACCOUNT_NAME = re.compile(r"(?:[^\\=]*[\\=])?([^@,]*)")


class Connections:
    def __init__(self, database: Database, syncs: Syncs) -> None:
        self._database, self._syncs = database, syncs

    def to_directory(self, sync: Sync, directory: Ldap) -> AbstractContextManager["LdapClient"]:
        require_extra(directory)
        from portal.people.directories.ldap_client import connected

        self._refuse_if_refused(sync)
        return connected(
            directory.place, directory.authority, sync.username, sync.password, self._trying(sync)
        )

    def to_share(self, sync: Sync, address: ShareAddress) -> AbstractContextManager["Channel"]:
        require_extra(sync.definition)
        from portal.content.folders.smb.channel import Channel

        self._refuse_if_refused(sync)
        return closing(Channel(address.host, address.port, sync.username, sync.password, self._trying(sync)))

    def refusal(self, sync: Sync) -> str:
        """Why its password is not tried, if it is not."""
        return next(filter(None, (self._syncs.state(each).refusal for each in self._sharing(sync))), "")

    def allow_another_try(self, sync: Sync) -> None:
        for each in self._sharing(sync):
            self._syncs.note_refusal(each, "")

    @contextmanager
    def _trying(self, sync: Sync) -> Iterator[None]:
        """One at a time on any server, or six sources that start together would each try a wrong password."""
        with self._database.exclusive(f"account.{hashed(_account_name(sync))[:16]}"):
            self._refuse_if_refused(sync)
            try:
                yield
            except PasswordRefused as refusal:
                # Not on those that spell the account otherwise: mending a mistyped domain must release them.
                for each in self._sharing(sync):
                    if each.username.lower() == sync.username.lower():
                        self._syncs.note_refusal(each, str(refusal))
                raise _with_remedy(sync, str(refusal)) from None

    def _refuse_if_refused(self, sync: Sync) -> None:
        if refusal := self.refusal(sync):
            raise _with_remedy(sync, refusal)

    def _sharing(self, sync: Sync) -> list[Sync]:
        """Those with the same account and password, in any organization."""
        return [
            each
            for each in self._syncs.all()
            if sync.password and (_account_name(each), each.password) == (_account_name(sync), sync.password)
        ]


def _account_name(sync: Sync) -> str:
    return str(_ACCOUNT_NAME.findall(sync.username.lower())[0])


def _with_remedy(sync: Sync, refusal: str) -> PasswordRefused:
    return PasswordRefused(
        f"{refusal} So that {sync.username} is not locked out, that password is not tried again. Add the {sync.kind} "
        f"again with the right one, or run `portal sync {sync.name} --retry-password`."
    )
