"""Believes forwarded headers, but only from the configured proxies."""

from collections.abc import Iterable, Sequence
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from portal.networks import is_within, read_address


class TrustedProxies:
    """Werkzeug's ProxyFix counts hops and believes any sender, so a direct caller could forge an address."""

    def __init__(self, app: WSGIApplication, proxies: Sequence[str]) -> None:
        self._app = app
        self._proxies = proxies

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        address = environ.get("REMOTE_ADDR", "")
        if is_within(address, self._proxies):
            # Each proxy appends its caller. Whatever stands left of the first stranger is that stranger's word.
            hops = [hop for hop in environ.get("HTTP_X_FORWARDED_FOR", "").split(",") if hop.strip()]
            while hops and is_within(address, self._proxies):
                address = hops.pop()[:100]
            scheme = environ.get("HTTP_X_FORWARDED_PROTO", "").rpartition(",")[2].strip().lower()
            if scheme in ("http", "https"):
                environ["wsgi.url_scheme"] = scheme
        environ["REMOTE_ADDR"] = str(read_address(address) or "")
        return self._app(environ, start_response)
