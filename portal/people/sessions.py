"""Sign-in sessions. They are rows in the database, so ending one takes effect at once."""

from dataclasses import dataclass

from sqlalchemy import Connection, delete, insert, select

from portal.common.clock import Clock
from portal.common.secret_values import hashed, new_secret
from portal.people.accounts import Account, load_account, require_unchanged
from portal.store.database import Database
from portal.store.tables import sessions


@dataclass(frozen=True, slots=True)
class ProviderSession:
    """The identity provider's side of a single sign-on."""

    id: str
    id_token: str | None


@dataclass(frozen=True, slots=True)
class Session:
    id: str
    account: Account
    expires_at: int
    at_provider: ProviderSession | None

    @property
    def origin(self) -> str:
        return f"session:{self.id}"


class Sessions:
    def __init__(self, database: Database, clock: Clock, hours: int) -> None:
        self._database = database
        self._clock = clock
        self._lifetime = hours * 3_600_000

    def start(self, account: Account, at_provider: ProviderSession | None = None) -> str:
        """Start a session and return the cookie's secret. The session id, which tokens carry, is the secret's hash."""
        secret, now = new_secret(), self._clock.millis()
        with self._database.write() as connection:
            require_unchanged(connection, account)
            connection.execute(delete(sessions).where(sessions.c.expires_at <= now))
            connection.execute(
                insert(sessions).values(
                    id=hashed(secret),
                    org=account.org,
                    email=account.email,
                    expires_at=now + self._lifetime,
                    sso_session=at_provider.id if at_provider else None,
                    sso_id_token=at_provider.id_token if at_provider else None,
                )
            )
        return secret

    def resume(self, secret: str) -> Session | None:
        return self.find(hashed(secret))

    def find(self, session_id: str) -> Session | None:
        found = self._database.remember(
            ("session", session_id), lambda connection: _load(connection, session_id)
        )
        return found if found and self._clock.millis() < found.expires_at else None

    def stands_behind(self, session_id: str, _issued_at: int) -> bool:
        return self.find(session_id) is not None

    def end(self, session: Session) -> None:
        with self._database.write() as connection:
            connection.execute(delete(sessions).where(sessions.c.id == session.id))


def _load(connection: Connection, session_id: str) -> Session | None:
    row = connection.execute(select(sessions).where(sessions.c.id == session_id)).first()
    if row is None or (account := load_account(connection, row.org, row.email)) is None or account.disabled:
        return None
    at_provider = None if row.sso_session is None else ProviderSession(row.sso_session, row.sso_id_token)
    return Session(session_id, account, row.expires_at, at_provider)
