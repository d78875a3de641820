"""Sign-in sessions. They are rows in the database, so ending one takes effect at once."""

from dataclasses import dataclass

from sqlalchemy import Connection, delete, insert, select

from portal.clock import Clock
from portal.people.accounts import Account, Accounts
from portal.secret_values import hashed, new_secret
from portal.store.database import Database
from portal.store.tables import sessions


@dataclass(frozen=True, slots=True)
class Session:
    id: str
    account: Account

    @property
    def origin(self) -> str:
        return f"session:{self.id}"


class Sessions:
    def __init__(self, database: Database, accounts: Accounts, clock: Clock, hours: int) -> None:
        self._database = database
        self._accounts = accounts
        self._clock = clock
        self._lifetime = hours * 3_600_000

    def start(self, account: Account) -> str:
        """Returns the secret for the cookie. The session's id, which tokens carry, is its hash."""
        secret, now = new_secret(), self._clock.millis()
        with self._database.write() as connection:
            connection.execute(delete(sessions).where(sessions.c.expires_at <= now))
            connection.execute(
                insert(sessions).values(
                    id=hashed(secret), org=account.org, email=account.email, expires_at=now + self._lifetime
                )
            )
        return secret

    def resume(self, secret: str) -> Session | None:
        return self.find(hashed(secret))

    def find(self, session_id: str) -> Session | None:
        def load(connection: Connection) -> tuple[str, str, int] | None:
            row = connection.execute(select(sessions).where(sessions.c.id == session_id)).first()
            return (row.org, row.email, row.expires_at) if row else None

        found = self._database.remember(("session", session_id), load)
        if found is None or found[2] <= self._clock.millis():
            return None
        account = self._accounts.find(*found[:2])
        return Session(session_id, account) if account and not account.disabled else None

    def stands_behind(self, session_id: str, _issued_at: int) -> bool:
        return self.find(session_id) is not None

    def end(self, session: Session) -> None:
        with self._database.write() as connection:
            connection.execute(delete(sessions).where(sessions.c.id == session.id))
