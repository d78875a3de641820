"""One run over a source's folders and records: stores them, notes what failed, and makes them searchable."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol, TypeVar

from portal.access.census import Census
from portal.access.identity import Identity
from portal.access.identity_links import IdentityLinks
from portal.content.document import Incoming
from portal.content.failures import Failures, as_recorded
from portal.content.folders.permissions import FILE_NAME
from portal.content.folders.sync import FolderSync
from portal.content.folders.tree import location_of
from portal.content.importing import store_all
from portal.content.indexer import Indexer
from portal.content.permission_keys import may_restrict
from portal.content.problems import Note, Problem
from portal.content.revision import Tally
from portal.content.unknown_denials import denied_in, unknown_denials
from portal.people.accounts import Accounts

T = TypeVar("T")


class Display(Protocol):
    def reading(self, items: Iterable[T], count: int | None, description: str = "Reading") -> Iterator[T]: ...

    def indexing(self, items: Iterable[T], count: int) -> Iterable[T]: ...

    def say(self, problem: Problem) -> None: ...


@dataclass(frozen=True, slots=True)
class Services:
    accounts: Accounts
    identity_links: IdentityLinks
    failures: Failures
    indexer: Indexer

    def census(self, org: str) -> Census:
        people = [each.identity for each in self.accounts.all(org) if not each.disabled]
        return self.identity_links.census(org, people)


class Run:
    """Can be repeated, and then says only what is new."""

    def __init__(self, services: Services, folders: FolderSync, imported: Sequence[Path] = ()) -> None:
        self.folders = folders
        self.said: dict[Problem, None] = {}
        self._services = services
        self._imported = imported
        self._recorded: list[Problem] | None = None

    @property
    def problems(self) -> list[Problem]:
        return [each for each in self.said if not isinstance(each, Note)]

    def go(self, display: Display, records: Iterable[Incoming | Problem] | None = None) -> Tally:
        services, folders, org = self._services, self.folders, self.folders.org
        said_before, self.said = self.said, {}
        tally, denied = Tally(), dict[Identity, str]()

        def report(problem: Problem) -> None:
            if problem not in self.said and problem not in said_before:
                display.say(problem)
            self.said[problem] = None

        folders.run(tally, report, display.reading)
        if records is not None:
            found = display.reading(_noting_denials(records, denied), None)
            store_all(folders.library, org, folders.source, found, report, tally)
        for warning in unknown_denials(
            services.accounts, services.identity_links, org, folders.denied | denied
        ):
            report(warning)
        while True:
            self._record_failures()
            services.indexer.catch_up(org, display.indexing)
            scanning = partial(display.reading, description="Scans")
            if not folders.recognise(tally, report, scanning):
                return tally

    def _record_failures(self) -> None:
        """The console shows what fails under these paths now, and no longer what failed before."""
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
        above = {as_recorded(location_of(folder, FILE_NAME)) for tree in trees for folder in tree.above()}
        inside = re.compile(rf"({'|'.join(re.escape(as_recorded(root)) for root in roots)})($|/|:\d+$)")
        return lambda place: place in above or bool(roots and inside.match(place))


def _noting_denials(
    records: Iterable[Incoming | Problem], denied: dict[Identity, str]
) -> Iterator[Incoming | Problem]:
    fields: set[str] = set()
    for record in records:
        yield record
        if isinstance(record, Incoming):
            place = f"Document {record.document.id}"
            for name in denied_in(record.document.permissions):
                denied.setdefault(name, place)
            for field in filter(may_restrict, record.document.fields.keys() - fields):
                yield Note(
                    place,
                    f"Warning: `{field}` is an ordinary field, and keeps no one out. "
                    "To do that, use allow_groups, deny_groups or deny_users.",
                )
            fields.update(record.document.fields)
