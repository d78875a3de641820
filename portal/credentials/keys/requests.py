"""What callers send to create, edit and rotate keys, and the rules that it must meet."""

from collections.abc import Iterable, Sequence
from typing import Annotated

import isodate
import msgspec
from msgspec import Meta

from portal.common.clock import DAY_MILLIS, from_millis, to_millis
from portal.common.networks import read_network
from portal.common.validation import Line, Paragraph, checked_slug
from portal.credentials import privileges as can
from portal.credentials.keys.model import ApiKey
from portal.credentials.keys.templates import KeyTemplate
from portal.credentials.privileges import Privilege
from portal.errors import InvalidInput

MAX_OLD_KEY_DAYS = 30
MAX_VIEW_ALL_DAYS = 14

Strings = Annotated[list[str], Meta(max_length=200)]


class WrittenPrivilege(msgspec.Struct, rename="camel"):
    owner: Line
    target_domain: Line
    type: Line | None = None
    target_id: Line | None = None

    def read(self) -> Privilege:
        # Coveo's clients write a privilege that is simply on or off with this type.
        kind = None if self.type == "ENABLE" else self.type
        return Privilege(self.owner, self.target_domain, kind or None, self.target_id or can.ANY_TARGET)


class KeyRequest(msgspec.Struct, rename="camel", kw_only=True):
    """In an edit, None leaves a property as it is."""

    display_name: Line | None = None
    description: Paragraph | None = None
    privileges: Annotated[list[WrittenPrivilege], Meta(max_length=1000)] | None = None
    allowed_ips: Strings | None = None
    denied_ips: Strings | None = None
    sources: Strings | None = None
    lifetime_duration: str | None = None
    rotation_enabled: bool = False
    enabled: bool | None = None


class RotationRequest(msgspec.Struct, rename="camel"):
    rotation_secret: str = ""
    previous_key_expiration_period: str | None = None
    new_key_expiration_period: str | None = None


def custom_privileges(wanted: Iterable[Privilege]) -> tuple[Privilege, ...]:
    privileges = tuple(dict.fromkeys(wanted))
    for privilege in privileges:
        general = privilege.on(can.ANY_TARGET)
        if general in can.TEMPLATE_ONLY:
            raise InvalidInput(
                f"A custom key cannot hold {general}. Create the key from a template that does."
            )
        if general not in can.MANAGEMENT:
            known = ", ".join(map(str, can.MANAGEMENT))
            raise InvalidInput(f"A custom key cannot hold {general}. It can hold {known}.")
        if privilege != general and privilege not in (
            can.VIEW_SOURCES.on(privilege.target),
            can.EDIT_SOURCES.on(privilege.target),
        ):
            raise InvalidInput(f"{general} cannot be limited to a target. Leave targetId out.")
    return privileges


def template_privileges(template: KeyTemplate, sources: Sequence[str]) -> tuple[Privilege, ...]:
    if not sources or template.id == "ScopedSearch":
        return template.privileges
    # Identities and fields span every source, so a key that is limited to some may not change them.
    own = (privilege.on(source) for source in sources for privilege in (can.VIEW_SOURCES, can.EDIT_SOURCES))
    return (can.VIEW_ORGANIZATION, *own)


def checked_sources(template: KeyTemplate | None, sources: Iterable[str]) -> tuple[str, ...]:
    checked = tuple(checked_slug(source, "a source") for source in dict.fromkeys(sources))
    if checked and not (template and template.takes_sources):
        raise InvalidInput("Only ScopedSearch and PushDocument keys take `sources`. Leave it out.")
    return checked


def checked_networks(name: str, written: Iterable[str]) -> tuple[str, ...]:
    networks = tuple(text.strip() for text in written)
    for text in networks:
        try:
            read_network(text)
        except ValueError:
            raise InvalidInput(
                f"{name} holds {text[:60]!r}. List IP addresses or CIDR ranges, such as 203.0.113.0/24."
            ) from None
    return networks


def expiry(template_id: str | None, duration: str | None, name: str, now: int) -> int | None:
    expires_at = after(now, duration, name) if duration else None
    if template_id == "ViewAllContent" and not _is_days_ahead(expires_at or now, now, 1, MAX_VIEW_ALL_DAYS):
        raise InvalidInput(f"A ViewAllContent key must expire in 1 to 14 days. Set {name} to P1D up to P14D.")
    return expires_at


def successor_expiry(old: ApiKey, duration: str | None, now: int) -> int | None:
    if old.template == "ViewAllContent" and old.expires_at and not duration:
        # The successor must expire, so it gets the old key's lifetime, capped as an edit may have extended that.
        return now + min(max(old.expires_at - old.created_at, DAY_MILLIS), MAX_VIEW_ALL_DAYS * DAY_MILLIS)
    expires_at = expiry(old.template, duration, "newKeyExpirationPeriod", now)
    if expires_at and expires_at > after(now, "P1Y", ""):
        raise InvalidInput("newKeyExpirationPeriod can be one year at most: P1Y.")
    return expires_at


def rotated_expiry(current: int | None, duration: str | None, now: int) -> int:
    """Return when a rotated key expires: within 30 days, and never later than it would have."""
    latest = min(now + MAX_OLD_KEY_DAYS * DAY_MILLIS, current or 2**63)
    if not duration:
        return latest
    wanted = after(now, duration, "previousKeyExpirationPeriod")
    if not now + DAY_MILLIS <= wanted <= latest:
        bound = "the key's present expiration date" if latest == current else f"{MAX_OLD_KEY_DAYS} days"
        raise InvalidInput(f"previousKeyExpirationPeriod must be between 1 day and {bound}, or be left out.")
    return wanted


def _is_days_ahead(moment: int, now: int, fewest: int, most: int) -> bool:
    return fewest * DAY_MILLIS <= moment - now <= most * DAY_MILLIS


def after(start: int, duration: str, name: str) -> int:
    """Return the time `duration` after `start`. `name` is the parameter to name in an error."""
    try:
        end = to_millis(from_millis(start) + isodate.parse_duration(duration[:100].strip()))
    except (ValueError, ArithmeticError, TypeError):
        end = start
    if end <= start:
        raise InvalidInput(f"{name} must be a positive ISO 8601 duration, such as P30D, P6M or P1Y.")
    return end
