"""Hashes and checks passwords."""

from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from portal.common.secret_values import new_secret
from portal.errors import InvalidInput

MIN_PASSWORD_LENGTH = 8
MAX_PASSWORD_LENGTH = 1024

_hasher = PasswordHasher()


def hash_password(password: str) -> str:
    if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH:
        raise InvalidInput(f"A password needs {MIN_PASSWORD_LENGTH} to {MAX_PASSWORD_LENGTH:,} characters.")
    return _hasher.hash(password)


def matches(stored: str | None, password: str) -> bool:
    """Check a password. It takes as long without a stored hash, so timing does not reveal who has an account."""
    try:
        return _hasher.verify(stored or _decoy_hash(), password[: MAX_PASSWORD_LENGTH + 1])
    except VerificationError:
        return False


@cache
def _decoy_hash() -> str:
    return _hasher.hash(new_secret())
