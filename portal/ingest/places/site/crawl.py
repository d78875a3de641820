"""Visits a site's addresses, nearest to the start first, and decides which pages to index."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Set
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice

from msgspec.structs import replace
from protego import Protego

from portal.ingest.folders.selection import Selection
from portal.ingest.folders.survey import EXCLUDED
from portal.ingest.places.site.addresses import Scope
from portal.ingest.places.site.client import AGENT, NoAnswer
from portal.ingest.places.site.pages import Page
from portal.readers.file_types import is_picture

FORBIDDEN = "robots.txt"
DUPLICATE = "duplicate"

_AT_ONCE = 4
_FAILURES_OF_AN_OUTAGE = 20
# Redirects and pages that are not indexed count towards this, so that they cannot make a crawl endless either.
_REQUESTS_FOR_A_PAGE = 3
# Following such a link would end the session that the crawl depends on.
_SIGNS_OUT = re.compile(r"[/=:](user)?(log|sign)[_-]?(out|off)(\.\w+)?([/?&]|$)", re.IGNORECASE)


class Crawl:
    def __init__(
        self, scope: Scope, robots: Protego, selection: Selection, known: Set[str], max_pages: int
    ) -> None:
        self._scope, self._robots, self._selection, self._known = scope, robots, selection, known
        self._room, self._requests = max_pages - len(known), _REQUESTS_FOR_A_PAGE * max_pages
        self._queue: deque[str] = deque()
        self._seen: set[str] = set()
        self._texts: set[tuple[str, int]] = set()
        self.pages: dict[str, Page] = {}
        self.failed: dict[str, str] = {}
        self.is_full = False
        self.outage = ""

    def run(self, visit: Callable[[str], Page], in_sitemaps: Iterable[str]) -> Iterator[str]:
        """Yield each address once it is visited. Stored pages are visited even if no link leads to them any more."""
        with ThreadPoolExecutor(_AT_ONCE) as threads:
            for seeds in (
                [self._scope.start],
                islice(in_sitemaps, 100 * self._requests),
                sorted(self._known),
            ):
                for url in () if self.outage else seeds:
                    self._offer(url)
                yield from self._drain(lambda url: threads.submit(visit, url))

    def indexed(self) -> dict[str, Page]:
        return {url: page for url, page in self.pages.items() if not self.why_skipped(url)}

    def why_skipped(self, url: str) -> str:
        page = self.pages[url]
        if not page.skipped and not self._selection.includes(self._scope.relative(url)):
            return EXCLUDED
        return page.skipped or (DUPLICATE if self._has_other_address(url) else "")

    def _drain(self, start: Callable[[str], Future[Page]]) -> Iterator[str]:
        ahead: deque[tuple[str, Future[Page]]] = deque()
        failures_in_a_row = 0
        while (self._queue or ahead) and not self.outage:
            while self._queue and len(ahead) < 2 * _AT_ONCE:
                if self._has_room_for(url := self._queue.popleft()):
                    ahead.append((url, start(url)))
            if not ahead:
                break
            url, visiting = ahead.popleft()
            try:
                self._take(url, visiting.result())
                failures_in_a_row = 0
            except NoAnswer as error:
                self.failed[url] = str(error)
                failures_in_a_row += 1
                self.outage = str(error) if failures_in_a_row >= _FAILURES_OF_AN_OUTAGE else ""
            yield url
        for _, visiting in ahead:
            visiting.cancel()

    def _take(self, url: str, page: Page) -> None:
        if not page.skipped and not page.canonical:
            # The same text at the same path is one page, whatever the query says.
            text = (re.sub(r"(/index\.\w+|/)?([;?].*)?$", "", url, count=1), page.words)
            page = replace(page, skipped=DUPLICATE) if text in self._texts else page
            self._texts.add(text)
        if not self._has_room_for(url):
            return
        self.pages[url] = page
        if page.canonical:
            self._offer(page.canonical)
        if url not in self._known and not self.why_skipped(url):
            self._room -= 1
        for link in page.links if page.skipped != DUPLICATE else ():
            self._offer(link)

    def _offer(self, url: str) -> None:
        if url in self._seen or url not in self._scope or is_picture(url) or _SIGNS_OUT.search(url):
            return
        if url not in self._known and len(self._seen) >= self._requests:
            self.is_full = True
            return
        self._seen.add(url)
        if self._selection.excludes(self._scope.relative(url)):
            self.pages[url] = Page(EXCLUDED)
        elif not self._robots.can_fetch(url, AGENT):
            self.pages[url] = Page(FORBIDDEN)
        else:
            self._queue.append(url)

    def _has_room_for(self, url: str) -> bool:
        has_room = self._room > 0 or url in self._known or url == self._scope.start
        self.is_full = self.is_full or not has_room
        return has_room

    def _has_other_address(self, url: str) -> bool:
        """A canonical address counts unless it is outside the site, is missing, or leads back to this page."""
        passed = [url]
        while (target := self.pages[passed[-1]].canonical) and target not in passed:
            if target not in self.pages:
                return target in self._seen and (target not in self.failed or target in self._known)
            passed.append(target)
        if target:
            return url != min(
                filter(lambda each: not self.pages[each].skipped, passed[passed.index(target) :]), default=url
            )
        return len(passed) > 1 and self.pages[passed[-1]].skipped != "status 404"
