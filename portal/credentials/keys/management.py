"""Creates, edits, rotates and deletes API keys.

`limit` is the key that the caller authenticated with, or None for an administrator. A key can never make
another that allows more than it does itself.
"""

import hmac
import secrets
import uuid
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from sqlalchemy import Connection, delete, insert, update

from portal.common.clock import Clock
from portal.common.secret_values import hashed, new_id, new_secret
from portal.credentials.keys import requests as rules
from portal.credentials.keys.lookup import load_key
from portal.credentials.keys.model import ApiKey
from portal.credentials.keys.requests import KeyRequest, RotationRequest
from portal.credentials.keys.templates import TEMPLATES, template_named
from portal.errors import Forbidden, InvalidInput
from portal.store.audit import Actor, AuditLog
from portal.store.database import Database
from portal.store.tables import api_keys

Reply = dict[str, Any]


class KeyManagement:
    def __init__(self, database: Database, audit: AuditLog, clock: Clock) -> None:
        self._database = database
        self._audit = audit
        self._clock = clock

    def create(
        self, actor: Actor, template_id: str | None, request: KeyRequest, limit: ApiKey | None = None
    ) -> Reply:
        """Create a key. The reply holds its value and rotation secret, which are never shown again."""
        template, now = template_named(template_id) if template_id else None, self._clock.millis()
        name = (request.display_name or "").strip() or (template.name if template else "")
        blank = ApiKey(
            id="",
            org=actor.org,
            value_hash="",
            display_name=name,
            description="",
            template=template_id or None,
            privileges=(),
            enabled=True,
            created_at=now,
            activated_at=now,
            allowed_ips=(),
            denied_ips=(),
            sources=(),
            expires_at=rules.expiry(template_id, request.lifetime_duration, "lifetimeDuration", now),
            rotation_hash="to be issued" if request.rotation_enabled else None,
            last_used_at=None,
        )
        key = _edited(blank, request)
        with self._database.write() as connection:
            return self._issue(connection, actor, key, limit, "key created")

    def duplicate(
        self, actor: Actor, key_id: str, lifetime: str | None, limit: ApiKey | None = None
    ) -> Reply:
        with self._database.write() as connection:
            original = load_key(connection, actor.org, key_id)
            expires_at = rules.expiry(original.template, lifetime, "lifetimeDuration", self._clock.millis())
            return self._issue(
                connection, actor, replace(original, expires_at=expires_at), limit, "key duplicated"
            )

    def rotate(
        self, actor: Actor, key_id: str, request: RotationRequest, *, needs_secret: bool = True
    ) -> Reply:
        """Issue a key's successor. Writes are serialized, so only one request can use a rotation secret."""
        with self._database.write() as connection:
            old, now = load_key(connection, actor.org, key_id), self._clock.millis()
            if old.status(now) != "ENABLED":
                raise InvalidInput("A disabled or expired key cannot be rotated. Duplicate it instead.")
            if needs_secret and not hmac.compare_digest(
                old.rotation_hash or "", hashed(request.rotation_secret)
            ):
                raise InvalidInput(
                    "rotationSecret is wrong or was used already, or the key was created without "
                    "rotationEnabled. Use the secret that came with this key."
                )
            successor = replace(
                old, expires_at=rules.successor_expiry(old, request.new_key_expiration_period, now)
            )
            ends = rules.rotated_expiry(old.expires_at, request.previous_key_expiration_period, now)
            _save(connection, replace(old, expires_at=ends, rotation_hash=None))
            return self._issue(connection, actor, successor, None, "key rotated", f", replacing {old.id}")

    def edit(self, actor: Actor, key_id: str, request: KeyRequest, limit: ApiKey | None = None) -> Reply:
        with self._database.write() as connection:
            return self._edit(connection, actor, key_id, request, limit, "key edited")

    def set_enabled(
        self, actor: Actor, key_ids: Sequence[str], enabled: bool, limit: ApiKey | None = None
    ) -> list[Reply]:
        action = "key activated" if enabled else "key disabled"
        with self._database.write() as connection:
            return [
                self._edit(connection, actor, each, KeyRequest(enabled=enabled), limit, action)
                for each in key_ids
            ]

    def delete(self, actor: Actor, key_ids: Sequence[str]) -> None:
        with self._database.write() as connection:
            for key_id in dict.fromkeys(key_ids):
                self._audit.record(
                    actor, "key deleted", load_key(connection, actor.org, key_id).label, connection
                )
                connection.execute(delete(api_keys).where(api_keys.c.id == key_id))

    def _edit(
        self,
        connection: Connection,
        actor: Actor,
        key_id: str,
        request: KeyRequest,
        limit: ApiKey | None,
        action: str,
    ) -> Reply:
        old, now = load_key(connection, actor.org, key_id), self._clock.millis()
        new = _edited(old, request)
        if request.lifetime_duration:
            new = replace(
                new, expires_at=rules.expiry(old.template, request.lifetime_duration, "lifetimeDuration", now)
            )
        if revived := new.status(now) == "ENABLED" != old.status(now):
            new = replace(new, activated_at=now)
        elif request.enabled and not old.enabled:
            raise InvalidInput("An expired key cannot be activated. Duplicate it instead.")
        if old.sources and new.sources != old.sources:
            new = replace(new, sources_since=old.source_history(now))
        if revived or new.excess_over(old):
            _check_within(new, limit)
        _save(connection, new)
        self._audit.record(actor, action, new.label, connection)
        return new.as_json(now)

    def _issue(
        self,
        connection: Connection,
        actor: Actor,
        like: ApiKey,
        limit: ApiKey | None,
        action: str,
        note: str = "",
    ) -> Reply:
        _check_within(like, limit)
        now = self._clock.millis()
        shown = {
            "value": new_secret("ss_search_") if like.template == "ScopedSearch" else f"xx{uuid.uuid4()}"
        }
        if like.rotation_hash:
            shown["rotationSecret"] = f"coveo_apikey_rotation_v1_xx{uuid.uuid4()}_{secrets.token_hex(4)}"
        key = replace(
            like,
            id=new_id(),
            value_hash=hashed(shown["value"]),
            rotation_hash=hashed(shown["rotationSecret"]) if like.rotation_hash else None,
            enabled=True,
            created_at=now,
            activated_at=now,
            last_used_at=None,
        )
        connection.execute(insert(api_keys).values(asdict(key)))
        self._audit.record(actor, action, key.label + note, connection)
        return key.as_json(now) | shown


def _edited(key: ApiKey, request: KeyRequest) -> ApiKey:
    template = TEMPLATES[key.template] if key.template else None
    changes: dict[str, Any] = {}
    if request.display_name and request.display_name.strip():
        changes["display_name"] = request.display_name.strip()
    if request.description is not None:
        changes["description"] = request.description
    if request.enabled is not None:
        changes["enabled"] = request.enabled
    if request.allowed_ips is not None:
        changes["allowed_ips"] = rules.checked_networks("allowedIps", request.allowed_ips)
    if request.denied_ips is not None:
        changes["denied_ips"] = rules.checked_networks("deniedIps", request.denied_ips)
    if request.sources is not None:
        changes["sources"] = rules.checked_sources(template, request.sources)
    wanted = None if request.privileges is None else [each.read() for each in request.privileges]
    if template:
        if key.id and wanted is not None and set(wanted) != set(key.privileges):
            raise InvalidInput("A template's privileges cannot be changed. Create a custom key instead.")
        changes["privileges"] = rules.template_privileges(template, changes.get("sources", key.sources))
    elif wanted is not None:
        changes["privileges"] = rules.custom_privileges(wanted)
    edited = replace(key, **changes)
    if not edited.display_name:
        raise InvalidInput("A custom key needs a displayName. Give it one, or use a template.")
    return edited


def _check_within(key: ApiKey, limit: ApiKey | None) -> None:
    if limit and (excess := key.excess_over(limit)):
        raise Forbidden(f"That key would have {excess}, which the calling key lacks. Ask an administrator.")


def _save(connection: Connection, key: ApiKey) -> None:
    connection.execute(update(api_keys).where(api_keys.c.id == key.id).values(asdict(key)))
