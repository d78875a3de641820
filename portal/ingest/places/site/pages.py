"""Works out from one reply what a crawl needs to know about an address."""

import hashlib
import mimetypes
import re
import time
import zlib
from contextlib import suppress
from email.message import Message
from functools import lru_cache
from urllib.parse import unquote, urlsplit

import msgspec
from msgspec.structs import replace
from selectolax.lexbor import LexborHTMLParser

from portal.content.document import MAX_DOCUMENT_BYTES
from portal.ingest.places.site.addresses import normalised
from portal.ingest.places.site.client import AGENT, Reply, moment_in
from portal.readers.encoding import as_labelled, marked_encoding
from portal.readers.file_types import KINDS, extension_of

MAX_PAGE_BYTES = 10 << 20
SIGN_IN_FORM = "sign-in form"

_PAGE_TYPES = ("text/html", "application/xhtml+xml")
_MOST_TEXT_AROUND_A_SIGN_IN_FORM = 400
_MOST_TEXT_WHILE_LOADING = 20
_DIRECTIVE = re.compile(r"\b(?:noindex|nofollow|none)\b")
_FOR_ANOTHER_ROBOT = re.compile(rf"(?!{AGENT.lower()}|max-|unavailable)[\w-]+ ?:")


class Page(msgspec.Struct, frozen=True, omit_defaults=True):
    """What is remembered of a page or a file, so that a reply of "not modified" is enough next time."""

    skipped: str = ""
    """Why it is not indexed."""
    packed_links: bytes = b""
    canonical: str = ""
    """The address that it redirects to, or that it names as its canonical one."""
    name: str = ""
    is_html: bool = False
    needs_scripts: bool = False
    has_password_field: bool = False
    size: int = 0
    words: int = 0
    """A digest of its text, or of a file's bytes. Markup is left out, since it often changes with every request."""
    modified: int = 0
    conditions: dict[str, str] = {}

    @property
    def links(self) -> list[str]:
        return zlib.decompress(self.packed_links).decode().split() if self.packed_links else []


def most_bytes(url: str, headers: Message) -> int:
    """Return how large the reply may be, or 0 if it is neither a page nor a document."""
    if headers.get_content_type() in _PAGE_TYPES:
        return MAX_PAGE_BYTES
    return MAX_DOCUMENT_BYTES if _document_name(url, headers) else 0


def as_read(reply: Reply) -> bytes:
    """Return the bytes for a reader. An encoding that only the headers state is turned into one that they show."""
    if reply.headers.get_content_maintype() == "text" and not marked_encoding(reply.body):
        with suppress(UnicodeError, LookupError):
            if encoding := as_labelled(reply.headers.get_content_charset()):
                return reply.body.decode(encoding).encode("utf-8-sig")
    return reply.body


def page_from(url: str, reply: Reply, before: Page | None) -> Page:
    headers = reply.headers
    if reply.status != 200:
        target = normalised(headers.get("Location", ""), url) if reply.status // 100 == 3 else None
        return Page("redirect", canonical=target) if target else Page(f"status {reply.status}")
    stated = [each.lower() for each in headers.get_all("X-Robots-Tag", [])]
    directives = " ".join(each for each in stated if not _FOR_ANOTHER_ROBOT.match(each))
    if headers.get_content_type() in _PAGE_TYPES:
        page = _of_markup(url, LexborHTMLParser(as_read(reply), encoding=True), directives)
    elif name := _document_name(url, headers):
        skipped = "noindex" if {"noindex", "none"} & set(_DIRECTIVE.findall(directives)) else ""
        page = Page(skipped, name=name, size=len(reply.body), words=_digest(reply.body))
    else:
        return Page("neither a page nor a document")
    validators = {"If-None-Match": headers.get("ETag"), "If-Modified-Since": headers.get("Last-Modified")}
    is_same = before is not None and before.words == page.words
    return replace(
        page,
        modified=before.modified
        if before and is_same
        else int(moment_in(headers.get("Last-Modified", "")) or time.time()),
        conditions={name: value for name, value in validators.items() if value and value.isprintable()},
    )


def _of_markup(url: str, markup: LexborHTMLParser, directives: str) -> Page:
    for each in markup.css(f"meta[name=robots i], meta[name={AGENT} i]"):
        directives += f" {(each.attributes.get('content') or '').lower()}"
    rules = set(_DIRECTIVE.findall(directives))
    base = normalised(_attribute(markup, "base[href]", "href"), url) or url
    links = [] if rules & {"nofollow", "none"} else _links_in(markup, base)
    canonical = _attribute(markup, "link[rel~=canonical i]", "href")
    canonical = (canonical and normalised(canonical, base)) or url
    title, has_scripts = markup.css_first("title"), markup.css_first("script") is not None
    markup.strip_tags(["script", "style", "noscript", "template"])
    text = " ".join(markup.body.text(separator=" ").split()) if markup.body else ""
    page = Page(
        packed_links=zlib.compress(" ".join(links).encode(), 1),
        canonical="" if canonical == url else canonical,
        name=f"{_last_name(url).removesuffix('.html') or urlsplit(url).hostname}.html",
        is_html=True,
        needs_scripts=has_scripts and len(text) <= _MOST_TEXT_WHILE_LOADING,
        has_password_field=markup.css_first("input[type=password i]") is not None,
        size=len(text),
        words=_digest(f"{title and title.text()} {text}".encode()),
    )
    if page.has_password_field and _is_only_a_form(markup):
        return replace(page, skipped=SIGN_IN_FORM, packed_links=b"")
    return replace(page, skipped="noindex") if rules & {"noindex", "none"} else page


def _links_in(markup: LexborHTMLParser, base: str) -> list[str]:
    found = markup.css("a[href]:not([rel~=nofollow i]), area[href], frame[src], iframe[src]")
    written = dict.fromkeys(
        (each.attrs.get("href") or each.attrs.get("src") or "").partition("#")[0] for each in found
    )
    refresh = re.search(
        r"url\s*=\s*['\"]?([^'\"]+)", _attribute(markup, "meta[http-equiv=refresh i]", "content"), re.I
    )
    # The pages of one folder share most of their links, which then need resolving only once.
    folder = base.partition("?")[0].rpartition("/")[0] + "/"
    links = (
        _resolved(each, base if each.lstrip().startswith("?") else folder)
        for each in (*written, refresh and refresh[1])
        if each
    )
    return list(dict.fromkeys(filter(None, links)))


_resolved = lru_cache(maxsize=20_000)(normalised)


def _is_only_a_form(markup: LexborHTMLParser) -> bool:
    """This modifies the markup. A box for signing in, beside a page's own content, does not count."""
    markup.strip_tags(["nav", "aside", "header", "footer"])
    if markup.css_first("input[type=password i]") is None:
        return False
    markup.strip_tags(["a", "label", "button"])
    return markup.body is None or len(" ".join(markup.body.text().split())) < _MOST_TEXT_AROUND_A_SIGN_IN_FORM


def _document_name(url: str, headers: Message) -> str:
    """Return a file name that shows the document's format, or "" for a picture, an archive, data or code."""
    name = (headers.get_filename() or "").rpartition("/")[2] or _last_name(url)
    if extension_of(name) not in KINDS and headers.get_content_type() != "text/plain":
        name += mimetypes.guess_extension(headers.get_content_type()) or ""
    extension = extension_of(name)
    is_document = extension == "txt" or KINDS.get(extension) not in (None, "image", "zip", "txt")
    return name if is_document and name.isprintable() else ""


def _last_name(url: str) -> str:
    return " ".join(unquote(urlsplit(url).path.rstrip("/").rpartition("/")[2]).split())


def _attribute(markup: LexborHTMLParser, selector: str, name: str) -> str:
    node = markup.css_first(selector)
    return (node and node.attributes.get(name)) or ""


def _digest(data: bytes) -> int:
    return int.from_bytes(hashlib.sha256(data).digest()[:7])
