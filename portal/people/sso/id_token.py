"""Reads what the provider says about a person: their groups, and claims by their path."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from portal.access import identity
from portal.access.identity import Identity
from portal.errors import InvalidInput
from portal.people.sso.attempts import Refused

MAX_GROUPS = 5000

Claims = Mapping[str, Any]

# Keycloak can write a slash within a group's own name as `~/`.
_PATH_SEPARATOR = re.compile("(?<!~)/")


def groups_in(claims: Claims, path: str, email: str) -> set[Identity] | None:
    """Return the groups, or None without the claim. Refuse an incomplete list, since a lost group may be denied."""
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
        return None
    names = names if isinstance(names, list) else [names]
    try:
        if all(isinstance(name, str) for name in names):
            return {
                identity.group(each) for name in names if name.strip() for each in _meanings(name.strip())
            }
    except InvalidInput:
        pass
    raise Refused(
        "unreadable groups",
        f"Your identity provider's {path!r} claim is not a list of group names. "
        "Ask an administrator to check PORTAL_OIDC_GROUPS_CLAIM.",
        email,
    )


def _meanings(name: str) -> Iterator[str]:
    """Yield the groups that a name implies. A member of `/a/b` is in `/a` too, but not in `b`, a different group."""
    yield name
    if name.startswith("/"):
        for path in (*(name[: slash.start()] for slash in _PATH_SEPARATOR.finditer(name)), name):
            if path[1:].strip():
                yield from (path, path[1:])


def look_up(claims: Claims, path: str) -> Any:
    """Return the claim at a dotted path, or None. The whole path is tried first, since a name may contain dots."""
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
