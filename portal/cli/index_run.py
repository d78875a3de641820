"""Runs `portal index` and says what it did."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict

import click

from portal.cli.common import print_json
from portal.cli.progress import Bars
from portal.content.document import Incoming
from portal.content.folders.sync import FolderSync
from portal.content.importing import store_all
from portal.content.problems import Problem
from portal.content.revision import Tally
from portal.instance import Instance
from portal.validation import printable

_MAX_PROBLEMS_SHOWN = 100
_MAX_KINDS_SHOWN = 8


class IndexRun:
    def __init__(self, portal: Instance, folders: FolderSync, as_json: bool) -> None:
        self._portal = portal
        self._folders = folders
        self._as_json = as_json
        self.problems: list[Problem] = []

    def once(self, records: Iterable[Incoming | Problem], outdated: Sequence[str] = ()) -> None:
        """`outdated` documents go first, so that an interrupted run leaves no old permissions on them."""
        org, source = self._folders.org, self._folders.source
        removed = self._portal.library.remove(org, source, outdated) if outdated else 0
        tally = self._run(records)
        tally.removed += removed
        self._summarise(tally)

    def again(self) -> None:
        """Look at the folders again, and speak only of what is new."""
        tally = self._run(None)
        if tally.added or tally.updated or tally.removed:
            self._summarise(tally)

    def _run(self, records: Iterable[Incoming | Problem] | None) -> Tally:
        portal, org, source = self._portal, self._folders.org, self._folders.source
        said_before, self.problems = set(self.problems), []
        news: list[Problem] = []
        tally = Tally()
        with Bars() as bars:

            def report(problem: Problem) -> None:
                self.problems.append(problem)
                if problem not in said_before:
                    news.append(problem)
                    if len(news) <= _MAX_PROBLEMS_SHOWN:
                        bars.warn(problem)

            self._folders.run(tally, report, bars.reading)
            if records is not None:
                store_all(portal.library, org, source, bars.reading(records, None), report, tally)
            portal.failures.record(org, source, news)
            portal.indexer.catch_up(org, bars.indexing)
        return tally

    def _summarise(self, tally: Tally) -> None:
        source, passed_over = self._folders.source, self._folders.passed_over
        if self._as_json:
            problems = [Problem(printable(each.place), printable(each.cause)) for each in self.problems]
            kinds = {printable(kind): count for kind, count in passed_over.items()}
            print_json({"source": source, **asdict(tally), "passed_over": kinds, "problems": problems})
            return
        counts = asdict(tally) | {"left out": len(self.problems)}
        summary = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        click.echo(f"{source}: {summary or 'no documents found'}.")
        if passed_over:
            commonest = (f"{kind} ({count:,})" for kind, count in passed_over.most_common(_MAX_KINDS_SHOWN))
            click.echo(
                printable(f"Passed over, as kinds of file that Portal does not read: {', '.join(commonest)}.")
            )
