"""What a search token says about its holder."""

from typing import Annotated, Any

import msgspec

from portal.access import identity
from portal.access.identity import Identity
from portal.common.validation import convert
from portal.errors import InvalidInput, LimitExceeded
from portal.settings import DAY_SECONDS

MAX_VALID_MILLIS = DAY_SECONDS * 1000
MAX_IDENTITIES = 20_000

Label = Annotated[str, msgspec.Meta(max_length=255)]


class UserId(msgspec.Struct, frozen=True):
    name: str
    provider: str
    type: str | None = "User"


class TokenContents(msgspec.Struct, frozen=True, rename="camel", omit_defaults=True):
    """Attributes not named here, the legacy ones included, are dropped and grant nothing."""

    user_ids: Annotated[tuple[UserId, ...], msgspec.Meta(min_length=1)]
    user_groups: tuple[str, ...] = ()
    user_display_name: Label | None = None
    search_hub: Label | None = None
    pipeline: Label | None = None
    filter: str = ""

    def identities(self, *, with_groups: bool) -> frozenset[Identity]:
        providers = {user.provider.lower() for user in self.user_ids} if with_groups else set()
        if len(self.user_ids) + len(self.user_groups) * max(len(providers), 1) > MAX_IDENTITIES:
            raise LimitExceeded(
                f"The token exceeds the limit of {MAX_IDENTITIES:,} identities (each group counts once for "
                "each provider). Define memberships on the server instead."
            )
        named = (
            identity.identity(identity.kind_named(user.type or "User") or "user", user.name, user.provider)
            for user in self.user_ids
        )
        groups = (
            identity.group(name, provider)
            for name in self.user_groups
            if name.strip()
            for provider in providers
        )
        return frozenset((*named, *groups))


class Lifetime(msgspec.Struct, rename="camel"):
    valid_for: int = MAX_VALID_MILLIS


_RESTRICTIONS = {name.lower(): name for name in ("searchHub", "pipeline", "filter", "validFor", "userGroups")}


def read_token_request(body: dict[str, Any]) -> tuple[TokenContents, int]:
    """Return the requested token's contents and its lifetime in milliseconds."""
    # Restrictions match in any letter case: clients send `searchhub`, and ignoring `Filter` would widen the token.
    body = {
        _RESTRICTIONS[key.lower()]: value for key, value in body.items() if key.lower() in _RESTRICTIONS
    } | {key: value for key, value in body.items() if value is not None}
    valid_for = convert(body, Lifetime).valid_for
    if not 0 < valid_for <= MAX_VALID_MILLIS:
        raise InvalidInput(f"validFor is in milliseconds, from 1 to {MAX_VALID_MILLIS:,} (24 hours).")
    return convert(body, TokenContents), valid_for
