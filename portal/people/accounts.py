"""The people who can sign in, and their passwords."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import Connection, delete, insert, select, update

from portal.access import identity
from portal.access.directory import Directory, Link
from portal.access.identity import Identity
from portal.clock import Clock
from portal.errors import Conflict, InvalidCredential, InvalidInput, NotFound
from portal.people.throttle import Throttle
from portal.secret_values import new_secret
from portal.store.database import Database
from portal.store.tables import sessions, users

MIN_PASSWORD_LENGTH = 8
MAX_PASSWORD_LENGTH = 1024

EMAIL = re.compile(r"[^@\s\x00-\x1f]{1,200}@[^@\s\x00-\x1f]{1,255}")
_hasher = PasswordHasher()


@dataclass(frozen=True, slots=True)
class Account:
    org: str
    email: str
    name: str
    is_admin: bool
    disabled: bool
    revoked_at: int

    @property
    def identity(self) -> Identity:
        return identity.user(self.email)


_ACCOUNTS = select(*(users.c[field.name] for field in fields(Account)))


def hash_password(password: str) -> str:
    if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH:
        raise InvalidInput(f"A password needs {MIN_PASSWORD_LENGTH} to {MAX_PASSWORD_LENGTH:,} characters.")
    return _hasher.hash(password)


class Accounts:
    def __init__(self, database: Database, directory: Directory, clock: Clock) -> None:
        self._database = database
        self._directory = directory
        self._clock = clock
        self._throttle = Throttle(database, clock)

    def add(
        self,
        org: str,
        email: str,
        *,
        password_hash: str | None,
        name: str = "",
        groups: Iterable[str] = (),
        is_admin: bool = False,
    ) -> Account:
        email = _normal(email)
        if not EMAIL.fullmatch(email):
            raise InvalidInput(f"{email[:80]!r} is not an email address. Write one like ann@example.com.")
        person = identity.user(email)
        memberships = [Link(person, identity.group(group)) for group in groups]
        with self._directory.changing(org) as connection:
            if _load(connection, org, email):
                raise Conflict(f"{email} exists already. Change their password or groups instead.")
            insert_user(
                connection, org, email, " ".join(name.split()), password_hash=password_hash, is_admin=is_admin
            )
            self._directory.insert(connection, org, memberships)
        return self.get(org, email)

    def find(self, org: str, email: str) -> Account | None:
        email = _normal(email)
        if not EMAIL.fullmatch(email):
            return None
        return self._database.remember(("user", org, email), lambda connection: _load(connection, org, email))

    def get(self, org: str, email: str) -> Account:
        if account := self.find(org, email):
            return account
        raise NotFound(f"There is no user {email!r}. `portal user list` shows the users.")

    def all(self, org: str) -> list[Account]:
        with self._database.read() as connection:
            rows = connection.execute(_ACCOUNTS.where(users.c.org == org).order_by(users.c.email))
            return [Account(*row) for row in rows]

    def revoked(self, org: str) -> dict[Identity, Account]:
        """The users who are disabled, or once were."""

        def load(connection: Connection) -> dict[Identity, Account]:
            rows = connection.execute(_ACCOUNTS.where(users.c.org == org, users.c.revoked_at > 0))
            return {account.identity: account for account in (Account(*row) for row in rows)}

        return self._database.remember(("revoked users", org), load)

    def set_password(self, org: str, email: str, password: str) -> None:
        self._change_and_sign_out(org, email, password_hash=hash_password(password))

    def disable(self, org: str, email: str) -> None:
        self._change_and_sign_out(org, email, disabled=True, revoked_at=self._clock.millis())

    def enable(self, org: str, email: str) -> None:
        self.change(org, email, disabled=False)

    def set_admin(self, org: str, email: str, is_admin: bool) -> None:
        if is_admin:
            self.change(org, email, is_admin=True)
        else:
            # Their sessions may stand behind tokens for searching as other people.
            self._change_and_sign_out(org, email, is_admin=False)

    def change(self, org: str, email: str, **values: Any) -> None:
        email = self.get(org, email).email
        with self._database.write() as connection:
            connection.execute(update(users).where(users.c.org == org, users.c.email == email).values(values))

    def verify(self, org: str, email: str, password: str, address: str) -> Account:
        """Check a password. An unknown user, a disabled one and a wrong password look the same."""
        email = _normal(email)
        with self._throttle.attempt(f"{org} {email}", address):
            account, stored = None, None
            if EMAIL.fullmatch(email) and org.isprintable():
                with self._database.read() as connection:
                    account = _load(connection, org, email)
                    stored = connection.scalar(
                        select(users.c.password_hash).where(users.c.org == org, users.c.email == email)
                    )
            matches = _matches(stored or _decoy_hash(), password[: MAX_PASSWORD_LENGTH + 1])
            if not matches or account is None or account.disabled:
                raise InvalidCredential("The email or the password is wrong.")
            return account

    def _change_and_sign_out(self, org: str, email: str, **values: Any) -> None:
        email = self.get(org, email).email
        with self._database.write() as connection:
            connection.execute(update(users).where(users.c.org == org, users.c.email == email).values(values))
            end_sessions(connection, org, email)


def insert_user(
    connection: Connection,
    org: str,
    email: str,
    name: str,
    *,
    password_hash: str | None = None,
    is_admin: bool = False,
) -> None:
    row = {"org": org, "email": email, "name": name or email, "disabled": False, "revoked_at": 0}
    connection.execute(insert(users).values(password_hash=password_hash, is_admin=is_admin, **row))


def end_sessions(connection: Connection, org: str, email: str) -> None:
    connection.execute(delete(sessions).where(sessions.c.org == org, sessions.c.email == email))


def _normal(email: str) -> str:
    return email.strip().lower()


def _load(connection: Connection, org: str, email: str) -> Account | None:
    row = connection.execute(_ACCOUNTS.where(users.c.org == org, users.c.email == email)).first()
    return Account(*row) if row else None


def _matches(stored: str, password: str) -> bool:
    try:
        return _hasher.verify(stored, password)
    except VerificationError:
        return False


@cache
def _decoy_hash() -> str:
    """Checked for users who do not exist, so that they take as long as those who do."""
    return _hasher.hash(new_secret())
