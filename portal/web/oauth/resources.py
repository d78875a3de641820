"""Resource indicators (RFC 8707): what a client says that it wants a token for."""

from typing import Any
from urllib.parse import urlsplit

from authlib.oauth2 import OAuth2Error
from flask import request

from portal.web.context import public_url

MCP_PATH = "/mcp"

_DEFAULT_PORTS = {"http": 80, "https": 443}


class InvalidTargetError(OAuth2Error):  # type: ignore[misc]
    error = "invalid_target"


def requested_resource(**redirect: Any) -> str | None:
    """Return the path that the token will be limited to, or None for all of Portal. Refuse any other resource."""
    whole, mcp = _comparable(public_url()), _comparable(public_url() + MCP_PATH)
    named = {_comparable(each) for each in request.values.getlist("resource") if each}
    if None in named or not named <= {whole, mcp}:
        raise InvalidTargetError(
            f"The resource is not this server. Send its public address, alone or with {MCP_PATH}. "
            "If that is what you sent, an administrator must correct PORTAL_PUBLIC_URL.",
            **redirect,
        )
    return MCP_PATH if named == {mcp} else None


def _comparable(url: str) -> tuple[object, ...] | None:
    """Normalize a URL for comparison, since clients differ in letter case, default ports and final slashes."""
    try:
        parts = urlsplit(url)
        port = parts.port or _DEFAULT_PORTS.get(parts.scheme)
    except ValueError:
        return None
    return None if parts.fragment else (parts.scheme, parts.hostname, port, parts.path.rstrip("/"))
