"""Grants, and the codes and tokens that descend from them. Ending a grant ends them all."""

from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeAlias

from sqlalchemy import ColumnElement, Connection, bindparam, delete, insert, select, update

from portal.access import identity
from portal.common.caching import BoundedCache
from portal.common.clock import Clock
from portal.common.secret_values import hashed, new_id, new_secret
from portal.credentials.oauth.clients import Client
from portal.credentials.oauth.scopes import SCOPES
from portal.credentials.principal import Principal
from portal.errors import InvalidCredential
from portal.people.accounts import Account, Accounts, require_unchanged
from portal.settings import DAY_SECONDS
from portal.store.audit import Actor, AuditLog
from portal.store.database import Database
from portal.store.log_buffer import LogBuffer
from portal.store.tables import oauth_grants, oauth_tokens

Kind: TypeAlias = Literal["code", "access", "refresh"]

ACCESS_PREFIX = "portal_at_"
LIFETIME_SECONDS: dict[Kind, int] = {"code": 60, "access": 4 * 3600, "refresh": 30 * DAY_SECONDS}
REFRESH_GRACE_SECONDS = 10

_PREFIXES: dict[Kind, str] = {"code": "", "access": ACCESS_PREFIX, "refresh": "portal_rt_"}
_NOTE_USE = (
    update(oauth_grants).where(oauth_grants.c.id == bindparam("grant")).values(last_used_at=bindparam("at"))
)


@dataclass(frozen=True, slots=True)
class Grant:
    id: str
    org: str
    client_id: str
    email: str | None
    scope: str
    created_at: int
    expires_at: int
    last_used_at: int | None = None


@dataclass(frozen=True, slots=True)
class Token:
    """An authorization code, access token or refresh token, with the methods that Authlib requires."""

    hash: str
    grant: Grant
    kind: Kind
    scope: str
    issued_at: int
    expires_at: int
    spent: bool
    redirect_uri: str | None
    code_challenge: str | None
    resource: str | None
    spent_at: int | None
    code_challenge_method: str = "S256"

    def get_scope(self) -> str:
        return self.scope

    def get_redirect_uri(self) -> str | None:
        return self.redirect_uri

    def check_client(self, client: Client) -> bool:
        return client.id == self.grant.client_id


class Grants:
    def __init__(
        self, database: Database, accounts: Accounts, log_buffer: LogBuffer, audit: AuditLog, clock: Clock
    ) -> None:
        self._log_buffer = log_buffer
        self._noted: BoundedCache[None] = BoundedCache(10_000)
        self._database = database
        self._accounts = accounts
        self._audit = audit
        self._clock = clock
        accounts.on_ending_access(self._end_grants_of)

    def issue_code(
        self,
        actor: Actor,
        client: Client,
        account: Account,
        scope: str,
        redirect_uri: str | None,
        challenge: str | None,
        resource: str | None,
    ) -> str:
        with self._database.write() as connection:
            grant = self._begin(connection, actor, client, account, scope)
            return self._add(
                connection,
                grant,
                "code",
                scope,
                resource=resource,
                redirect_uri=redirect_uri,
                code_challenge=challenge,
            )

    def issue_tokens(
        self,
        actor: Actor,
        client: Client,
        account: Account | None,
        scope: str,
        *,
        with_refresh: bool,
        resource: str | None = None,
    ) -> dict[str, Any]:
        with self._database.write() as connection:
            grant = self._begin(connection, actor, client, account, scope)
            return self._tokens(connection, grant, scope, resource, with_refresh)

    def exchange(
        self,
        actor: Actor,
        client: Client,
        spending: Token,
        scope: str,
        *,
        with_refresh: bool,
        resource: str | None,
    ) -> dict[str, Any] | None:
        """Trade a code or refresh token for new tokens, once. A second use means theft, and ends the grant."""
        resource = spending.resource or resource
        # An assistant or a desktop app runs as several processes, which may all refresh at the same moment.
        may_race = spending.kind == "refresh" and (client.is_public or client.is_self_registered or resource)
        with self._database.write() as connection:
            now, this = self._clock.millis(), oauth_tokens.c.hash == spending.hash
            spend = update(oauth_tokens).where(this, ~oauth_tokens.c.spent).values(spent=True, spent_at=now)
            just_spent = select(oauth_tokens).where(
                this, oauth_tokens.c.spent_at > now - REFRESH_GRACE_SECONDS * 1000
            )
            if connection.execute(spend).rowcount or (may_race and connection.execute(just_spent).first()):
                return self._tokens(connection, spending.grant, scope, resource, with_refresh)
            self._end(connection, actor, spending.grant, f"its {spending.kind} token was used twice")
            return None

    def stored(self, value: str) -> Token | None:
        """Return the stored token even if it has expired, since it can still be used to revoke its grant."""
        digest = hashed(value)
        return self._database.remember(
            ("oauth token", digest), lambda connection: _load_token(connection, digest)
        )

    def find(self, value: str) -> Token | None:
        """Return the token if it is live, or if it is spent, so that its reuse can be detected."""
        token = self.stored(value)
        if token is None or not self._stands(token.grant):
            return None
        return token if token.spent or self._clock.millis() < token.expires_at else None

    def account_of(self, grant: Grant) -> Account | None:
        return self._accounts.find(grant.org, grant.email) if grant.email else None

    def authenticate(self, value: str, _address: str) -> Principal:
        token = self.find(value)
        if token is None or token.kind != "access":
            raise InvalidCredential("The access token is unknown, expired or revoked. Request a new one.")
        grant, now = token.grant, self._clock.millis()
        # Recording the last use once a minute is precise enough.
        self._noted.get(
            (grant.id, now // 60_000),
            lambda: self._log_buffer.append(_NOTE_USE, {"grant": grant.id, "at": now}),
        )
        return Principal(
            org=grant.org,
            origin=f"grant:{grant.id}",
            label=f"client {grant.client_id}" + (f" for {grant.email}" if grant.email else ""),
            privileges=frozenset(each for name in token.scope.split() for each in SCOPES[name].privileges),
            identities=frozenset([identity.user(grant.email)] if grant.email else []),
            user_name=grant.email,
            client_id=grant.client_id,
            resource=token.resource,
            issued_at=token.issued_at,
        )

    def stands_behind(self, grant_id: str, _issued_at: int) -> bool:
        grant = self._database.remember(
            ("grant", grant_id), lambda connection: _load_grant(connection, grant_id)
        )
        return grant is not None and self._stands(grant)

    def of(self, account: Account) -> list[Grant]:
        return self._standing(_given_by(account))

    def all(self, org: str) -> list[Grant]:
        return self._standing(oauth_grants.c.org == org)

    def revoke(self, actor: Actor, *grants: Grant) -> None:
        with self._database.write() as connection:
            for grant in grants:
                self._end(connection, actor, grant, "on request")

    def _standing(self, condition: ColumnElement[bool]) -> list[Grant]:
        self._log_buffer.flush()
        with self._database.read() as connection:
            return list(filter(self._stands, _load_grants(connection, condition)))

    def _stands(self, grant: Grant) -> bool:
        """Return whether the grant has not expired. A grant that ends in any other way is deleted."""
        return self._clock.millis() < grant.expires_at

    def _end_grants_of(
        self, connection: Connection, actor: Actor, account: Account, only_as_admin: bool
    ) -> None:
        for grant in _load_grants(connection, _given_by(account)):
            if not only_as_admin or any(SCOPES[name].needs_admin for name in grant.scope.split()):
                self._end(connection, actor, grant, "with a change to the account")

    def _begin(
        self, connection: Connection, actor: Actor, client: Client, account: Account | None, scope: str
    ) -> Grant:
        if account:
            require_unchanged(connection, account)
        now = self._clock.millis()
        connection.execute(delete(oauth_grants).where(oauth_grants.c.expires_at <= now))
        grant = Grant(new_id(), client.org, client.id, account.email if account else None, scope, now, now)
        connection.execute(insert(oauth_grants).values(asdict(grant)))
        self._audit.record(
            actor, "access granted", f"{scope} to client {client.id} ({client.name})", connection
        )
        return grant

    def _tokens(
        self, connection: Connection, grant: Grant, scope: str, resource: str | None, with_refresh: bool
    ) -> dict[str, Any]:
        lapsed = (oauth_tokens.c.kind != "code") & (oauth_tokens.c.expires_at <= self._clock.millis())
        connection.execute(delete(oauth_tokens).where(oauth_tokens.c.grant_id == grant.id, lapsed))
        reply = {
            "access_token": self._add(connection, grant, "access", scope, resource=resource),
            "token_type": "Bearer",
            "expires_in": LIFETIME_SECONDS["access"],
            "scope": scope,
        }
        # RFC 6749, section 6: a refresh token keeps the whole scope even when the access token has less.
        return (
            reply | {"refresh_token": self._add(connection, grant, "refresh", grant.scope, resource=resource)}
            if with_refresh
            else reply
        )

    def _add(self, connection: Connection, grant: Grant, kind: Kind, scope: str, **more: str | None) -> str:
        value, now = new_secret(_PREFIXES[kind]), self._clock.millis()
        expires_at = now + LIFETIME_SECONDS[kind] * 1000
        row = {"hash": hashed(value), "grant_id": grant.id, "kind": kind, "scope": scope, "spent": False}
        connection.execute(insert(oauth_tokens).values(issued_at=now, expires_at=expires_at, **row, **more))
        # A search token minted in an access token's last minute still gets its full day.
        if kind == "access" and "impersonate" in scope:
            expires_at += DAY_SECONDS * 1000
        ending_sooner = (oauth_grants.c.id == grant.id) & (oauth_grants.c.expires_at < expires_at)
        connection.execute(update(oauth_grants).where(ending_sooner).values(expires_at=expires_at))
        return value

    def _end(self, connection: Connection, actor: Actor, grant: Grant, reason: str) -> None:
        if connection.execute(delete(oauth_grants).where(oauth_grants.c.id == grant.id)).rowcount:
            detail = f"client {grant.client_id} for {grant.email or 'itself'}: {reason}"
            self._audit.record(actor, "access revoked", detail, connection)


def _given_by(account: Account) -> ColumnElement[bool]:
    return (oauth_grants.c.org == account.org) & (oauth_grants.c.email == account.email)


def _load_grants(connection: Connection, condition: ColumnElement[bool]) -> list[Grant]:
    query = select(oauth_grants).where(condition)
    return [Grant(*row) for row in connection.execute(query.order_by(oauth_grants.c.created_at.desc()))]


def _load_grant(connection: Connection, grant_id: str) -> Grant | None:
    row = connection.execute(select(oauth_grants).where(oauth_grants.c.id == grant_id)).first()
    return Grant(*row) if row else None


def _load_token(connection: Connection, digest: str) -> Token | None:
    row = connection.execute(select(oauth_tokens).where(oauth_tokens.c.hash == digest)).first()
    if row is None or (grant := _load_grant(connection, row.grant_id)) is None:
        return None
    return Token(row.hash, grant, *row[2:])
