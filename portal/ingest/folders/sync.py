"""Brings a source into step with files and folders."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from urllib.parse import unquote, unquote_to_bytes

from portal.access.keyed import Listed
from portal.access.permissions import Permissions
from portal.content.problems import Advice, Note, OutOfStep, Problem, Unread
from portal.content.storage.library import Library
from portal.content.storage.revision import Tally
from portal.errors import InvalidInput
from portal.ingest.files import FileOptions
from portal.ingest.folders.collection import Collection
from portal.ingest.folders.intake import Intake, OnProblem, Track
from portal.ingest.folders.local import LocalTree
from portal.ingest.folders.plan import SyncPlan, plan_sync
from portal.ingest.folders.reading import Due, Moved, read_files
from portal.ingest.folders.selection import Selection
from portal.ingest.folders.stamps import Outcome, Stamp, is_left_offline
from portal.ingest.folders.survey import (
    DISCARDED,
    EXCLUDED,
    IGNORED_PREFIXES,
    File,
    Survey,
    has_readable_start,
    survey,
)
from portal.ingest.folders.symlinks import VIA, as_named
from portal.ingest.folders.tree import Place, Tree
from portal.ingest.permissions.inner_permissions import HasOwnPermissions
from portal.ingest.permissions.unapplied import Unapplied
from portal.ingest.row_stamps import is_of_a_row
from portal.readers.file_types import extension_of

_OFFLINE = (
    "{count:,} of its files are offline, and were not recalled. They are found by name, or by the text read earlier. "
    "To recall and read them, add the source again with --read-offline."
)


@dataclass
class FolderSync:
    library: Library
    data_folder: Path
    org: str
    source: str
    paths: Sequence[Path | Tree | Collection]
    flags: Permissions | None
    allow_empty: bool = False
    selection: Selection = field(default_factory=Selection)
    options: FileOptions = field(default_factory=FileOptions)
    directory: Callable[[], Listed] | None = None
    """Loads the directory's identities. If it is set, local files' own permissions decide who may read them."""
    on_settled: Callable[[], None] = lambda: None
    """A callback for when removals and permissions are up to date for every path."""
    goes_on: Callable[[], bool] = lambda: True
    """A check before each file is read. Once it returns False, the remaining files wait for the next run."""
    skipped: dict[str, str] = field(default_factory=dict, init=False)
    """Why the latest run did not read each of these paths."""

    def __post_init__(self) -> None:
        self.data_folder = self.data_folder.resolve()
        for tree in self.trees():
            if tree.named and Path(tree.root).is_relative_to(self.data_folder):
                raise InvalidInput(f"{tree.named} is part of Portal's own data. Name a folder of documents.")
            is_one_file = len(self.paths) == 1 and tree.named and tree.named.is_file()
            if is_one_file and not has_readable_start(tree, tree.root, extension_of(tree.root)):
                raise InvalidInput(f"{tree.named} is not a kind of file that Portal reads. Save it as a PDF.")
        self._intake = Intake(self.library, self.org, self.source, self.options)
        self._scans: list[Due] = []
        self._unchanged_scans: dict[str, Due] = {}
        self._surveys: list[Survey] = []

    def trees(self) -> list[Tree | Collection]:
        """Return a new tree for each path, since a link's target may have changed."""
        listed = self.directory() if self.directory else None
        return [LocalTree(each, listed) if isinstance(each, Path) else each for each in self.paths]

    @property
    def without_text(self) -> list[str]:
        return [path for path, outcome in self._intake.outcomes.items() if outcome.has_no_text]

    @property
    def unrecognised(self) -> list[str]:
        """Return the files with scans that have not been through OCR."""
        return [path for path, outcome in self._intake.outcomes.items() if outcome.languages == ""]

    def run(self, tally: Tally, report: OnProblem, track: Track) -> None:
        """Sync every path. Scans are left to `recognise`, so that everything else is searchable first."""
        if self.paths:
            # Runs take turns, or a slow one could write back permissions that a later one took away.
            with self.library.taking_turns(self.org, self.source):
                self._update(tally, report, track)

    def recognise(self, tally: Tally, report: OnProblem, track: Track) -> bool:
        """Run one turn of OCR. Return False if no scans are left or the run must stop."""
        if not self._scans or not self.goes_on():
            return False
        with self.library.taking_turns(self.org, self.source):
            # Survey again, since the files may have changed or another run may have come between.
            self._update(since := Tally(), report, lambda found, _: iter(found))
            tally.added += since.added
            tally.removed += since.removed
            self._intake.recognise(self._scans, report, track)
        self._find_scans({each.file.location: each for each in self._scans}, report)
        return True

    def rehearse(self, report: OnProblem, *, opens_files: bool) -> int:
        """Report what a run would say about permissions, without storing anything. Return the number of files."""
        self.skipped, self._surveys, due = {}, [], []
        for tree in self.trees():
            try:
                found = self._survey(tree, self.selection, {})
                if not found.exists and not self.allow_empty:
                    raise InvalidInput("It does not exist. Check the path.")
            except InvalidInput as error:
                report(Problem(str(tree.named), str(error)))
                continue
            self._surveys.append(found)
            self.skipped |= found.skipped
            for problem in found.problems:
                report(problem)
            known = self._known(tree.uri(tree.root)) if opens_files else {}
            for document_id, file in found.files.items() if opens_files else ():
                stamp = known.get(document_id)
                if stamp and stamp.holds_for(file, self.options):
                    self._intake.outcomes[file.location] = stamp.outcome
                else:
                    due.append(Due(file, None))
        for read in read_files(due, self.options.without_ocr):
            self._intake.outcomes[read.file.location] = read.outcome
            if isinstance(read.refusal, HasOwnPermissions):
                report(Problem(read.file.location, str(read.refusal)))
        return len({each for found in self._surveys for each in found.files})

    def note_unapplied(self, unapplied: Unapplied) -> None:
        """Pass the permissions and unused columns of the latest run or rehearsal to `unapplied`."""
        for found in self._surveys:
            for place, permissions in found.stated.items():
                unapplied.note_written(permissions, place)
            for place, key in found.stray_keys.items():
                unapplied.note_stray_key(place, key)
            for document_id, file in found.files.items():
                unapplied.note_document(file.access.permissions, document_id)
                if outcome := self._intake.outcomes.get(file.location):
                    unapplied.note_columns(outcome.unused, file.location, document_id)

    def _update(self, tally: Tally, report: OnProblem, track: Track) -> None:
        self.skipped, self._surveys = {}, []
        self._intake.outcomes, self._intake.private_keys = {}, set()
        due: dict[str, Due] = {}
        self._unchanged_scans = {}
        trees, is_settled = self.trees(), True
        for named in filter(None, (tree.named for tree in trees)):
            self._drop_former_targets(as_named(named), tally, report)
        for tree in {tree.root: tree for tree in trees}.values():
            try:
                due |= self._settle_access(tree, tally, report)
            except InvalidInput as error:
                report(OutOfStep(tree.root, str(error)))
                is_settled = False
        for flag in self.selection.unused:
            report(
                Note(
                    flag, "Warning: it matches nothing. Write a name, *.pdf, or a path from the named folder."
                )
            )
        if is_settled:
            self.on_settled()
        self._intake.read(list(due.values()), tally, report, track, self.goes_on)
        self.skipped |= dict.fromkeys(self._intake.private_keys, "private key")
        self._find_scans(self._unchanged_scans | {each.file.location: each for each in due.values()}, report)

    def _find_scans(self, among: dict[str, Due], report: OnProblem) -> None:
        waiting = [
            Due(among[path].file, outcome)
            for path, outcome in self._intake.outcomes.items()
            if path in among and self._awaits_recognition(outcome)
        ]
        self._scans = self._intake.untried(waiting, report)

    def _awaits_recognition(self, outcome: Outcome) -> bool:
        wanted = self.options.reading.languages
        return bool(wanted) and outcome.languages not in (None, wanted)

    def _drop_former_targets(self, named: Path, tally: Tally, report: OnProblem) -> None:
        """Remove what this path, or one above or below it, led to before one of its links was changed."""
        # The path may have been a plain folder when it was last indexed.
        former = [] if named == named.resolve() else list(self._known(named.as_uri()))
        by_link = defaultdict(list)
        for document_id, stamp in self.library.stamps(self.org, self.source, "file:", holding=VIA).items():
            by_link[Stamp.parse(stamp).link].append(document_id)
        for link, document_ids in by_link.items():
            path = Path(os.fsdecode(unquote_to_bytes(link.removeprefix("file://"))))
            if path.is_relative_to(named) or named.is_relative_to(path):
                target = _id_prefix(path.resolve().as_uri())
                former += [each for each in document_ids if not f"{each}/".startswith(target)]
        # If the link itself is gone, its target may only be unmounted, so the documents stay.
        if former and named == named.resolve() and not named.exists() and not self.allow_empty:
            report(Problem(str(named), _looks_unmounted(False, len(former))))
        elif former:
            tally.removed += self.library.remove(self.org, self.source, former)

    def _settle_access(self, tree: Tree | Collection, tally: Tally, report: OnProblem) -> dict[str, Due]:
        """Commit removals and new permissions before any slow reading, and return the files to read."""
        known = self._known(tree.uri(tree.root), has_hidden_names=not isinstance(tree, Collection))
        found = self._survey(tree, self.selection, known)
        self.skipped |= found.skipped
        self._surveys.append(found)
        plan = self._plan(tree, found, known)
        # A collection's listing fails when its place is missing, so an empty one can be believed.
        refusal = (
            None if isinstance(tree, Collection) else self._why_nothing_is_removed(found, len(plan.to_remove))
        )
        if refusal and EXCLUDED in found.skipped.values():
            # After a mistyped --include the documents stay, so they still have to follow their permissions.
            plan = self._plan(tree, self._survey(tree, Selection(), known), known)
        self._apply(replace(plan, to_remove=[]) if refusal else plan, tally)
        for problem in found.problems:
            report(problem)
        if refusal or found.failure:
            raise InvalidInput(refusal or found.failure)
        if offline := sum(is_left_offline(file, self.options) for file in found.files.values()):
            report(Advice(tree.root, _OFFLINE.format(count=offline)))
        stamps = known | {each: stamp for each, (_, stamp) in plan.to_restamp.items()}
        for each in (*plan.to_keep, *plan.to_hide):
            has_scans_due = each in found.files and self._recall(
                found.files[each], stamps[each].outcome, report
            )
            if has_scans_due or stamps[each].permissions != known[each].permissions:
                tally.updated += 1
            elif each in found.files:
                tally.unchanged += 1
        return {
            each: Due(
                found.files[each],
                stamps[each].outcome if each in stamps else None,
                self._earlier(earlier, stamps[earlier]) if earlier else None,
            )
            for each, earlier in plan.to_read.items()
        }

    def _survey(self, tree: Tree | Collection, selection: Selection, known: dict[str, Stamp]) -> Survey:
        if isinstance(tree, Collection):
            return tree.survey(self.flags, known.keys(), selection)
        return survey(tree, self.flags, str(self.data_folder), selection)

    def _plan(self, tree: Place, found: Survey, known: dict[str, Stamp]) -> SyncPlan:
        hidden = {tree.uri(each).removesuffix("/") for each in found.hidden}
        return plan_sync(found.files, hidden, known, self.options, found.unreached)

    def _why_nothing_is_removed(self, found: Survey, gone: int) -> str | None:
        """Return why nothing may be removed, or None. An empty folder is more often unmounted than emptied."""
        # A share that shows its recycle bin, or files that were excluded, is mounted.
        signs = {DISCARDED} if self.selection.includes_nothing else {DISCARDED, EXCLUDED}
        looks_empty = not found.files and signs.isdisjoint(found.skipped.values())
        if not looks_empty or self.allow_empty or (found.exists and not gone):
            return None
        if EXCLUDED in found.skipped.values():
            return (
                f"--include chooses none of its files, so the {gone:,} that were indexed stay. "
                "Mend the pattern, or give --allow-empty to remove them."
            )
        return _looks_unmounted(found.exists, gone)

    def _apply(self, plan: SyncPlan, tally: Tally) -> None:
        if plan.to_restamp or plan.to_remove:
            changes = plan.to_restamp.items()
            with self.library.revising(self.org, self.source) as revision:
                revision.set_permissions({each: (*access, str(stamp)) for each, (access, stamp) in changes})
                revision.drop_originals([each for each, (_, stamp) in changes if stamp.outcome.has_no_copy])
                tally.removed += revision.remove(plan.to_remove)

    def _earlier(self, document_id: str, stamp: Stamp) -> Moved:
        return Moved(
            document_id,
            stamp,
            partial(self.library.document, self.org, self.source, document_id, stamp.content),
        )

    def _recall(self, file: File, outcome: Outcome, report: OnProblem) -> bool:
        """Note an unchanged file's outcome, and return whether its scans will be read."""
        if outcome.is_notable:
            self._intake.outcomes[file.location] = outcome
            if not is_left_offline(file, self.options):
                self._unchanged_scans[file.location] = Due(file, outcome)
        if outcome.failure:
            report(Unread(file.location, outcome.failure))
        return self._awaits_recognition(outcome) and file.location in self._unchanged_scans

    def _known(self, own_id: str, *, has_hidden_names: bool = True) -> dict[str, Stamp]:
        """Return the stamps of the documents that a survey of this root covers. Pushed documents have no stamp."""
        prefix = _id_prefix(own_id)

        def is_surveyed(document_id: str) -> bool:
            inside = "/" + unquote(document_id.removeprefix(prefix))
            is_ignored = has_hidden_names and any(f"/{each}" in inside for each in IGNORED_PREFIXES)
            return document_id.startswith(prefix) and not is_ignored

        return {
            document_id: Stamp.parse(stamp)
            for document_id, stamp in self.library.stamps(self.org, self.source, own_id).items()
            if (document_id == own_id or is_surveyed(document_id)) and not is_of_a_row(stamp)
        }


def _id_prefix(folder_id: str) -> str:
    return folder_id.removesuffix("/") + "/"


def _looks_unmounted(exists: bool, documents: int) -> str:
    state = "It is empty" if exists else "It does not exist"
    if not documents:
        return f"{state}. Check the path."
    return (
        f"{state}, so what was indexed from it ({documents:,}) was left as it is. "
        "Check that it is mounted, or give --allow-empty to remove those documents."
    )
