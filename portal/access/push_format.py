"""Reads the `permissions` of a Push API document."""

from typing import Any

import msgspec

from portal.access import identity
from portal.access.identity import Identity, Kind
from portal.access.permissions import Permissions, PermissionSet
from portal.common.validation import convert
from portal.errors import InvalidInput


# Unknown fields are refused here, unlike elsewhere: a misspelt `deniedPermissions` would be a leak.
class _Entry(msgspec.Struct, rename="camel", forbid_unknown_fields=True):
    identity: str
    identity_type: str = "User"
    security_provider: str | None = None
    additional_info: dict[str, Any] | None = None


class _Set(msgspec.Struct, rename="camel", forbid_unknown_fields=True):
    allow_anonymous: bool | None = False
    allowed_permissions: list[_Entry] | None = None
    denied_permissions: list[_Entry] | None = None
    name: str | None = None


class _Level(msgspec.Struct, rename="camel", forbid_unknown_fields=True):
    permission_sets: list[_Set]
    name: str | None = None


def read_permissions(data: Any, default_provider: str = identity.DEFAULT_PROVIDER) -> Permissions:
    """Read a list of permission sets, which act as one level, or a list of levels."""
    if not isinstance(data, list):
        raise InvalidInput("`permissions` must be a list of permission sets or of levels.")
    if any(isinstance(entry, dict) and "permissionSets" in entry for entry in data):
        levels = [level.permission_sets for level in convert(data, list[_Level], "`permissions`")]
    else:
        levels = [convert(data, list[_Set], "`permissions`")]
    return tuple(tuple(_read_set(each, default_provider) for each in level) for level in levels)


def _read_set(written: _Set, default_provider: str) -> PermissionSet:
    def identities(entries: list[_Entry] | None, unknown_means: tuple[Kind, ...]) -> tuple[Identity, ...]:
        found = []
        for entry in entries or ():
            kind = identity.kind_named(entry.identity_type)
            provider = entry.security_provider or default_provider
            found += [
                identity.identity(each, entry.identity, provider)
                for each in ((kind,) if kind else unknown_means)
            ]
        return tuple(found)

    # An identity of unknown type gets the strictest reading: allowed as a user, denied as both user and group.
    return PermissionSet(
        public=bool(written.allow_anonymous),
        allowed=identities(written.allowed_permissions, ("user",)),
        denied=identities(written.denied_permissions, ("user", "group")),
    )
