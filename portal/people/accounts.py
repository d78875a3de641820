"""User accounts. A change, the sessions and grants that it ends, and its audit entry share one transaction."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from sqlalchemy import ColumnElement, Connection, Select, delete, insert, select, update

from portal.access import identity
from portal.access.identity import Identity
from portal.access.identity_links import IdentityLinks, Link
from portal.common.clock import Clock
from portal.errors import Conflict, InvalidCredential, InvalidInput, NotFound
from portal.people import passwords
from portal.people.throttle import Throttle
from portal.store.audit import Actor, AuditLog
from portal.store.database import Database
from portal.store.tables import removed_users, sessions, users

EMAIL = re.compile(r"[^@\s\x00-\x1f]{1,200}@[^@\s\x00-\x1f]{1,255}")


@dataclass(frozen=True, slots=True)
class Account:
    org: str
    email: str
    name: str
    is_admin: bool
    disabled: bool
    has_password: bool
    sso_sent_groups: bool | None
    revision: int

    @property
    def identity(self) -> Identity:
        return identity.user(self.email)


class Revocation(NamedTuple):
    """A cut-off that invalidates the user's tokens issued before `at`."""

    at: int
    disabled: bool = False
    removed: bool = False


class Directories(Protocol):
    def email_for(self, org: str, login: str) -> str | None:
        """Return the address of the person with this directory login, or None unless exactly one has it."""

    def matches(self, account: Account, password: str) -> bool: ...


EndGrants = Callable[[Connection, Actor, Account, bool], None]
"""A callback that ends an account's OAuth2 grants. Given True, it ends only those that need an administrator."""

_ACCOUNTS: Select[*tuple[Any, ...]] = select(
    *users.c["org", "email", "name", "is_admin", "disabled"],
    users.c.password_hash.is_not(None),
    *users.c["sso_sent_groups", "revision"],
)


class Accounts:
    def __init__(
        self, database: Database, identity_links: IdentityLinks, audit: AuditLog, clock: Clock
    ) -> None:
        self._database = database
        self._identity_links = identity_links
        self._audit = audit
        self._clock = clock
        self._throttle = Throttle(database, clock)
        self._grant_enders: list[EndGrants] = []
        self._directories: Directories | None = None

    def sign_in_with(self, directories: Directories) -> None:
        self._directories = directories

    def on_ending_access(self, end_grants: EndGrants) -> None:
        """Register a callback for `end_access`. Importing the credentials package here would be circular."""
        self._grant_enders.append(end_grants)

    def find(self, org: str, email: str) -> Account | None:
        email = _normal(email)
        if not EMAIL.fullmatch(email):
            return None
        return self._database.remember(
            ("user", org, email), lambda connection: load_account(connection, org, email)
        )

    def get(self, org: str, email: str) -> Account:
        if account := self.find(org, email):
            return account
        raise _no_such_user(email)

    def all(self, org: str) -> list[Account]:
        with self._database.read() as connection:
            rows = connection.execute(_ACCOUNTS.where(users.c.org == org).order_by(users.c.email))
            return [Account(*row) for row in rows]

    def revoked(self, org: str) -> dict[Identity, Revocation]:
        """Return the revocation of each user who is disabled or removed, or whose earlier tokens were revoked."""

        def load(connection: Connection) -> dict[Identity, Revocation]:
            present = select(users).where(users.c.org == org, users.c.revoked_at > 0)
            removed = select(removed_users).where(removed_users.c.org == org)
            return {
                identity.user(row.email): Revocation(row.removed_at, removed=True)
                for row in connection.execute(removed)
            } | {
                identity.user(row.email): Revocation(row.revoked_at, disabled=row.disabled)
                for row in connection.execute(present)
            }

        return self._database.remember(("revoked users", org), load)

    def email_for(self, org: str, typed: str) -> str:
        """Return the address for a typed address or directory login. A user's own address takes precedence."""
        typed = _normal(typed)
        if self._directories and f"{org}{typed}".isprintable() and not self.find(org, typed):
            return self._directories.email_for(org, typed) or typed
        return typed

    def verify(self, org: str, email: str, password: str, address: str) -> Account:
        """Check a password. An unknown user, a disabled one and a wrong password look the same."""
        email, directories = self.email_for(org, email), self._directories
        with self._throttle.attempt(f"{org} {email}", address):
            account, stored = None, None
            if EMAIL.fullmatch(email) and org.isprintable():
                with self._database.read() as connection:
                    account = load_account(connection, org, email)
                    stored = connection.scalar(select(users.c.password_hash).where(is_user(org, email)))
            matches = passwords.matches(stored, password)
            if (
                account is None
                or account.disabled
                or not (matches or (directories and directories.matches(account, password)))
            ):
                raise InvalidCredential("The email or the password is wrong.")
            return account

    def add(
        self,
        actor: Actor,
        email: str,
        *,
        password_hash: str | None,
        name: str = "",
        groups: Sequence[str] = (),
        is_admin: bool = False,
    ) -> Account:
        org, email = actor.org, _normal(email)
        if not EMAIL.fullmatch(email):
            raise InvalidInput(f"{email[:80]!r} is not an email address. Write one like ann@example.com.")
        person = identity.user(email)
        memberships = [Link(person, identity.group(group)) for group in groups]
        with self._identity_links.changing(org) as connection:
            if load_account(connection, org, email):
                raise Conflict(f"{email} exists already. Change their password or groups instead.")
            self.insert(connection, org, email, name, password_hash=password_hash, is_admin=is_admin)
            self._identity_links.insert(connection, org, memberships)
            role = " as an administrator" if is_admin else ""
            detail = email + role + (f", in {', '.join(groups)}" if groups else "")
            self._audit.record(actor, "user added", detail, connection)
        return self.get(org, email)

    def insert(
        self,
        connection: Connection,
        org: str,
        email: str,
        name: str,
        *,
        password_hash: str | None = None,
        is_admin: bool = False,
        was_used: bool = False,
    ) -> None:
        """Insert a user. If the address was used before, the earlier account's tokens stay invalid."""
        now = self._clock.millis()
        was_used |= self._reclaim(connection, org, email)
        connection.execute(
            insert(users).values(
                org=org,
                email=email,
                name=" ".join(name.split()) or email,
                password_hash=password_hash,
                is_admin=is_admin,
                disabled=False,
                revoked_at=now if was_used else 0,
                revision=now,
            )
        )

    def rename(self, actor: Actor, old: str, new: str, within: Connection, detail: str) -> None:
        """Change a user's address and sign them out. Call it within a transaction from `IdentityLinks.changing`."""
        account = existing_account(within, actor.org, old)
        self.end_access(within, actor, account)
        self._reclaim(within, actor.org, new)
        self._identity_links.move(within, actor.org, account.identity, identity.user(new))
        _update(within, account, email=new, revoked_at=self._clock.millis())
        if detail:
            self._audit.record(actor, "user renamed", detail, within)

    def remove(self, actor: Actor, email: str, within: Connection | None = None) -> None:
        with self._changing(actor, email, "user removed", within) as (connection, account):
            self.end_access(connection, actor, account)
            self._identity_links.forget(connection, account.org, account.identity)
            connection.execute(delete(users).where(is_user(account.org, account.email)))
            removal = {"org": account.org, "email": account.email, "removed_at": self._clock.millis()}
            connection.execute(insert(removed_users).values(removal))

    def set_password(self, actor: Actor, email: str, password: str) -> None:
        password_hash = passwords.hash_password(password)
        with self._changing(actor, email, "password changed") as (connection, account):
            _update(connection, account, password_hash=password_hash)
            self.end_access(connection, actor, account)

    def change_own_password(self, actor: Actor, account: Account, current: str, new: str) -> Account:
        """Change the password and return the updated account, with which to start a new session."""
        password_hash = passwords.hash_password(new)
        verified = self.verify(account.org, account.email, current, actor.address)
        with self._changing(actor, account.email, "password changed") as (connection, _):
            require_unchanged(connection, verified)
            _update(connection, verified, password_hash=password_hash)
            self.end_access(connection, actor, verified)
            return existing_account(connection, account.org, account.email)

    def sign_out_everywhere(self, actor: Actor, email: str, within: Connection | None = None) -> None:
        with self._changing(actor, email, "signed out everywhere", within) as (connection, account):
            self.end_access(connection, actor, account)

    def disable(self, actor: Actor, email: str, within: Connection | None = None) -> None:
        with self._changing(actor, email, "user disabled", within) as (connection, account):
            _update(connection, account, disabled=True, revoked_at=self._clock.millis())
            self.end_access(connection, actor, account)

    def enable(self, actor: Actor, email: str, within: Connection | None = None) -> None:
        with self._changing(actor, email, "user enabled", within) as (connection, account):
            if account.disabled:
                # Revoke tokens again: one may have been minted while the disabling was being committed.
                _update(connection, account, disabled=False, revoked_at=self._clock.millis())

    def set_admin(self, actor: Actor, email: str, is_admin: bool) -> None:
        action = "admin granted" if is_admin else "admin removed"
        with self._changing(actor, email, action) as (connection, account):
            _update(connection, account, is_admin=is_admin)
            if not is_admin:
                self.end_access(connection, actor, account, only_as_admin=True)

    def end_access(
        self, connection: Connection, actor: Actor, account: Account, *, only_as_admin: bool = False
    ) -> None:
        """Delete the user's sessions and grants. They are not merely suspended, so no later change can revive them."""
        _update(connection, account, revision=users.c.revision + 1)
        # A demotion ends sessions too, since any of them may back a token for searching as someone else.
        connection.execute(
            delete(sessions).where(sessions.c.org == account.org, sessions.c.email == account.email)
        )
        for end_grants in self._grant_enders:
            end_grants(connection, actor, account, only_as_admin)

    def _reclaim(self, connection: Connection, org: str, email: str) -> bool:
        """Clear the records of the address's previous owner. Return whether it had one."""
        removal = delete(removed_users).where(removed_users.c.org == org, removed_users.c.email == email)
        was_removed = bool(connection.execute(removal).rowcount)
        return self._identity_links.release_former(connection, org, identity.user(email)) or was_removed

    @contextmanager
    def _changing(
        self, actor: Actor, email: str, action: str, within: Connection | None = None
    ) -> Iterator[tuple[Connection, Account]]:
        with nullcontext(within) if within else self._database.write() as connection:
            account = existing_account(connection, actor.org, email)
            yield connection, account
            self._audit.record(actor, action, account.email, connection)


def is_user(org: str, email: str) -> ColumnElement[bool]:
    return (users.c.org == org) & (users.c.email == email)


def load_account(connection: Connection, org: str, email: str) -> Account | None:
    row = connection.execute(_ACCOUNTS.where(is_user(org, email))).first()
    return Account(*row) if row else None


def existing_account(connection: Connection, org: str, email: str) -> Account:
    if EMAIL.fullmatch(_normal(email)) and (account := load_account(connection, org, _normal(email))):
        return account
    raise _no_such_user(email)


def require_unchanged(connection: Connection, account: Account) -> None:
    """Raise if the account's access has ended since it was read. Call it in the transaction that grants access."""
    latest = load_account(connection, account.org, account.email)
    if latest is None or latest.disabled or latest.revision != account.revision:
        raise InvalidCredential("The account was changed or disabled meanwhile. Sign in again.")


def _update(connection: Connection, account: Account, **values: Any) -> None:
    connection.execute(update(users).where(is_user(account.org, account.email)).values(values))


def _normal(email: str) -> str:
    return email.strip().lower()


def _no_such_user(email: str) -> NotFound:
    return NotFound(f"There is no user {email!r}. `portal user list` shows the users.")
