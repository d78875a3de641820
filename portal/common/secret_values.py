"""Random secrets that are shown once and stored hashed."""

import hashlib
import secrets


def new_id() -> str:
    return secrets.token_hex(13)


def new_secret(prefix: str = "") -> str:
    return prefix + secrets.token_hex(24)


def hashed(secret: str) -> str:
    # These secrets are long and random, so a slow password hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
