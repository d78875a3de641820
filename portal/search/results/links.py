"""Where a document is found: its page in Portal, its place on a share, and the targets of its relative links."""

import re
from collections.abc import Iterator
from urllib.parse import quote, unquote, urljoin, urlsplit

from portal.content.document import Document, unique_id

# urljoin resolves only the schemes that it knows.
_STAND_IN = "http://host"
_ORIGIN = re.compile(r"[A-Za-z][\w+.-]*://[^/]*")
_ESCAPES = [quote(chr(code), safe="") for code in range(128)]
_UNRESERVED = bytes(code for code in range(128) if len(_ESCAPES[code]) == 1)
_PAGE_ENDINGS = (".md", ".html", "/index.md", "/index.html", "/README.md")


def page_url(base_url: str, source: str, document_id: str) -> str:
    return f"{base_url}/documents/{escaped(unique_id(source, document_id))}"


def escaped(text: str) -> str:
    """Percent-encode text like `quote(text, safe="")`, but four times as fast for ASCII."""
    if not text.isascii():
        return quote(text, safe="")
    plain, text = text.encode(), text.replace("%", "%25")
    for code in set(plain.translate(None, _UNRESERVED + b"%")):
        text = text.replace(chr(code), _ESCAPES[code])
    return text


def share_path(document_id: str) -> str | None:
    if not document_id.startswith("smb://"):
        return None
    host, _, path = document_id.removeprefix("smb://").partition("/")
    return f"//{re.sub(r':[0-9]+$', '', host)}/{unquote(path)}".replace("/", "\\")


def linked_id(document: Document, href: str) -> str:
    """Return the id that a relative link names. Nothing is looked up, so a link reveals nothing about its target."""
    origin = found[0] if (found := _ORIGIN.match(document.id)) else ""
    own, target = document.id.removeprefix(origin), urlsplit(href).path
    if not target:
        return document.id
    if "filename" in document.fields:
        target = quote(unquote(target))
        if target.startswith("/"):
            # A site's root is the folder that was indexed.
            target = (
                "./"
                + "../" * len([*filter(None, str(document.fields.get("folder", "")).split("/"))])
                + target[1:]
            )
    path = urljoin(f"{_STAND_IN}/{own.removeprefix('/')}", target).removeprefix(_STAND_IN)
    return origin + (path if own.startswith("/") else path.removeprefix("/"))


def ids_meant_by(document_id: str) -> Iterator[str]:
    """Yield the ids that a link may mean, likeliest first. `leave/` or `leave.html` may mean `leave.md`."""
    # A proxy that strips a path prefix also merges slashes.
    unmerged = re.sub(r"^(file|upload):/(?!/)", r"\1:///", document_id)
    unmerged = re.sub(r"^(\w+):/(?!/)", r"\1://", unmerged)
    stem = unmerged.removesuffix("/").removesuffix(".html")
    yield from dict.fromkeys((document_id, unmerged, *(stem + ending for ending in _PAGE_ENDINGS)))
