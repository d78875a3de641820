"""Spells each address of a site in one way, and tells which addresses belong to the site."""

import re
from urllib.parse import quote, unquote, urljoin, urlsplit

from portal.content.document import MAX_ID_BYTES
from portal.errors import InvalidInput

_DEFAULT_PORTS = {"http": 80, "https": 443}
_KEPT_AS_WRITTEN = "%/:=&?+@!$,;*'()[]~"
_ESCAPE = re.compile(r"%[0-9a-fA-F]{2}")
# These parameters identify a visit, not a page. A session id in a result would also sign its reader in.
_OF_THE_VISIT = re.compile(r"(\w*sess(ion)?_?id|sid|utm_\w+)=.*", re.IGNORECASE)
_SESSION_IN_PATH = re.compile(r";\w*sess(ion)?_?id=[^/]*", re.IGNORECASE)
# Some servers resolve these after Portal has checked the path.
_LEAVES_ITS_FOLDER = re.compile(r"(^|[/\\])\.\.([/\\;]|$)")


def normalised(address: str, base: str = "") -> str | None:
    """Return the absolute address without its fragment and session, or None if Portal would never ask for it."""
    try:
        parts = urlsplit(urljoin(base, address.strip()))
        if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or parts.username is not None:
            return None
        host = f"[{parts.hostname}]" if ":" in parts.hostname else parts.hostname.encode("idna").decode()
        port = "" if parts.port in (None, _DEFAULT_PORTS[parts.scheme]) else f":{parts.port}"
        path = _escaped(_SESSION_IN_PATH.sub("", parts.path)) or "/"
        query = _escaped(
            "&".join(each for each in parts.query.split("&") if not _OF_THE_VISIT.fullmatch(each))
        )
    except ValueError:
        return None
    url = f"{parts.scheme}://{host}{port}{path}{query and '?'}{query}"
    return None if len(url) > MAX_ID_BYTES or _LEAVES_ITS_FOLDER.search(unquote(path)) else url


def checked_site(place: str) -> str:
    if re.match(r"\w+://[^/]*@", place):
        raise InvalidInput(
            "Leave the account out of the address. Give --username and --password-stdin instead."
        )
    if not (url := normalised(place)) or re.search(r"\s", urlsplit(url).netloc):
        raise InvalidInput(
            "That is not the address of a site. Write one like https://wiki.example.com/docs/."
        )
    return url


class Scope:
    """The start page's folder. An address such as /docs is taken as a folder, and /docs/a.html as a page in one."""

    def __init__(self, start: str) -> None:
        parts = urlsplit(start)
        folder, _, name = parts.path.rpartition("/")
        self.start, self.origin = start, f"{parts.scheme}://{parts.netloc}"
        self.root = self.origin + (folder if "." in name or parts.query else parts.path.removesuffix("/"))

    def __contains__(self, url: str) -> bool:
        return url == self.root or url.startswith(f"{self.root}/")

    def is_on_host(self, url: str) -> bool:
        return url.startswith(f"{self.origin}/")

    def relative(self, url: str) -> str:
        return unquote(url.removeprefix(self.root).removeprefix("/"))


def _escaped(text: str) -> str:
    def tidied(escape: re.Match[str]) -> str:
        return quote(bytes.fromhex(escape[0][1:]), safe=":")

    return _ESCAPE.sub(tidied, quote(text, safe=_KEPT_AS_WRITTEN, errors="replace"))
