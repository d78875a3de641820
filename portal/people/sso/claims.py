"""Reads the email and the groups out of what the provider says about a person."""

from collections.abc import Mapping
from typing import Any

from portal.access import identity
from portal.access.identity import Identity
from portal.errors import InvalidInput
from portal.people.accounts import EMAIL
from portal.people.sso.attempts import Refused

MAX_GROUPS = 5000


Claims = Mapping[str, Any]


def verified_email(claims: Claims) -> str:
    email, verified = claims.get("email"), claims.get("email_verified")
    # Some providers send the flag as text.
    if not email or not (verified is True or verified == "true"):
        raise Refused(
            "no verified email",
            "Your identity provider gave no verified email address. Verify yours there, then try again.",
        )
    if not (
        is_text(email)
        and EMAIL.fullmatch(email)
        and len(email.lower().encode()) <= identity.MAX_NAME_BYTES
        # The Kelvin sign's lower case is a plain "k", which would make this someone else's address.
        and all(letter.isascii() == letter.lower().isascii() for letter in email)
    ):
        raise Refused(
            "unusable email",
            "Your identity provider gave an email address that cannot be used. Ask an administrator.",
        )
    return str(email).lower()


def groups_in(claims: Claims, path: str, email: str) -> set[Identity]:
    """A list that is known to be incomplete is refused, since a lost group may be a denial."""
    names = look_up(claims, path)
    elsewhere = claims.get("_claim_names")
    if (
        (isinstance(elsewhere, dict) and elsewhere.keys() & {path, path.partition(".")[0]})
        or (names is None and claims.get("hasgroups") in (True, "true"))
        or (isinstance(names, list) and len(names) > MAX_GROUPS)
    ):
        raise Refused(
            "too many groups",
            "You are in too many groups for the portal to learn them all. "
            "Ask an administrator to have the identity provider send only the groups that the portal uses.",
            email,
        )
    if names is None:
        return set()
    names = names if isinstance(names, list) else [names]
    try:
        if all(isinstance(name, str) for name in names):
            return {identity.group(name) for name in names if name.strip()}
    except InvalidInput:
        pass
    raise Refused(
        "unreadable groups",
        f"Your identity provider's {path!r} claim is not a list of group names. "
        "Ask an administrator to check PORTAL_OIDC_GROUPS_CLAIM.",
        email,
    )


def look_up(claims: Claims, path: str) -> Any:
    """A claim's own name may hold dots, as a URL does, so the whole path is tried first."""
    if path in claims:
        return claims[path]
    for name, inner in claims.items():
        if path.startswith(f"{name}.") and isinstance(inner, dict):
            return look_up(inner, path.removeprefix(f"{name}."))
    return None


def completed(claims: Claims, more: Claims) -> Claims:
    merged = dict(more)
    for name, value in claims.items():
        if isinstance(value, dict) and isinstance(more.get(name), dict):
            merged[name] = completed(value, more[name])
        elif value is not None:
            merged[name] = value
    return merged


def is_text(value: object) -> bool:
    return isinstance(value, str) and value.isprintable()
