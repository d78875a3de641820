"""Reads what a host says to crawlers: its robots.txt and its sitemaps."""

import html
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress

from protego import Protego

from portal.errors import TooLarge
from portal.ingest.places.site.addresses import Scope, normalised
from portal.ingest.places.site.client import Client, NoAnswer, Reply, unzipped

_MAX_BYTES = 50 << 20
_MAX_SITEMAPS = 100
_MAX_REDIRECTS = 5
_LOCATION = re.compile(r"<loc>\s*(?:<!\[CDATA\[)?([^<\]]{1,4000})")


def read_robots(client: Client, scope: Scope) -> Protego:
    """As RFC 9309 says, a missing file allows everything, and one that the server fails to send allows nothing."""
    try:
        reply = _following(client, scope, f"{scope.origin}/robots.txt")
    except TooLarge as error:
        raise NoAnswer(f"Its robots.txt cannot be read. {error}") from None
    if reply.status >= 500 or reply.status == 429:
        raise NoAnswer(f"It answers with status {reply.status}. Check that the server is up.")
    return Protego.parse(reply.body[:500_000].decode("utf-8-sig", errors="replace"))


def in_sitemaps(client: Client, scope: Scope, robots: Protego) -> Iterator[str]:
    stated = filter(None, (normalised(each, scope.start) for each in robots.sitemaps))
    sitemaps = list(dict.fromkeys([*stated, f"{scope.root}/sitemap.xml", f"{scope.origin}/sitemap.xml"]))
    for sitemap in sitemaps:
        with suppress(NoAnswer, TooLarge, zlib.error):
            data = _following(client, scope, sitemap).body if scope.is_on_host(sitemap) else b""
            text = (unzipped(data, _MAX_BYTES) if data.startswith(b"\x1f\x8b") else data).decode(
                errors="replace"
            )
            urls = filter(
                None, (normalised(html.unescape(each[1]), sitemap) for each in _LOCATION.finditer(text))
            )
            if "<sitemapindex" not in text[:2000]:
                yield from urls
            else:
                sitemaps += [each for each in urls if each not in sitemaps][
                    : max(_MAX_SITEMAPS - len(sitemaps), 0)
                ]


def _following(client: Client, scope: Scope, url: str) -> Reply:
    for _ in range(_MAX_REDIRECTS):
        # A site that answers every address with a page has neither file.
        reply = client.get(
            url, lambda headers: 0 if headers.get_content_type() == "text/html" else _MAX_BYTES
        )
        target = normalised(reply.headers.get("Location", ""), url) if reply.status // 100 == 3 else None
        if not target or not scope.is_on_host(target):
            break
        url = target
    return reply
