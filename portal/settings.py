"""Settings. Each field is read from the variable `PORTAL_<FIELD NAME>`."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from portal.common.networks import is_loopback, read_network
from portal.errors import InvalidInput

DAY_SECONDS = 24 * 60 * 60

_ORIGIN = re.compile(r"https?://[\w.:\[\]-]+")
_PUBLIC_URL = re.compile(rf"{_ORIGIN.pattern}(/(?!\.\.?(/|$))(?a:[\w.~-])+)*", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Settings:
    data: Path = Path("portal-data")
    database_url: str = field(default="", repr=False)
    opensearch_url: tuple[str, ...] = field(default=(), repr=False)
    opensearch_username: str = ""
    opensearch_password: str = field(default="", repr=False)
    opensearch_ca_file: str = ""
    opensearch_shards: int = 1
    opensearch_replicas: int = 1
    demo: bool = False
    expose_demo: bool = False
    public_url: str = ""
    trusted_proxies: tuple[str, ...] = ()
    allowed_origins: tuple[str, ...] = ()
    open_registration: bool | None = None
    """Whether OAuth clients may register themselves. None means on in the demo, and off elsewhere."""
    session_hours: int = 12
    page_token_seconds: int = 3600
    token_groups_grant_access: bool = True
    facets: tuple[str, ...] = ("objecttype", "department", "author", "tags", "folder", "filetype")
    audit_retention_days: int = 90
    analytics: bool = True
    analytics_retention_days: int = 90
    rate_limit: int = 50
    access_log: bool = True
    background_indexer: bool = True
    ocr_languages: tuple[str, ...] = ("eng",)
    oidc_issuer: str = ""
    oidc_client_id: str = ""
    oidc_client_secret: str = field(default="", repr=False)
    oidc_groups_claim: str = "groups"
    oidc_scopes: tuple[str, ...] = ("email", "profile")
    oidc_organization: str = ""
    oidc_allowed_domains: tuple[str, ...] = ()
    oidc_trust_email: bool = False
    oidc_email_claim: str = "email"
    oidc_sign_out: bool = False

    def __post_init__(self) -> None:
        self._check_single_sign_on()
        object.__setattr__(self, "data", Path(self.data).absolute())
        object.__setattr__(self, "public_url", self.public_url.rstrip("/"))
        if not 1 <= self.page_token_seconds <= DAY_SECONDS:
            raise InvalidInput(f"PORTAL_PAGE_TOKEN_SECONDS must be between 1 and {DAY_SECONDS}.")
        for name in (
            "session_hours",
            "audit_retention_days",
            "analytics_retention_days",
            "opensearch_shards",
        ):
            if not 1 <= getattr(self, name) <= 100_000:
                raise InvalidInput(f"PORTAL_{name.upper()} must be between 1 and 100000.")
        if self.public_url and not _PUBLIC_URL.fullmatch(self.public_url):
            raise InvalidInput(
                "PORTAL_PUBLIC_URL must look like https://search.example.com or https://example.com/search, "
                "with only letters, digits and -._~ in its path."
            )
        origins = tuple(origin.lower().rstrip("/") for origin in self.allowed_origins)
        object.__setattr__(self, "allowed_origins", origins)
        for origin in origins:
            if not _ORIGIN.fullmatch(origin):
                raise InvalidInput(
                    f"PORTAL_ALLOWED_ORIGINS holds {origin!r}. List each origin, as in https://app.example.com."
                )
        if self.rate_limit < 0:
            raise InvalidInput("PORTAL_RATE_LIMIT must be a number of requests a second, or off.")
        if self.database_url and not re.match(r"postgres(ql)?(\+psycopg)?://", self.database_url):
            raise InvalidInput("PORTAL_DATABASE_URL must look like postgresql://user:password@host/database.")
        if not all(url.startswith(("http://", "https://")) for url in self.opensearch_url):
            raise InvalidInput("PORTAL_OPENSEARCH_URL must look like https://host:9200.")
        for proxy in self.trusted_proxies:
            try:
                read_network(proxy)
            except ValueError:
                raise InvalidInput(
                    f"PORTAL_TRUSTED_PROXIES holds {proxy!r}. List IP addresses or CIDR ranges."
                ) from None

    @property
    def place(self) -> str:
        """The location of the data, for messages. It is never the URL, which may hold a password."""
        return "PostgreSQL" if self.database_url else str(self.data)

    @property
    def oidc_reads_groups(self) -> bool:
        return self.oidc_groups_claim.lower() != "off"

    def _check_single_sign_on(self) -> None:
        needed = ("oidc_issuer", "oidc_client_id", "oidc_client_secret")
        if all(getattr(self, each.name) == each.default for each in fields(self) if "oidc_" in each.name):
            return
        if missing := [f"PORTAL_{name.upper()}" for name in needed if not getattr(self, name)]:
            raise InvalidInput(
                f"Single sign-on is half set up. Set {' and '.join(missing)}, or unset every PORTAL_OIDC_ variable."
            )
        if not is_protected_url(self.oidc_issuer) or re.search(r"[\s?#@]|/\.well-known/", self.oidc_issuer):
            raise InvalidInput(
                "PORTAL_OIDC_ISSUER must look like https://id.example.com, without /.well-known/. "
                "Plain http is for this machine only."
            )
        if self.oidc_trust_email and not self.oidc_allowed_domains:
            raise InvalidInput(
                "PORTAL_OIDC_TRUST_EMAIL would let the provider name anyone at all. "
                "List your own domains in PORTAL_OIDC_ALLOWED_DOMAINS."
            )
        if self.oidc_email_claim != "email" and not self.oidc_trust_email:
            raise InvalidInput(
                "No provider marks the address in PORTAL_OIDC_EMAIL_CLAIM as verified. "
                "If people cannot choose its value themselves, set PORTAL_OIDC_TRUST_EMAIL=on."
            )
        for domain in self.oidc_allowed_domains:
            if not re.fullmatch(r"[\w-]+(\.[\w-]+)*", domain):
                raise InvalidInput(
                    f"PORTAL_OIDC_ALLOWED_DOMAINS holds {domain!r}. List each domain, as in example.com."
                )

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> "Settings":
        values = {}
        for setting in fields(cls):
            variable = f"PORTAL_{setting.name.upper()}"
            if text := environment.get(variable, "").strip():
                parse, expected = _PARSERS[setting.type]
                try:
                    values[setting.name] = parse(text)
                except (ValueError, KeyError):
                    raise InvalidInput(f"{variable} is {text!r}, but must be {expected}.") from None
        return cls(**values)


def is_protected_url(url: str) -> bool:
    """Return whether traffic to the URL is encrypted or stays on this machine."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return False
    host = parts.hostname or ""
    return bool(host) and (parts.scheme == "https" or (parts.scheme == "http" and is_loopback(host)))


_SWITCH = dict.fromkeys(("1", "true", "yes", "on"), True) | dict.fromkeys(("0", "false", "no", "off"), False)

_PARSERS: dict[object, tuple[Callable[[str], Any], str]] = {
    str: (str, "text"),
    Path: (lambda text: Path(text).expanduser(), "a path"),
    int: (lambda text: 0 if text.lower() == "off" else int(text), "a whole number"),
    bool: (lambda text: _SWITCH[text.lower()], "on or off"),
    bool | None: (lambda text: _SWITCH[text.lower()], "on or off"),
    tuple[str, ...]: (lambda text: tuple(filter(None, map(str.strip, text.split(",")))), "a list"),
}
