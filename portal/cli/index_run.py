"""Runs `portal index` and says what it did."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import click

from portal.access.identity import Identity
from portal.cli.common import print_json
from portal.cli.progress import Bars
from portal.content.document import Incoming
from portal.content.failures import as_recorded
from portal.content.folders.permissions import FILE_NAME
from portal.content.folders.sync import FolderSync
from portal.content.importing import store_all
from portal.content.problems import Note, Problem, Unread
from portal.content.revision import Tally
from portal.content.unknown_denials import denied_in, unknown_denials
from portal.instance import Instance
from portal.readers.recognition import HOW_TO_INSTALL
from portal.validation import printable

_MAX_SHOWN = 100


class IndexRun:
    def __init__(
        self,
        portal: Instance,
        folders: FolderSync,
        imported: Sequence[Path],
        *,
        as_json: bool,
        lists_skipped: bool,
    ) -> None:
        self._portal = portal
        self._folders = folders
        self._imported = imported
        self._as_json = as_json
        self._lists_skipped = lists_skipped
        self._said: dict[Problem, None] = {}
        self._recorded: list[Problem] | None = None

    @property
    def problems(self) -> list[Problem]:
        return [each for each in self._said if not isinstance(each, Note)]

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
        portal, folders, org = self._portal, self._folders, self._folders.org
        said_before, self._said = self._said, {}
        news: Counter[type] = Counter()
        tally, denied = Tally(), dict[Identity, str]()
        with Bars() as bars:

            def report(problem: Problem) -> None:
                if problem not in self._said and problem not in said_before:
                    # Each kind has room of its own, so that notes crowd out no warning.
                    news[type(problem)] += 1
                    if news[type(problem)] <= _MAX_SHOWN or self._lists_skipped:
                        bars.warn(problem)
                self._said[problem] = None

            folders.run(tally, report, bars.reading)
            if records is not None:
                found = bars.reading(_noting_denials(records, denied), None)
                store_all(portal.library, org, folders.source, found, report, tally)
            for warning in unknown_denials(portal.accounts, portal.directory, org, folders.denied | denied):
                report(warning)
            while True:
                self._record_failures()
                portal.indexer.catch_up(org, bars.indexing)
                if not folders.recognise(tally, report, partial(bars.reading, description="Scans")):
                    break
            if not self._lists_skipped and (
                more := sum(max(count - _MAX_SHOWN, 0) for count in news.values())
            ):
                bars.warn(f"There are {more:,} more such lines. --list-skipped shows them all.")
        return tally

    def _record_failures(self) -> None:
        """The console shows what fails under these paths now, and no longer what failed before."""
        if self.problems == self._recorded:
            return
        self._recorded = self.problems
        paths = [*self._folders.paths, *self._imported]
        roots = {as_recorded(str(each)) for path in paths for each in (path, path.resolve())}
        above = {as_recorded(str(each)) for path in self._folders.paths for each in path.resolve().parents}
        is_inside = re.compile(f"({'|'.join(map(re.escape, roots))})($|/|:\\d+$)").match

        def is_ours(place: str) -> bool:
            folder, _, name = place.rpartition("/")
            return bool(is_inside(place)) or (name == FILE_NAME and folder in above)

        self._portal.failures.forget(self._folders.org, self._folders.source, is_ours)
        self._portal.failures.record(self._folders.org, self._folders.source, self._recorded)

    def _summarise(self, tally: Tally) -> None:
        folders = self._folders
        source, without_text, scans = folders.source, folders.without_text, folders.unrecognised
        if scans and not folders.options.reading.languages:
            is_off = self._portal.settings.ocr_languages == ("off",)
            remedy = "PORTAL_OCR_LANGUAGES is off." if is_off else HOW_TO_INSTALL
            click.echo(
                f"Files with scans or pictures whose text is not searchable: {len(scans):,}. {remedy}",
                err=True,
            )
        if self._as_json:
            lists = {
                "problems": [_printable(each) for each in self.problems],
                "notes": [_printable(each) for each in self._said if isinstance(each, Note)],
                "without_text": list(map(printable, without_text)),
            }
            skipped = described_skips(folders.skipped, lists_paths=self._lists_skipped)
            print_json({"source": source, **asdict(tally), **skipped, **lists})
            return
        counts = asdict(tally) | {"left out": sum(not isinstance(each, Unread) for each in self.problems)}
        summary = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        click.echo(f"{source}: {summary or 'no documents found'}.")
        if without_text:
            click.echo(f"Found by name only, having no text: {len(without_text):,}.")
            for path in without_text if self._lists_skipped else ():
                click.echo(printable(f"  {path}"))
        print_skips(folders.skipped, lists_paths=self._lists_skipped)


def described_skips(skipped: Mapping[str, str], *, lists_paths: bool) -> dict[str, Any]:
    kinds = {printable(kind): count for kind, count in Counter(skipped.values()).most_common()}
    paths = [{"path": printable(path), "kind": printable(kind)} for path, kind in sorted(skipped.items())]
    return {"passed_over": kinds} | ({"skipped": paths} if lists_paths else {})


def print_skips(skipped: Mapping[str, str], *, lists_paths: bool) -> None:
    if skipped:
        described = described_skips(skipped, lists_paths=lists_paths)
        kinds = ", ".join(f"{kind} ({count:,})" for kind, count in described["passed_over"].items())
        click.echo(f"Passed over: {kinds}.{'' if lists_paths else ' --list-skipped names them.'}")
        for each in described.get("skipped", ()):
            click.echo(f"  {each['path']} ({each['kind']})")


def _noting_denials(
    records: Iterable[Incoming | Problem], denied: dict[Identity, str]
) -> Iterator[Incoming | Problem]:
    for record in records:
        if isinstance(record, Incoming):
            for name in denied_in(record.document.permissions):
                denied.setdefault(name, record.document.id)
        yield record


def _printable(problem: Problem) -> Problem:
    return Problem(printable(problem.place), printable(problem.cause))
