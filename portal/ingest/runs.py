"""One run over a source's folders and records: stores them, notes what failed, and makes them searchable."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol, TypeVar

from portal.access.identity_links import IdentityLinks
from portal.access.permissions import Permissions
from portal.content.document import Incoming
from portal.content.indexing.indexer import Indexer
from portal.content.problems import NotApplied, Note, Problem
from portal.content.storage.failures import Failures, as_recorded
from portal.content.storage.permission_reports import PermissionReports
from portal.content.storage.revision import Tally
from portal.ingest.folders.sync import FolderSync
from portal.ingest.folders.tree import location_of
from portal.ingest.permissions.file_name import FILE_NAME
from portal.ingest.permissions.unapplied import Unapplied
from portal.ingest.storing import store_all
from portal.people.roster import Roster

T = TypeVar("T")


class Display(Protocol):
    def reading(self, items: Iterable[T], count: int | None, description: str = "Reading") -> Iterator[T]: ...

    def indexing(self, items: Iterable[T], count: int) -> Iterable[T]: ...

    def say(self, problem: Problem) -> None: ...


@dataclass(frozen=True, slots=True)
class Services:
    roster: Roster
    identity_links: IdentityLinks
    failures: Failures
    indexer: Indexer
    reports: PermissionReports

    def new_unapplied(self, org: str, flags: Permissions | None, ordinary: Collection[str]) -> Unapplied:
        unapplied = Unapplied(partial(self.roster.known, org), ordinary)
        unapplied.note_written(flags, "The command's flags")
        return unapplied


class Run:
    """A run over a source's folders and records. When it is repeated, it displays only new problems."""

    def __init__(
        self, services: Services, folders: FolderSync, imported: Sequence[Path] = (), database: str = ""
    ) -> None:
        self._database = database
        self.folders = folders
        self.said: dict[Problem, None] = {}
        self._services = services
        self._imported = imported
        self._recorded: list[Problem] | None = None

    @property
    def problems(self) -> list[Problem]:
        return [each for each in self.said if not isinstance(each, Note)]

    @property
    def reports(self) -> list[NotApplied]:
        return [each for each in self.said if isinstance(each, NotApplied)]

    def go(
        self, display: Display, records: Iterable[Incoming | Problem] = (), unapplied: Unapplied | None = None
    ) -> Tally:
        """Sync the folders, store `records` and index both. `unapplied` is the one used to read `records`."""
        services, folders, org = self._services, self.folders, self.folders.org
        said_before, self.said, tally = self.said, {}, Tally()
        unapplied = unapplied or services.new_unapplied(org, folders.flags, folders.options.ordinary_columns)

        def report(problem: Problem) -> None:
            if problem not in self.said and problem not in said_before:
                display.say(problem)
            self.said[problem] = None

        folders.run(tally, report, display.reading)
        if records:
            store_all(folders.library, org, folders.source, display.reading(records, None), report, tally)
        folders.note_unapplied(unapplied)
        for each in unapplied.reports():
            report(each)
        inputs = [*(str(path.resolve()) for path in self._imported), *(tree.root for tree in folders.trees())]
        inputs += filter(None, [self._database])
        while True:
            self._record_failures()
            services.reports.replace(org, folders.source, inputs, self.reports)
            services.indexer.catch_up(org, display.indexing)
            scanning = partial(display.reading, description="Scans")
            if not folders.recognise(tally, report, scanning):
                return tally

    def _record_failures(self) -> None:
        """Replace the failures recorded for these paths with the current ones."""
        if self.problems != self._recorded:
            self._recorded = self.problems
            self._services.failures.forget(self.folders.org, self.folders.source, self._is_own_place())
            self._services.failures.record(self.folders.org, self.folders.source, self._recorded)

    def _is_own_place(self) -> Callable[[str], bool]:
        trees = self.folders.trees()
        paths = [*self._imported, *filter(None, (tree.named for tree in trees))]
        roots = {tree.root for tree in trees} | {
            str(each) for path in paths for each in (path, path.resolve())
        }
        roots.update(filter(None, [self._database]))
        above = {as_recorded(location_of(folder, FILE_NAME)) for tree in trees for folder in tree.above()}
        inside = re.compile(rf"({'|'.join(re.escape(as_recorded(root)) for root in roots)})($|/|:\d+$)")
        return lambda place: place in above or bool(roots and inside.match(place))


class Rehearsal:
    """A dry run, which collects what a run would report and stores nothing."""

    def __init__(
        self,
        folders: FolderSync,
        records: Iterable[Incoming | Problem],
        unapplied: Unapplied,
        *,
        opens_files: bool,
    ) -> None:
        self.said: list[Problem] = []
        self.files, self.lines = folders.rehearse(self.said.append, opens_files=opens_files), 0
        for record in records:
            if isinstance(record, Problem):
                self.said.append(record)
            else:
                self.lines += 1
        folders.note_unapplied(unapplied)
        self.said += unapplied.reports()

    @property
    def objections(self) -> list[Problem]:
        return [each for each in self.said if isinstance(each, NotApplied) or not isinstance(each, Note)]
