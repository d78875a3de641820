"""Syncs one directory or one kept source, in one process at a time on any number of servers."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from portal.common.disk import explain_os_error
from portal.content.problems import Advice, Note, OutOfStep, Problem, Unread
from portal.content.storage.library import Library
from portal.content.storage.revision import Tally
from portal.content.storage.sources import Sources
from portal.errors import Conflict, InvalidInput, PortalError, Unavailable
from portal.ingest.files import FileOptions
from portal.ingest.folders.collection import Collection
from portal.ingest.folders.selection import Selection
from portal.ingest.folders.sync import FolderSync
from portal.ingest.folders.tree import Tree
from portal.ingest.hiding import hide
from portal.ingest.imports import Import, LostColumn
from portal.ingest.row_stamps import is_of_a_row
from portal.ingest.runs import Display, Run, Services
from portal.ingest.tables.grid import Grid
from portal.ingest.tables.options import TableOptions
from portal.ingest.tables.reading import EmptyTable
from portal.people.directories.listing import Listing
from portal.people.directories.mirror import Mirror, described
from portal.people.directories.tidying import tidied
from portal.settings import Settings
from portal.store.audit import Actor, AuditLog
from portal.store.database import Database
from portal.syncing.connections import Connections
from portal.syncing.definitions import KeptSource, Ldap, Sync, Unix, require_extra
from portal.syncing.places import Places
from portal.syncing.progress import StoredProgress
from portal.syncing.storage import Syncs

if TYPE_CHECKING:
    from portal.ingest.smb.access import ShareAccess
    from portal.ingest.smb.channel import Channel

_ASK_SECONDS = 2
_MAX_ADVICE_SHOWN = 5
_MAX_BAD_ROWS_NAMED = 1000
# Reading continues for this many times the survey's duration before a new survey may interrupt it.
_READING_SHARE = 3


@dataclass(frozen=True, slots=True)
class Synced:
    summary: str
    run: Run | None = None
    tally: Tally | None = None


@dataclass
class Syncer:
    settings: Settings
    database: Database
    syncs: Syncs
    connections: Connections
    places: Places
    mirror: Mirror
    library: Library
    sources: Sources
    services: Services
    audit: AuditLog

    def sync(
        self,
        sync: Sync,
        display: Display | None = None,
        *,
        is_confirmed: bool = False,
        only_if: Callable[[Sync], bool] = lambda _: True,
    ) -> Synced | None:
        """Run the sync, or return None if it was removed or is no longer needed. A failure is stored, then raised."""
        with self._turn(sync):
            latest = self.syncs.find(sync.org, sync.kind, sync.name)
            if latest is None or not only_if(latest):
                return None
            try:
                synced = self._sync(latest, StoredProgress(self.syncs, latest, display), is_confirmed)
            except BaseException as error:
                self.syncs.note_end(latest, "", _cause_of(error))
                raise
            self.syncs.note_end(latest, synced.summary)
            return synced

    def save(self, actor: Actor, sync: Sync) -> str:
        """Store the definition. Return a sentence on what became of the source's documents, or ""."""
        require_extra(sync.definition)
        before = self.syncs.find(sync.org, sync.kind, sync.name)
        if isinstance(source := sync.definition, KeptSource):
            if source.directory:
                self.syncs.get(sync.org, "directory", source.directory)
            self.library.put(sync.org, sync.name, [])
        self.syncs.save(actor, sync)
        former = before and before.definition
        if not (isinstance(source, KeptSource) and isinstance(former, KeptSource)):
            return ""
        if former.place == source.place and not source.may_admit_fewer_than(former):
            return ""
        with self._turn(sync):
            # Rows that were imported into a source of files are not the sync's own.
            stored = self.library.each_stamp(sync.org, sync.name, "")
            stamps = {
                each: stamp for each, stamp in stored if is_of_a_row(stamp) == (former.table is not None)
            }
            if former.place == source.place:
                # The place may be down, and the former audience must not keep its access meanwhile.
                hide(self.library, sync.org, sync.name, stamps)
                outcome = "hidden until the next successful sync, since the audience has changed"
            else:
                # Nothing would keep the former place's documents up to date.
                self.library.remove(sync.org, sync.name, list(stamps))
                self.places.drop_unused_workspaces()
                outcome = "removed, since they came from another place"
        self.syncs.request(sync)
        return f"Its documents ({len(stamps):,}) are {outcome}." if stamps else ""

    def remove_directory(self, actor: Actor, name: str) -> None:
        sync = self.syncs.get(actor.org, "directory", name)
        users = [
            each.name
            for each in self.syncs.all(actor.org)
            if getattr(each.definition, "directory", None) == name
        ]
        if users:
            raise Conflict(f"The source {users[0]} uses {name}. Remove that first.")
        with self._turn(sync), self.services.identity_links.changing(actor.org) as connection:
            self.mirror.forget(connection, actor, name)
            self.syncs.delete(connection, actor.org, "directory", name)
            self.audit.record(actor, "directory removed", name, connection)

    def require_synced(self, org: str, directory: str) -> None:
        if not self.syncs.state(self.syncs.get(org, "directory", directory)).succeeded_at:
            raise InvalidInput(
                f"The directory {directory} has never been synced. Run `portal sync {directory}`."
            )

    def _turn(self, sync: Sync) -> AbstractContextManager[None]:
        return self.database.exclusive(f"sync.{sync.org}.{sync.kind}.{sync.name}")

    def _sync(self, sync: Sync, display: Display, is_confirmed: bool) -> Synced:
        if isinstance(sync.definition, KeptSource):
            return self._sync_source(sync, display, is_confirmed)
        started_at = self.syncs.note_start(sync)
        listing = tidied(self._listing(sync, sync.definition), self.mirror.emails(sync.org, sync.name))
        changes = self.mirror.apply(sync.org, sync.name, listing, is_confirmed=is_confirmed)
        self.syncs.note_success(sync, started_at)
        groups = len({group.name.lower() for group in listing.groups})
        summary = (
            f"{len(listing.people):,} accounts and {groups:,} groups; {described(changes) or 'no change'}"
        )
        return Synced(" ".join([f"{summary}.", *listing.notes]))

    def _sync_source(self, sync: Sync, display: Display, is_confirmed: bool) -> Synced:
        whole = Tally()
        while True:
            turn = _Turn(self.syncs, sync)
            run, tally = self._take_turn(sync, turn, display, is_confirmed)
            if failure := next((each for each in run.problems if isinstance(each, OutOfStep)), None):
                raise Unavailable(str(failure))
            written = whole.added + whole.updated
            whole = Tally(
                whole.added + tally.added,
                whole.updated + tally.updated,
                max(tally.unchanged - written, 0),
                whole.removed + tally.removed,
            )
            if (latest := self.syncs.find(sync.org, "source", sync.name)) is None:
                # The source was deleted meanwhile, and storing the last files may have created it again.
                if sync.name in self.sources.all(sync.org):
                    self.sources.delete(Actor(sync.org, f"source {sync.name}"), sync.name)
                return Synced("It was removed.")
            if not turn.was_cut_short:
                return Synced(_summary(run, whole, sync.definition.place), run, whole)
            sync = latest

    def _take_turn(
        self, sync: Sync, turn: "_Turn", display: Display, is_confirmed: bool
    ) -> tuple[Run, Tally]:
        source = sync.definition
        assert isinstance(source, KeptSource)
        require_extra(source)
        if source.directory:
            self.require_synced(sync.org, source.directory)
        if source.table is not None:
            return self._mirror_rows(sync, source, source.table, turn, display, is_confirmed)
        crawling = partial(display.reading, count=None, description="Crawling")
        access = partial(self._share_access, sync, source)
        with self.places.opened(sync, access, crawling, is_confirmed=is_confirmed) as place:
            run = Run(self.services, self._folders(sync, source, [place], turn, is_confirmed))
            return run, run.go(display)

    def _mirror_rows(
        self,
        sync: Sync,
        source: KeptSource,
        table: TableOptions,
        turn: "_Turn",
        display: Display,
        is_confirmed: bool,
    ) -> tuple[Run, Tally]:
        unapplied = self.services.new_unapplied(sync.org, source.flags, source.ordinary_columns)
        place = self.places.rows(sync, source)
        if isinstance(place, Path) and not place.is_file():
            raise Unavailable(f"{place} does not exist, so nothing was changed. Check the path.")
        rows = Import(self.library, sync.org, sync.name, [place], source.flags, table, unapplied)
        bad_rows: list[Problem] = []

        def leave_out(number: int, cause: str) -> None:
            """One bad row must not keep the others from being restricted or removed."""
            if len(bad_rows) < _MAX_BAD_ROWS_NAMED:
                bad_rows.append(Problem(f"{source.place}:{number}", f"This row is left out: {cause}"))

        try:
            # A query that succeeds has said that there are no rows. An empty file is more often a failed export.
            rows.check(
                mirrors=True, allows_empty=is_confirmed or isinstance(place, Grid), on_bad_row=leave_out
            )
            if not is_confirmed:
                rows.require_permission_columns()
        except (LostColumn, EmptyTable) as error:
            raise InvalidInput(
                f"{error} If that is intended, run `portal sync {sync.name} --confirm`."
            ) from None
        removed = rows.remove_outdated()
        notes = (Note(each.name, note) for each in rows.tables for note in each.notes)
        imported = [place] if isinstance(place, Path) else []
        run = Run(self.services, self._folders(sync, source, [], turn, is_confirmed), imported, source.place)
        tally = run.go(display, chain(notes, bad_rows, rows.records()), unapplied)
        tally.removed += removed
        if not rows.is_whole:
            raise InvalidInput(f"{run.problems[0]} Until then, no row is removed.")
        turn.settled()
        return run, tally

    def _folders(
        self,
        sync: Sync,
        source: KeptSource,
        places: list[Path | Tree | Collection],
        turn: "_Turn",
        allow_empty: bool,
    ) -> FolderSync:
        options = FileOptions.for_folders(
            self.settings,
            source.encoding,
            source.ordinary_columns,
            partial(self.services.roster.known, sync.org),
        )
        return FolderSync(
            self.library,
            self.settings.data,
            sync.org,
            sync.name,
            places,
            source.flags,
            allow_empty,
            Selection(source.include, source.exclude),
            replace(
                options,
                stores_copies=source.keeps_originals,
                reads_offline=source.reads_offline,
                link_base=source.link_base,
            ),
            partial(self.mirror.listed, sync.org, source.directory) if source.directory else None,
            turn.settled,
            turn.goes_on,
        )

    def _share_access(self, sync: Sync, source: KeptSource, channel: "Channel") -> "ShareAccess | None":
        from portal.ingest.smb.access import ShareAccess
        from portal.ingest.smb.accounts import ServerAccounts
        from portal.ingest.smb.samr import Samr

        if not source.directory:
            return None
        listed = self.mirror.listed(sync.org, source.directory)
        accounts = ServerAccounts(listed, source.server_groups, Samr(channel).members)
        census = self.services.roster.census(sync.org)
        return ShareAccess(accounts, census, source.audience, bypasses_traverse=source.bypasses_traverse)

    def _listing(self, sync: Sync, directory: Unix | Ldap) -> Listing:
        if isinstance(directory, Unix):
            from portal.people.directories.unix import read_unix

            return read_unix(directory.email_domain)
        with self.connections.to_directory(sync, directory) as client:
            from portal.people.directories.ldap_listing import read_ldap

            return read_ldap(client, directory.base_dn, directory.email_domain, directory.rid_base)


def _summary(run: Run, tally: Tally, place: str) -> str:
    counts = asdict(tally) | {"left out": sum(not isinstance(each, Unread) for each in run.problems)}
    counted = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    sentences = [f"{counted or 'No documents found'}."]
    if skipped := Counter(run.folders.skipped.values()).most_common():
        sentences.append(f"Passed over: {', '.join(f'{reason} ({count:,})' for reason, count in skipped)}.")
    advice = [
        each.cause if each.place == place else str(each) for each in run.said if isinstance(each, Advice)
    ]
    return " ".join([*sentences, *advice[:_MAX_ADVICE_SHOWN]])


def _cause_of(error: BaseException) -> str:
    if isinstance(error, OSError):
        return explain_os_error(error)
    return str(error) if isinstance(error, PortalError) else "It was interrupted. See the server's log."


class _Turn:
    """One survey of a source and the reading after it. Long reading is cut short when the next survey is due."""

    def __init__(self, syncs: Syncs, sync: Sync) -> None:
        self._syncs, self._sync = syncs, sync
        self._started_at, self._began = syncs.note_start(sync), time.monotonic()
        self._next_question = float("inf")
        self.was_cut_short = False

    def settled(self) -> None:
        if self._next_question == float("inf"):
            self._syncs.note_success(self._sync, self._started_at)
            now = time.monotonic()
            self._next_question = now + max(_ASK_SECONDS, _READING_SHARE * (now - self._began))

    def goes_on(self) -> bool:
        if not self.was_cut_short and (now := time.monotonic()) >= self._next_question:
            self._next_question, sync = now + _ASK_SECONDS, self._sync
            self.was_cut_short = (
                now - self._began >= sync.definition.every
                or self._syncs.find(sync.org, sync.kind, sync.name) != sync
                or self._syncs.state(sync).is_requested
            )
        return not self.was_cut_short
