"""An API key as it is stored, and as the REST API shows it."""

import math
from dataclasses import dataclass, field
from typing import Any

from portal.common.networks import contains_all, is_within
from portal.credentials import privileges as can
from portal.credentials.keys.templates import TEMPLATES
from portal.credentials.privileges import Privilege


@dataclass(frozen=True, slots=True, kw_only=True)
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
    allowed_ips: tuple[str, ...]
    denied_ips: tuple[str, ...]
    sources: tuple[str, ...]
    """The sources that the key is limited to. Empty means every source."""
    expires_at: int | None
    rotation_hash: str | None
    last_used_at: int | None
    sources_since: dict[str, int] = field(default_factory=dict)
    """The time since which each source has been allowed without a break. `*` stands for those not listed."""

    @property
    def label(self) -> str:
        return f"key {self.id} ({self.display_name})"

    def status(self, now: int) -> str:
        if self.expires_at is not None and self.expires_at <= now:
            return "EXPIRED"
        return "ENABLED" if self.enabled else "DISABLED"

    def admits(self, address: str) -> bool:
        if not address and self.denied_ips:
            return False
        allowed = not self.allowed_ips or is_within(address, self.allowed_ips)
        return allowed and not is_within(address, self.denied_ips)

    def has_allowed(self, source: str, since: int) -> bool:
        """Return whether the source was allowed at `since` and ever after. Adding it back revives no old token."""
        return (not self.sources or source in self.sources) and self._allowed_since(source) <= since

    def source_history(self, now: int) -> dict[str, int]:
        return {source: self._allowed_since(source) for source in self.sources} | {"*": now}

    def excess_over(self, other: "ApiKey") -> str | None:
        """Describe one thing that this key allows and `other` does not, or return None."""
        for privilege in self.privileges:
            if not can.covers(other.privileges, privilege):
                return f"the privilege {privilege}"
        if other.sources and not (self.sources and set(self.sources) <= set(other.sources)):
            return "more sources"
        if other.allowed_ips and not (self.allowed_ips and contains_all(other.allowed_ips, self.allowed_ips)):
            return "more allowed IP addresses"
        if not contains_all(self.denied_ips, other.denied_ips):
            return "fewer denied IP addresses"
        return "a longer life" if self._last_moment > other._last_moment else None

    def as_json(self, now: int) -> dict[str, Any]:
        shown = {
            "id": self.id,
            "organizationId": self.org,
            "displayName": self.display_name,
            "description": self.description,
            "privileges": [privilege.as_json() for privilege in self.privileges],
            "createdDate": self.created_at,
            "allowedIps": list(self.allowed_ips),
            "deniedIps": list(self.denied_ips),
            "apiKeyTemplateId": self.template,
            "privacyLevel": "PUBLIC" if self.template and TEMPLATES[self.template].is_public else "PRIVATE",
            "enabled": self.enabled,
            "status": self.status(now),
            "expirationDate": self.expires_at,
            "activationDate": self.activated_at,
            "lastUsedDate": self.last_used_at,
            "rotationEnabled": self.rotation_hash is not None,
            "sources": list(self.sources) or None,
        }
        return {name: value for name, value in shown.items() if value is not None}

    def _allowed_since(self, source: str) -> int:
        return self.sources_since.get(source, self.sources_since.get("*", 0))

    @property
    def _last_moment(self) -> float:
        # A key that can be rotated can be renewed indefinitely.
        return math.inf if self.expires_at is None or self.rotation_hash else self.expires_at
