"""Clients that registered themselves (RFC 7591), until someone approves them.

Anyone may register, so these wait in a table of their own. They belong to no organization yet, no console
lists them, and writing one does not make every worker clear its cached look-ups.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace

import msgspec
from sqlalchemy import ColumnElement, Connection, delete, func, insert, select

from portal.common.clock import DAY_MILLIS, Clock
from portal.common.networks import network_of
from portal.credentials.oauth.clients import Client, is_client_id, new_client
from portal.credentials.oauth.scopes import SEARCH_SCOPE
from portal.errors import Throttled
from portal.store.audit import Actor, AuditLog
from portal.store.database import Database
from portal.store.organizations import Organizations
from portal.store.tables import oauth_clients
from portal.store.tables import oauth_registrations as waiting

MAX_WAITING = 5000
MAX_HOURLY_PER_ADDRESS = 20

_HOUR_MILLIS = 3600 * 1000


class Registrations:
    def __init__(
        self,
        database: Database,
        organizations: Organizations,
        audit: AuditLog,
        clock: Clock,
        *,
        setting: bool | None,
    ) -> None:
        self._database = database
        self._organizations = organizations
        self._audit = audit
        self._clock = clock
        self._setting = setting

    @property
    def is_open(self) -> bool:
        return self._organizations.has_demo() if self._setting is None else self._setting

    def add(
        self, address: str, name: str, redirect_uris: Sequence[str], *, is_public: bool, refreshes: bool
    ) -> tuple[Client, str | None]:
        """Register a client and return it with its secret. It can only search, as a person who consents."""
        now, network = self._clock.millis(), network_of(address)
        grants = ["authorization_code", "refresh_token"] if refreshes else ["authorization_code"]
        client, secret = new_client("", name, grants, [SEARCH_SCOPE], redirect_uris, is_public, now)
        client = replace(client, is_self_registered=True)
        with self._database.write(affects_lookups=False) as connection:
            connection.execute(delete(waiting).where(~self._is_live()))
            recent = (waiting.c.network == network) & (waiting.c.created_at > now - _HOUR_MILLIS)
            if _count(connection, recent) >= MAX_HOURLY_PER_ADDRESS:
                raise _throttled(f"This address registered {MAX_HOURLY_PER_ADDRESS} clients within an hour")
            if _count(connection, self._is_live()) >= MAX_WAITING:
                raise _throttled(f"{MAX_WAITING:,} clients are waiting for approval")
            connection.execute(
                insert(waiting).values(id=client.id, network=network, created_at=now, client=asdict(client))
            )
        return client, secret

    def find(self, client_id: str) -> Client | None:
        if not (self.is_open and is_client_id(client_id)):
            return None
        with self._database.read() as connection:
            stored = connection.scalar(
                select(waiting.c.client).where(waiting.c.id == client_id, self._is_live())
            )
        return msgspec.convert(stored, Client) if stored else None

    def approve(self, actor: Actor, client: Client) -> None:
        """Add the client to the organization of the first person who consents to it."""
        with self._database.write() as connection:
            if connection.execute(delete(waiting).where(waiting.c.id == client.id)).rowcount:
                connection.execute(insert(oauth_clients).values(asdict(replace(client, org=actor.org))))
                self._audit.record(actor, "client added", f"{client.id} ({client.label})", connection)

    def _is_live(self) -> ColumnElement[bool]:
        return waiting.c.created_at > self._clock.millis() - DAY_MILLIS


def _count(connection: Connection, condition: ColumnElement[bool]) -> int:
    return connection.execute(select(func.count()).select_from(waiting).where(condition)).scalar_one()


def _throttled(cause: str) -> Throttled:
    remedy = "Try again in an hour, or ask an administrator to register the client."
    return Throttled(f"{cause}, which is the limit. {remedy}", _HOUR_MILLIS // 1000)
