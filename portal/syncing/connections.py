"""Signs Portal's own accounts in to directories and kept sources, and never twice with a password that was refused."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING

from portal.common.secret_values import hashed
from portal.errors import PasswordRefused
from portal.ingest.places.account import Account
from portal.ingest.smb.address import ShareAddress
from portal.store.database import Database
from portal.syncing.definitions import KeptSource, Ldap, Sync, require_extra
from portal.syncing.storage import Syncs

if TYPE_CHECKING:
    from portal.ingest.smb.channel import Channel
    from portal.people.directories.ldap_client import LdapClient

# This matches the account name in svc, CORP\svc, svc@corp.example and CN=svc,DC=corp.
_ACCOUNT_NAME = re.compile(r"(?:[^\\=]*[\\=])?([^@,]*)")
# A server that does not say whether the password is wrong or the account is locked gets one try in this time.
_UNCLEAR_REFUSAL_SECONDS = 3600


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
        from portal.ingest.smb.channel import Channel

        self._refuse_if_refused(sync)
        return closing(Channel(address.host, address.port, sync.username, sync.password, self._trying(sync)))

    def account(self, sync: Sync, source: KeptSource) -> Account:
        """Return the account for a place that signs in by itself."""
        has_password = sync.username and sync.password
        signing_in = partial(self._trying, sync) if has_password else nullcontext
        return Account(sync.username, sync.password, source.authority, signing_in)

    def refusal(self, sync: Sync) -> str:
        """Return why the sync's password is not tried, or "" if it may be."""
        sharing = self._sharing(sync)
        if sync.kind == "directory" and self._syncs.state(sync).succeeded_at:
            # Revocations come from a directory, so a file server's fault must not stop one that has worked.
            sharing = [each for each in sharing if each.kind == "directory"]
        return next(filter(None, map(self._syncs.refusal, sharing)), "")

    def allow_another_try(self, sync: Sync) -> None:
        for each in self._sharing(sync):
            self._syncs.note_refusal(each, "")

    @contextmanager
    def _trying(self, sync: Sync) -> Iterator[None]:
        """Allow one sign-in per account at a time, so that syncs that start together try a wrong password once."""
        with self._database.exclusive(f"account.{hashed(sync.realm + _account_name(sync))[:16]}"):
            self._refuse_if_refused(sync)
            try:
                yield
            except PasswordRefused as refusal:
                raise _with_remedy(sync, self._remember(sync, refusal)) from None

    def _remember(self, sync: Sync, refusal: PasswordRefused) -> str:
        """Store the refusal, and return its explanation."""
        seconds = _UNCLEAR_REFUSAL_SECONDS if refusal.may_be_locked else None
        pause = "is tried only once an hour" if seconds else "is not tried again"
        explanation = f"{refusal} So that {sync.username} is not locked out, that password {pause}."
        for each in self._sharing(sync):
            # A sync that spells the account differently is left out, so that fixing a mistyped domain releases it.
            is_same_spelling = each.username.lower() == sync.username.lower()
            if is_same_spelling and each.kind in (sync.kind, "source"):
                self._syncs.note_refusal(each, explanation, seconds)
        return explanation

    def _refuse_if_refused(self, sync: Sync) -> None:
        if refusal := self.refusal(sync):
            raise _with_remedy(sync, refusal)

    def _sharing(self, sync: Sync) -> list[Sync]:
        """Return every sync that uses the same account and password, in any organization."""
        own = (sync.realm, _account_name(sync), sync.password)
        return [
            each
            for each in self._syncs.all()
            if sync.password and (each.realm, _account_name(each), each.password) == own
        ]


def _account_name(sync: Sync) -> str:
    return str(_ACCOUNT_NAME.findall(sync.username.lower())[0])


def _with_remedy(sync: Sync, refusal: str) -> PasswordRefused:
    return PasswordRefused(
        f"{refusal} Add the {sync.kind} again with the right one, or run `portal sync {sync.name} --retry-password`."
    )
