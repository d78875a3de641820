"""Brings a source into step with files and folders."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, unquote_to_bytes

from portal.access.identity import Identity
from portal.access.permissions import Permissions
from portal.content.files import FileOptions
from portal.content.folders.intake import Due, Intake, Report, Track
from portal.content.folders.permissions import NO_ONE
from portal.content.folders.selection import Selection
from portal.content.folders.stamps import Outcome, Stamp, content_stamp
from portal.content.folders.survey import (
    DISCARDED,
    EXCLUDED,
    IGNORED_PREFIXES,
    File,
    Survey,
    has_readable_start,
    survey,
)
from portal.content.library import Library
from portal.content.links import VIA, as_named
from portal.content.problems import Problem, Unread
from portal.content.revision import Tally
from portal.errors import InvalidInput


@dataclass
class FolderSync:
    library: Library
    data_folder: Path
    org: str
    source: str
    paths: Sequence[Path]
    flags: Permissions | None
    allow_empty: bool = False
    selection: Selection = field(default_factory=Selection)
    options: FileOptions = field(default_factory=FileOptions)
    skipped: dict[str, str] = field(default_factory=dict, init=False)
    """Why the latest run did not read each of these paths."""
    denied: dict[Identity, str] = field(default_factory=dict, init=False)
    """Where each is denied."""

    def __post_init__(self) -> None:
        self.data_folder = self.data_folder.resolve()
        for path in self.paths:
            if path.resolve().is_relative_to(self.data_folder):
                raise InvalidInput(f"{path} is part of Portal's own data. Name a folder of documents.")
        if (
            len(self.paths) == 1
            and self.paths[0].is_file()
            and not has_readable_start(str(self.paths[0].resolve()))
        ):
            raise InvalidInput(f"{self.paths[0]} is not a kind of file that Portal reads. Save it as a PDF.")
        self._intake = Intake(self.library, self.org, self.source, self.options)
        self._scans: list[Due] = []
        self._unchanged_scans: dict[str, Due] = {}

    @property
    def without_text(self) -> list[str]:
        return [path for path, outcome in self._intake.outcomes.items() if outcome.has_no_text]

    @property
    def unrecognised(self) -> list[str]:
        """The files with scans that have not been through recognition."""
        return [path for path, outcome in self._intake.outcomes.items() if outcome.languages == ""]

    def run(self, tally: Tally, report: Report, track: Track) -> None:
        """Leaves scans to `recognise`, so that everything else is searchable first."""
        if self.paths:
            # Runs take turns, or a slow one could write back permissions that a later one took away.
            with self.library.taking_turns(self.org, self.source):
                self._update(tally, report, track)

    def recognise(self, tally: Tally, report: Report, track: Track) -> bool:
        """One turn at the scans. False if none was left."""
        if not self._scans:
            return False
        with self.library.taking_turns(self.org, self.source):
            # Time has passed, and another run may have come between.
            self._update(since := Tally(), report, lambda found, _: iter(found))
            tally.added += since.added
            tally.removed += since.removed
            self._intake.recognise(self._scans, report, track)
        self._find_scans({each.file.location: each for each in self._scans}, report)
        return True

    def _update(self, tally: Tally, report: Report, track: Track) -> None:
        self.skipped, self.denied = {}, {}
        self._intake.outcomes, self._intake.private_keys = {}, set()
        due: dict[str, Due] = {}
        self._unchanged_scans = {}
        for path in self.paths:
            self._drop_former_targets(as_named(path), tally, report)
        for root, path in {path.resolve(): path for path in self.paths}.items():
            try:
                due |= self._settle_access(path, tally, report)
            except InvalidInput as error:
                report(Problem(str(root), str(error)))
        self._intake.read(list(due.values()), tally, report, track)
        self.skipped |= dict.fromkeys(self._intake.private_keys, "private key")
        self._find_scans(self._unchanged_scans | {each.file.location: each for each in due.values()}, report)

    def _find_scans(self, among: dict[str, Due], report: Report) -> None:
        waiting = [
            Due(among[path].file, outcome)
            for path, outcome in self._intake.outcomes.items()
            if path in among and self._awaits_recognition(outcome)
        ]
        self._scans = self._intake.untried(waiting, report)

    def _awaits_recognition(self, outcome: Outcome) -> bool:
        wanted = self.options.reading.languages
        return bool(wanted) and outcome.languages not in (None, wanted)

    def _drop_former_targets(self, named: Path, tally: Tally, report: Report) -> None:
        """Remove what this path, or one above or below it, led to before one of its links was changed."""
        # The path may have been a plain folder then.
        former = [] if named == named.resolve() else list(self._known(named))
        by_link = defaultdict(list)
        for document_id, stamp in self.library.stamps(self.org, self.source, "file:", holding=VIA).items():
            by_link[Stamp.parse(stamp).link].append(document_id)
        for link, document_ids in by_link.items():
            path = Path(os.fsdecode(unquote_to_bytes(link.removeprefix("file://"))))
            if path.is_relative_to(named) or named.is_relative_to(path):
                target = _id_prefix(path.resolve())
                former += [each for each in document_ids if not f"{each}/".startswith(target)]
        # With the link itself gone, nothing says that it leads elsewhere.
        if former and named == named.resolve() and not named.exists() and not self.allow_empty:
            report(_looks_unmounted(named, len(former)))
        elif former:
            tally.removed += self.library.remove(self.org, self.source, former)

    def _settle_access(self, path: Path, tally: Tally, report: Report) -> dict[str, Due]:
        """Commit removals and new permissions before any slow reading. Returns the files to read."""
        root, found = path.resolve(), survey(path, self.flags, self.data_folder, self.selection)
        self.skipped |= found.skipped
        self.denied = found.denied | self.denied
        known = self._known(root)
        hidden = tuple(map(_id_prefix, found.hidden))
        gone = [each for each in known if each not in found.files and not f"{each}/".startswith(hidden)]
        # A share that shows its recycle bin, or files that were excluded, is mounted.
        looks_empty = not found.files and {DISCARDED, EXCLUDED}.isdisjoint(found.skipped.values())
        if looks_empty and not self.allow_empty and (gone or not root.exists()):
            found.problems.append(_looks_unmounted(root, len(gone)))
            gone = []
        changes = _permission_changes(found, known, hidden)
        if gone or changes:
            with self.library.revising(self.org, self.source) as revision:
                revision.set_permissions(changes)
                tally.removed += revision.remove(gone)
        for problem in found.problems:
            report(problem)
        due = {}
        for document_id, file in found.files.items():
            stamp = known.get(document_id)
            if (
                stamp is None
                or stamp.content != content_stamp(file)
                or not stamp.outcome.holds_under(self.options)
            ):
                due[document_id] = Due(file, stamp and stamp.outcome)
            else:
                is_updated = self._recall(file, stamp.outcome, report) or document_id in changes
                tally.updated += is_updated
                tally.unchanged += not is_updated
        tally.updated += len(changes.keys() - found.files.keys())
        return due

    def _recall(self, file: File, outcome: Outcome, report: Report) -> bool:
        """Takes note of an unchanged file. True if its scans will be read."""
        if outcome.has_no_text or outcome.languages is not None:
            self._intake.outcomes[file.location] = outcome
            self._unchanged_scans[file.location] = Due(file, outcome)
        if outcome.failure:
            report(Unread(file.location, outcome.failure))
        return self._awaits_recognition(outcome)

    def _known(self, root: Path) -> dict[str, Stamp]:
        """The documents that a survey of `root` is answerable for. Pushed ones have no stamp."""
        own_id, prefix = root.as_uri(), _id_prefix(root)

        def is_surveyed(document_id: str) -> bool:
            inside = "/" + unquote(document_id.removeprefix(prefix))
            return document_id.startswith(prefix) and not any(
                f"/{each}" in inside for each in IGNORED_PREFIXES
            )

        return {
            document_id: Stamp.parse(stamp)
            for document_id, stamp in self.library.stamps(self.org, self.source, own_id).items()
            if document_id == own_id or is_surveyed(document_id)
        }


def _permission_changes(
    found: Survey, known: dict[str, Stamp], hidden: tuple[str, ...]
) -> dict[str, tuple[Permissions, str]]:
    changes = {}
    for document_id, stamp in known.items():
        file = found.files.get(document_id)
        if file or f"{document_id}/".startswith(hidden):
            permissions = file.permissions if file else NO_ONE
            if (new := stamp.under(permissions, file.link if file else stamp.link)) != stamp:
                changes[document_id] = (permissions, str(new))
    return changes


def _id_prefix(folder: Path) -> str:
    return folder.as_uri().removesuffix("/") + "/"


def _looks_unmounted(root: Path, documents: int) -> Problem:
    state = "It is empty" if root.exists() else "It does not exist"
    if not documents:
        return Problem(str(root), f"{state}. Check the path.")
    return Problem(
        str(root),
        f"{state}, so what was indexed from it ({documents:,}) was left as it is. "
        "Check that it is mounted, or give --allow-empty to remove those documents.",
    )
