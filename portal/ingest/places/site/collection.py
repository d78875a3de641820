"""A site as a place to sync."""

import errno
import os
import stat
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Set
from contextlib import suppress
from functools import partial

from portal.content.problems import Advice, Problem
from portal.engines.protocol import NO_TEXT_REASON
from portal.errors import PasswordRefused, TooLarge, Unavailable
from portal.ingest.folders.collection import Collection, Item, Listing
from portal.ingest.folders.selection import Selection
from portal.ingest.folders.survey import EXCLUDED
from portal.ingest.folders.tree import Described, Rules, Status
from portal.ingest.places.account import Account, Workspace
from portal.ingest.places.site.addresses import Scope
from portal.ingest.places.site.client import AGENT, Client, NoAnswer, Reply
from portal.ingest.places.site.crawl import FORBIDDEN, Crawl
from portal.ingest.places.site.pages import SIGN_IN_FORM, Page, as_read, most_bytes, page_from
from portal.ingest.places.site.robots import in_sitemaps, read_robots

DEFAULT_MAX_PAGES = 10_000

_GONE = (401, 403, 404, 410, 451)
_REFUSED = ("status 401", "status 403")
_LONGEST_DELAY_SECONDS = 30
# Past this, a page is not kept for its reader, but downloaded again.
_MAX_BYTES_SPOOLED = 1 << 30
_NEEDS_SCRIPTS = "It has no text unless JavaScript runs, and Portal runs none."
_SIGN_IN = "Give --username and --password-stdin, or a fresh cookie or token with --header-stdin."
_WHY_NO_PAGE = {
    SIGN_IN_FORM: f"It shows a sign-in form. {_SIGN_IN}",
    "status 401": f"It asks Portal to sign in. {_SIGN_IN}",
    "status 403": f"It refuses Portal. {_SIGN_IN}",
    FORBIDDEN: f"Its robots.txt forbids crawling. Allow the user agent {AGENT} there.",
    "noindex": "Its pages ask not to be indexed. Turn off `noindex` in the site's settings.",
    EXCLUDED: "--include and --exclude leave none of its pages. Mend the patterns.",
}


class Site(Collection):
    def __init__(
        self,
        start: str,
        account: Account,
        workspace: Workspace,
        max_pages: int = DEFAULT_MAX_PAGES,
        watched: Callable[[Iterable[str]], Iterable[str]] = iter,
        *,
        is_confirmed: bool = False,
    ) -> None:
        """`watched` shows the crawl's progress. With `is_confirmed`, a site that has no page left is emptied."""
        self._scope, self._account, self._workspace = Scope(start), account, workspace
        self.root, self._client = self._scope.root, Client(self._scope.origin, account)
        self._max_pages, self._watched, self._is_confirmed = max_pages, watched, is_confirmed
        self._before: dict[str, Page] = {}
        self._visited: dict[str, Page] = {}
        self._spool, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        self._spooled: dict[str, tuple[int, int]] = {}

    def close(self) -> None:
        self._client.close()
        self._spool.close()

    def list(self, known: Set[str], selection: Selection) -> Listing:
        self._before = self._workspace.recall("pages", dict[str, Page]) or {}
        self._client.not_before = self._workspace.recall("pause", float) or 0
        try:
            crawl = self._crawl(known, selection)
        except NoAnswer as error:
            return Listing(unreached=known, failure=str(error))
        finally:
            self._workspace.remember("pause", float(self._client.not_before))
        indexed = crawl.indexed()
        if (failure := self._why_untrusted(crawl, indexed, known)) and not (
            self._is_confirmed and not crawl.failed
        ):
            confirm = " Nothing was changed. To remove its pages, sync with --confirm." if known else ""
            return Listing(unreached=known, failure=failure + confirm * (not crawl.failed))
        unreached = known - crawl.pages.keys()
        kept = {url: self._before[url] for url in unreached if url in self._before}
        self._workspace.remember("pages", kept | self._visited)
        return Listing(
            [self._item(url, page) for url, page in indexed.items()],
            {url: crawl.why_skipped(url) for url in crawl.pages.keys() - indexed.keys()},
            [*self._problems(crawl, known)],
            unreached,
            crawl.outage,
        )

    def read(self, location: str, status: Status, rules: Rules) -> bytes | None:
        if spooled := self._spooled.get(location):
            return os.pread(self._spool.fileno(), *spooled)
        reply = self._download(location)
        page = page_from(location, reply, None)
        return None if page.skipped else as_read(reply) if page.is_html else reply.body

    def chunks(self, location: str, size: int) -> Iterator[bytes]:
        yield self._download(location).body[:size]

    def _download(self, url: str) -> Reply:
        try:
            reply = self._client.get(url, partial(most_bytes, url))
        except NoAnswer as error:
            raise Unavailable(f"{url}: {error}") from None
        if reply.status != 200:
            raise OSError(errno.EIO, f"It answers with status {reply.status}")
        return reply

    def _crawl(self, known: Set[str], selection: Selection) -> Crawl:
        with self._account.signing_in():
            robots = read_robots(self._client, self._scope)
            self._client.delay = min(robots.crawl_delay(AGENT) or 0, _LONGEST_DELAY_SECONDS)
            may_try = self._account.username and robots.can_fetch(self._scope.start, AGENT)
            if may_try and self._client.get(self._scope.start, lambda _: 0).status == 401:
                raise PasswordRefused("The site refused the password.", may_be_locked=True)
        crawl = Crawl(self._scope, robots, selection, known, self._max_pages)
        for _ in self._watched(
            crawl.run(partial(self._visit, known), in_sitemaps(self._client, self._scope, robots))
        ):
            pass
        return crawl

    def _visit(self, known: Set[str], url: str) -> Page:
        before = self._before.get(url)
        try:
            reply = self._client.get(url, partial(most_bytes, url), before.conditions if before else {})
        except TooLarge:
            return Page("too large")
        if reply.status == 304 and before:
            page = before
        elif (
            reply.status == 200
            or reply.status in _GONE
            or (reply.status // 100 == 3 and "Location" in reply.headers)
        ):
            page = page_from(url, reply, before)
        else:
            raise NoAnswer(f"It answers with status {reply.status}. Check that the server is up.")
        is_stored = url in known and before is not None and before.words == page.words
        if reply.body and not page.skipped and not is_stored:
            self._keep(url, as_read(reply) if page.is_html else reply.body)
        self._visited[url] = page
        return page

    def _keep(self, url: str, data: bytes) -> None:
        with self._lock, suppress(OSError):
            if (offset := self._spool.tell()) < _MAX_BYTES_SPOOLED:
                self._spool.write(data)
                self._spool.flush()
                self._spooled[url] = (len(data), offset)

    def _why_untrusted(self, crawl: Crawl, indexed: dict[str, Page], known: Set[str]) -> str:
        """Explain a crawl that says more about the account or the server than about the pages."""
        if not indexed:
            return self._why_no_page(crawl)
        is_refused = any(page.has_password_field or page.skipped in _REFUSED for page in crawl.pages.values())
        reached = known & crawl.pages.keys()
        if reached and is_refused and not any(self._is_still_open(url, indexed.get(url)) for url in reached):
            return _WHY_NO_PAGE[SIGN_IN_FORM]
        if len(texts := {page.words for page in indexed.values()}) > 1:
            return ""
        if all(page.has_password_field for page in indexed.values()):
            return _WHY_NO_PAGE[SIGN_IN_FORM]
        replaced = [
            url for url in known & indexed.keys() if self._before.get(url, indexed[url]).words not in texts
        ]
        return f"Every address now shows the same page. If that asks to sign in: {_SIGN_IN}" * (
            len(replaced) > 1
        )

    def _is_still_open(self, url: str, page: Page | None) -> bool:
        had_field = url in self._before and self._before[url].has_password_field
        return page is not None and (had_field or not page.has_password_field)

    def _why_no_page(self, crawl: Crawl) -> str:
        url, passed = self._scope.start, set()
        while url not in passed and (page := crawl.pages.get(url)) and page.skipped == "redirect":
            passed.add(url)
            url = page.canonical
        if url in crawl.failed:
            return crawl.failed[url]
        if url not in crawl.pages or url in passed:
            return f"It redirects to {url.partition('?')[0]}. Add that address. If it is for signing in: {_SIGN_IN}"
        reason = crawl.why_skipped(url)
        return _WHY_NO_PAGE.get(reason, f"No page was found there ({reason}). Check the address.")

    def _problems(self, crawl: Crawl, known: Set[str]) -> Iterator[Problem]:
        for url, cause in crawl.failed.items():
            yield Problem(url, f"{cause} Its earlier version stays." if url in known else cause)
        for url in (url for url, page in crawl.pages.items() if page.skipped == "too large"):
            yield Problem(url, "It passes the limit of 10 MB for a page, or 100 MB for a file.")
        if crawl.is_full:
            yield Advice(
                self._scope.start,
                f"The crawl stopped at its limit of {self._max_pages:,} pages. Leave out a calendar or the like with "
                "--exclude, or raise --max-pages.",
            )

    def _item(self, url: str, page: Page) -> Item:
        fields = {"clickableuri": url} | ({NO_TEXT_REASON: _NEEDS_SCRIPTS} if page.needs_scripts else {})
        described = Described(page.name, fields, is_file=not page.is_html, has_download=not page.is_html)
        status = Status(stat.S_IFREG, page.size, page.modified * 10**9, 0, page.words, described=described)
        return Item(url, self._scope.relative(url.partition("?")[0]).rpartition("/")[0], status)
