"""The claims providers that an organization has configured."""

import re
import uuid
from dataclasses import asdict, dataclass, field, replace
from typing import Annotated, Any
from urllib.parse import urlsplit

import msgspec
from sqlalchemy import Connection, delete, insert, select, update

from portal.access import identity
from portal.common.clock import DAY_MILLIS
from portal.common.secret_values import new_id
from portal.common.validation import Line, Paragraph
from portal.errors import Conflict, InvalidInput, NotFound, PortalError
from portal.store.audit import Actor, AuditLog
from portal.store.database import Database
from portal.store.tables import claims_providers

MAX_PROVIDERS = 10
MAX_EXPIRATION_MILLIS = 366 * DAY_MILLIS

_NAME = re.compile(r"\w[\w .-]{0,99}")
_URI = re.compile(r"https?://[!-\"$-~]+")


class UnknownProvider(PortalError):
    # This is the caller's mistake, but Coveo answers 500 here and its clients look for this type.
    type = "InvalidAuthenticationProviderException"
    code = "INVALID_AUTHENTICATION_PROVIDER"

    def details(self) -> dict[str, object]:
        return {"executionReport": [{}]}


class ProviderRequest(msgspec.Struct):
    """In an edit, None leaves a property as it is."""

    name: Line | None = None
    uri: Paragraph | None = None
    provider: Line | None = None
    secret: Paragraph | None = None
    expiration: Annotated[int, msgspec.Meta(ge=0, le=MAX_EXPIRATION_MILLIS)] | None = None


@dataclass(frozen=True, slots=True)
class ClaimsProvider:
    id: str
    org: str
    name: str
    uri: str
    provider: str
    """The security provider that the claimed identities belong to."""
    secret: str = field(repr=False)
    expiration: int
    revision: str
    """An id that changes with every edit, which invalidates the claims obtained earlier."""

    def as_json(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("id", "name", "uri", "provider", "expiration")}


class ClaimsProviders:
    def __init__(self, database: Database, audit: AuditLog) -> None:
        self._database = database
        self._audit = audit

    def all(self, org: str) -> list[ClaimsProvider]:
        return self._database.remember(("claims providers", org), lambda connection: _load(connection, org))

    def named(self, org: str, name: str) -> ClaimsProvider:
        for provider in self.all(org):
            if provider.name == name:
                return provider
        raise UnknownProvider(f"Invalid authentication provider: {name}")

    def get(self, org: str, provider_id: str) -> ClaimsProvider:
        return _with_id(self.all(org), provider_id)

    def add(self, actor: Actor, request: ProviderRequest) -> ClaimsProvider:
        with self._database.write() as connection:
            others = _load(connection, actor.org)
            if len(others) >= MAX_PROVIDERS:
                raise InvalidInput(f"An organization can have {MAX_PROVIDERS} providers. Delete one first.")
            provider = _edited(
                ClaimsProvider(str(uuid.uuid4()), actor.org, "", "", "", "", 0, ""), request, others
            )
            connection.execute(insert(claims_providers).values(asdict(provider)))
            self._audit.record(actor, "claims provider added", provider.name, connection)
        return provider

    def edit(self, actor: Actor, provider_id: str, request: ProviderRequest) -> ClaimsProvider:
        with self._database.write() as connection:
            known = _load(connection, actor.org)
            provider = _edited(_with_id(known, provider_id), request, known)
            connection.execute(
                update(claims_providers).where(claims_providers.c.id == provider_id).values(asdict(provider))
            )
            self._audit.record(actor, "claims provider edited", provider.name, connection)
        return provider

    def remove(self, actor: Actor, provider_id: str) -> None:
        with self._database.write() as connection:
            provider = _with_id(_load(connection, actor.org), provider_id)
            connection.execute(delete(claims_providers).where(claims_providers.c.id == provider_id))
            self._audit.record(actor, "claims provider removed", provider.name, connection)


def _edited(old: ClaimsProvider, request: ProviderRequest, others: list[ClaimsProvider]) -> ClaimsProvider:
    changes = {name: value for name, value in msgspec.structs.asdict(request).items() if value is not None}
    new = replace(old, revision=new_id(), **changes)
    for name in ("name", "uri", "provider", "secret"):
        if not getattr(new, name).strip():
            raise InvalidInput(f"`{name}` is missing. A provider needs name, uri, provider and secret.")
    if not _NAME.fullmatch(new.name) or new.name != new.name.strip():
        raise InvalidInput(
            "`name` goes into URLs and lists. Use up to 100 letters, digits, spaces, ., - and _."
        )
    if not _is_page_address(new.uri):
        raise InvalidInput("`uri` must be the http or https address of the claims page, without a fragment.")
    identity.user("anyone", new.provider)
    if any(other.name == new.name and other.id != new.id for other in others):
        raise Conflict(f"A provider named {new.name} exists already. Edit it, or choose another name.")
    return new


def _is_page_address(uri: str) -> bool:
    try:
        return bool(_URI.fullmatch(uri) and urlsplit(uri).hostname)
    except ValueError:
        return False


def _with_id(providers: list[ClaimsProvider], provider_id: str) -> ClaimsProvider:
    for provider in providers:
        if provider.id == provider_id:
            return provider
    raise NotFound("There is no such authentication provider. List them to see their ids.")


def _load(connection: Connection, org: str) -> list[ClaimsProvider]:
    query = select(claims_providers).where(claims_providers.c.org == org).order_by(claims_providers.c.name)
    return [ClaimsProvider(*row) for row in connection.execute(query)]
