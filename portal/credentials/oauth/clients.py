"""Registered OAuth2 clients."""

import hmac
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from urllib.parse import urlsplit

import msgspec
from sqlalchemy import ColumnElement, Connection, delete, insert, select

from portal.common.clock import Clock
from portal.common.networks import is_loopback
from portal.common.secret_values import hashed, new_id, new_secret
from portal.credentials.oauth.scopes import SCOPES, SEARCH_SCOPE, known_scopes
from portal.errors import InvalidInput, NotFound
from portal.store.audit import Actor, AuditLog
from portal.store.database import Database
from portal.store.tables import oauth_clients

GRANT_TYPES = ("authorization_code", "refresh_token", "client_credentials", "implicit", "password")

_GRANT_TYPE_BY_RESPONSE = {"code": "authorization_code", "token": "implicit"}
_URI = re.compile(r"[a-z][a-z0-9+.-]*:[\w\-.~:/?\[\]@!$&'()*+,;=%]{1,2000}", re.ASCII)
_PLAIN_HTTP = re.compile(
    r"http://(?P<host>[\w.]+|\[::1\])(?::(?P<port>[0-9]{1,5}))?(?P<rest>[/?].*)?", re.ASCII
)
# These schemes belong to no app: a browser or the system would run code, read a file or call another host.
_FORBIDDEN_SCHEMES = re.compile(
    r"javascript|vbscript|data|blob|about|file|filesystem|view-source|jar|intent|"
    r"wss?|s?ftps?|smb|nfs|ssh|telnet|ldaps?|mailto|search-ms|ms-[\w-]+"
)


class InvalidRedirectUri(InvalidInput):
    pass


@dataclass(frozen=True, slots=True)
class Client:
    """An OAuth2 client, with the methods that Authlib requires."""

    id: str
    org: str
    """The client's organization, or "" while a self-registered client waits for its first approval."""
    name: str
    secret_hash: str | None
    grants: tuple[str, ...]
    scopes: tuple[str, ...]
    redirect_uris: tuple[str, ...]
    created_at: int
    is_self_registered: bool = False

    @property
    def label(self) -> str:
        return f"{self.name} (unverified)" if self.is_self_registered else self.name

    @property
    def is_public(self) -> bool:
        return self.secret_hash is None

    def get_client_id(self) -> str:
        return self.id

    def get_default_redirect_uri(self) -> str | None:
        return self.redirect_uris[0] if len(self.redirect_uris) == 1 else None

    def get_allowed_scope(self, scope: str | None) -> str | None:
        wanted = known_scopes(scope) or [SEARCH_SCOPE]
        return " ".join(name for name in wanted if name in self.scopes) or None

    def check_redirect_uri(self, redirect_uri: str) -> bool:
        return _without_loopback_port(redirect_uri) in map(_without_loopback_port, self.redirect_uris)

    def check_client_secret(self, secret: str) -> bool:
        return hmac.compare_digest(self.secret_hash or "", hashed(secret))

    def check_endpoint_auth_method(self, method: str, _endpoint: str) -> bool:
        return (method == "none") == self.is_public

    def check_response_type(self, response_type: str) -> bool:
        return _GRANT_TYPE_BY_RESPONSE.get(response_type) in self.grants

    def check_grant_type(self, grant_type: str) -> bool:
        return grant_type in self.grants


class Clients:
    def __init__(self, database: Database, audit: AuditLog, clock: Clock) -> None:
        self._database = database
        self._audit = audit
        self._clock = clock

    def add(
        self,
        actor: Actor,
        name: str,
        *,
        grants: Sequence[str],
        scopes: Sequence[str],
        redirect_uris: Sequence[str] = (),
        is_public: bool = False,
    ) -> dict[str, str | None]:
        """Register a client. Return its `client_id` and its `client_secret`, which is never shown again."""
        now = self._clock.millis()
        client, secret = new_client(actor.org, name, grants, scopes, redirect_uris, is_public, now)
        with self._database.write() as connection:
            connection.execute(insert(oauth_clients).values(asdict(client)))
            self._audit.record(actor, "client added", f"{client.id} ({client.name})", connection)
        return {"client_id": client.id, "client_secret": secret}

    def find(self, client_id: str) -> Client | None:
        if not is_client_id(client_id):
            return None
        found = self._database.remember(
            ("client", client_id), lambda connection: _load(connection, oauth_clients.c.id == client_id)
        )
        return found[0] if found else None

    def all(self, org: str) -> list[Client]:
        with self._database.read() as connection:
            return _load(connection, oauth_clients.c.org == org)

    def remove(self, actor: Actor, client_id: str) -> None:
        """Delete a client with its grants and tokens."""
        client = self.find(client_id)
        if client is None or client.org != actor.org:
            raise NotFound(f"There is no client {client_id[:40]!r}. List the clients to see their ids.")
        with self._database.write() as connection:
            connection.execute(delete(oauth_clients).where(oauth_clients.c.id == client_id))
            self._audit.record(actor, "client removed", f"{client.id} ({client.name})", connection)


def is_client_id(text: str) -> bool:
    return text.isalnum() and len(text) <= 64


def new_client(
    org: str,
    name: str,
    grants: Sequence[str],
    scopes: Sequence[str],
    redirect_uris: Sequence[str],
    is_public: bool,
    now: int,
) -> tuple[Client, str | None]:
    _check_registration(name, grants, scopes, redirect_uris, is_public)
    secret = None if is_public else new_secret()
    client = Client(
        id=new_id(),
        org=org,
        name=name.strip(),
        secret_hash=hashed(secret) if secret else None,
        grants=tuple(dict.fromkeys(grants)),
        scopes=tuple(dict.fromkeys(scopes)),
        redirect_uris=tuple(dict.fromkeys(redirect_uris)),
        created_at=now,
    )
    return client, secret


def _check_registration(
    name: str, grants: Sequence[str], scopes: Sequence[str], redirect_uris: Sequence[str], is_public: bool
) -> None:
    if not name.strip() or not name.isprintable() or len(name) > 255:
        raise InvalidInput("A client needs a name of up to 255 characters. People see it when they consent.")
    for what, given, known in (("grant", grants, GRANT_TYPES), ("scope", scopes, tuple(SCOPES))):
        if not given or not set(given) <= set(known):
            raise InvalidInput(f"A client needs one {what} or more, out of {', '.join(known)}.")
    if is_public and "client_credentials" in grants:
        raise InvalidInput("A public client has no secret, so it cannot use client_credentials. Drop one.")
    if not redirect_uris and set(grants) & set(_GRANT_TYPE_BY_RESPONSE.values()):
        raise InvalidInput("The authorization_code and implicit grants need a redirect URI. Add one.")
    for uri in redirect_uris:
        if not _is_safe_redirect(uri):
            raise InvalidRedirectUri(
                f"{uri[:80]!r} cannot be a redirect URI. Use https, http on loopback, or an app's own "
                "scheme such as com.example.app or cursor, without a fragment."
            )


def _is_safe_redirect(uri: str) -> bool:
    try:
        scheme, host = urlsplit(uri).scheme, urlsplit(uri).hostname or ""
    except ValueError:
        return False
    # RFC 8252, sections 7.1 and 7.3.
    if scheme == "http":
        is_allowed = is_loopback(host)
    else:
        is_allowed = "." in scheme or (bool(host) and not _FORBIDDEN_SCHEMES.fullmatch(scheme))
    return is_allowed and bool(_URI.fullmatch(uri))


def _without_loopback_port(uri: str) -> str:
    """Drop the port from a loopback URI, since a local app listens on any free port (RFC 8252, section 7.3)."""
    parts = _PLAIN_HTTP.fullmatch(uri)
    if parts and is_loopback(parts["host"].strip("[]")) and 0 < int(parts["port"] or 80) < 2**16:
        return f"http://{parts['host']}/{(parts['rest'] or '').removeprefix('/')}"
    return uri


def _load(connection: Connection, condition: ColumnElement[bool]) -> list[Client]:
    rows = connection.execute(select(oauth_clients).where(condition).order_by(oauth_clients.c.created_at))
    return [msgspec.convert(row, Client, from_attributes=True) for row in rows]
