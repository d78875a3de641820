"""API keys."""

from dataclasses import dataclass
from typing import Any

import msgspec
from sqlalchemy import ColumnElement, Connection, insert, select, update

from portal.clock import Clock
from portal.credentials.key_templates import TEMPLATES, template_named
from portal.credentials.principal import Principal
from portal.credentials.privileges import Privilege
from portal.credentials.secret_values import hashed, new_id, new_secret
from portal.errors import InvalidCredential, NotFound
from portal.store.database import Database
from portal.store.tables import api_keys


@dataclass(frozen=True, slots=True)
class ApiKey:
    id: str
    org: str
    value_hash: str
    display_name: str
    description: str
    template: str | None
    privileges: tuple[Privilege, ...]
    enabled: bool
    created_at: int
    activated_at: int

    def as_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "organizationId": self.org,
            "displayName": self.display_name,
            "description": self.description,
            "privileges": [privilege.as_json() for privilege in self.privileges],
            "createdDate": self.created_at,
            "apiKeyTemplateId": self.template,
            "privacyLevel": "PUBLIC" if self.template and TEMPLATES[self.template].is_public else "PRIVATE",
            "enabled": self.enabled,
            "status": "ENABLED" if self.enabled else "DISABLED",
            "activationDate": self.activated_at,
        }


class ApiKeys:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock

    def create(self, org: str, template_id: str, name: str = "") -> dict[str, Any]:
        template, value, now = template_named(template_id), new_secret("xx"), self._clock.millis()
        key_id = new_id()
        with self._database.write() as connection:
            connection.execute(
                insert(api_keys).values(
                    id=key_id,
                    org=org,
                    value_hash=hashed(value),
                    display_name=name or template.name,
                    description="",
                    template=template.id,
                    privileges=template.privileges,
                    enabled=True,
                    created_at=now,
                    activated_at=now,
                )
            )
        return self.all(org)[key_id].as_json() | {"value": value}

    def all(self, org: str) -> dict[str, ApiKey]:
        with self._database.read() as connection:
            return {key.id: key for key in _load(connection, api_keys.c.org == org)}

    def disable(self, org: str, key_id: str) -> None:
        with self._database.write() as connection:
            chosen = update(api_keys).where(api_keys.c.org == org, api_keys.c.id == key_id)
            if not connection.execute(chosen.values(enabled=False)).rowcount:
                raise NotFound(f"There is no API key {key_id!r}. `portal key list` shows their ids.")

    def authenticate(self, value: str, _address: str) -> Principal:
        digest = hashed(value)
        found = self._database.remember(
            ("key", digest), lambda connection: _load(connection, api_keys.c.value_hash == digest)
        )
        if not found or not found[0].enabled:
            raise InvalidCredential("The API key is unknown or disabled. Check it, or create a new one.")
        key = found[0]
        return Principal(
            org=key.org, origin=f"key:{key.id}", label=f"key {key.id}", privileges=frozenset(key.privileges)
        )

    def stands_behind(self, key_id: str, issued_at: int) -> bool:
        found = self._database.remember(
            ("key id", key_id), lambda connection: _load(connection, api_keys.c.id == key_id)
        )
        return bool(found) and found[0].enabled and found[0].activated_at <= issued_at


def _load(connection: Connection, condition: ColumnElement[bool]) -> list[ApiKey]:
    return [
        msgspec.convert(row, ApiKey, from_attributes=True)
        for row in connection.execute(select(api_keys).where(condition).order_by(api_keys.c.created_at))
    ]
