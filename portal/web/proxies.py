"""What a proxy in front of Portal changes: the caller's address, the scheme and the path."""

import re
from collections.abc import Iterable, Sequence
from urllib.parse import urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from portal.common.networks import is_within, read_address

# Azure's gateways and IIS add the caller's port.
_WITH_PORT = re.compile(r"\[([^\]]*)\](?::\d+)?|([^:]*):\d+")


class TrustedProxies:
    """Applies forwarded headers only from listed proxies. Werkzeug's ProxyFix would trust a direct caller's too."""

    def __init__(self, app: WSGIApplication, proxies: Sequence[str]) -> None:
        self._app = app
        self._proxies = proxies

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        address = environ.get("REMOTE_ADDR", "")
        if is_within(address, self._proxies):
            # Each proxy appends its caller. Entries left of the last untrusted address could be forged.
            # A header that the server could not read arrives empty, and must not pass for the proxy's own call.
            forwarded = environ.get("HTTP_X_FORWARDED_FOR")
            hops = [] if forwarded is None else forwarded.strip(", ").split(",")
            while hops and is_within(address, self._proxies):
                address = _without_port(hops.pop().strip()[:100])
            scheme = environ.get("HTTP_X_FORWARDED_PROTO", "").rpartition(",")[2].strip().lower()
            if scheme in ("http", "https"):
                environ["wsgi.url_scheme"] = scheme
        environ["REMOTE_ADDR"] = str(read_address(address) or "")
        return self._app(environ, start_response)


def under_prefix(app: WSGIApplication, public_url: str) -> WSGIApplication:
    """Serve under the path of the public address, whether the proxy passes that path on or strips it."""
    prefix = urlsplit(public_url).path
    if not prefix:
        return app
    # RFC 8414 and RFC 9728, each in section 3.1, put the prefix after the well-known name.
    issuer, resource = "/.well-known/oauth-authorization-server", "/.well-known/oauth-protected-resource"
    metadata = {issuer + prefix: issuer, f"{resource}{prefix}/mcp": f"{resource}/mcp"}

    def mounted(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if not environ.get("SCRIPT_NAME"):
            path = environ.get("PATH_INFO", "")
            if f"{path}/".startswith(f"{prefix}/"):
                path = path.removeprefix(prefix)
            elif path in metadata:
                path = metadata[path]
            environ["SCRIPT_NAME"], environ["PATH_INFO"] = prefix, path
        return app(environ, start_response)

    return mounted


def _without_port(hop: str) -> str:
    written = _WITH_PORT.fullmatch(hop)
    return (written[1] or written[2] or "") if written else hop
