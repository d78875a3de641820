"""Signed, expiring values that travel through a browser and come back."""

import hashlib
from typing import Any, TypeVar

import msgspec
from itsdangerous import BadData, URLSafeSerializer

from portal.common.clock import Clock
from portal.common.secret_values import new_id
from portal.credentials.keyring import Keyring
from portal.store.database import Database
from portal.store.nonces import spend

T = TypeVar("T")


class SignedValues:
    """Signs values without encrypting them. A value signed for one purpose is never valid for another."""

    def __init__(self, database: Database, keyring: Keyring, clock: Clock) -> None:
        self._database = database
        self._keyring = keyring
        self._clock = clock

    def sign(self, purpose: str, value: object, expires_at: int) -> str:
        return self._serializer(purpose).dumps([msgspec.to_builtins(value), expires_at, new_id()])

    def verify(self, purpose: str, signed: str, shape: type[T], *, once: bool = False) -> T | None:
        """Return the value, or None if it was altered, has expired or, with `once`, was verified before."""
        try:
            value, expires_at, nonce = self._serializer(purpose).loads(signed)
        except (BadData, UnicodeError):
            return None
        if self._clock.millis() >= expires_at or (once and not self._spend(nonce, expires_at)):
            return None
        return msgspec.convert(value, shape)

    def _spend(self, nonce: str, expires_at: int) -> bool:
        with self._database.write(affects_lookups=False) as connection:
            return spend(self._database, connection, nonce, expires_at, self._clock.millis())

    def _serializer(self, purpose: str) -> URLSafeSerializer:
        options: dict[str, Any] = {"digest_method": hashlib.sha256, "key_derivation": "hmac"}
        # Existing databases store the key under the purpose "seal".
        return URLSafeSerializer(self._keyring.current("seal").value, salt=purpose, signer_kwargs=options)
