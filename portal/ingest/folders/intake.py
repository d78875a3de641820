"""Reads the files that are due, and decides what becomes of each that cannot be read."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile

from portal.content.document import Incoming
from portal.content.problems import Note, Problem, Unread
from portal.content.storage.library import Library
from portal.content.storage.revision import Tally
from portal.engines.protocol import NO_TEXT_REASON
from portal.errors import InvalidInput
from portal.ingest.files import FileOptions
from portal.ingest.folders.reading import MAX_FILES_AHEAD, NOT_READ, Due, Read, read_files
from portal.ingest.folders.stamps import Outcome, content_stamp
from portal.ingest.folders.survey import File
from portal.ingest.permissions.inner_permissions import HasOwnPermissions
from portal.ingest.storing import in_batches
from portal.readers.processes.pool import PROCESSES
from portal.readers.refusals import Encrypted, PrivateKey

Track = Callable[[Iterable[Read], int], Iterator[Read]]
OnProblem = Callable[[Problem], None]

# Scans are read in turns of this length, between which permissions and other files are brought up to date.
_TURN_SECONDS = 30


@dataclass
class Intake:
    library: Library
    org: str
    source: str
    options: FileOptions
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    """The outcomes, by path, of the indexed files that lack text, have scans or have unused columns."""
    private_keys: set[str] = field(default_factory=set)
    _refused: dict[str, tuple[str, InvalidInput, bool]] = field(default_factory=dict)
    """Each refused file's content stamp, error and whether its name is indexed. It is not retried until it changes."""

    def read(
        self, due: list[Due], tally: Tally, report: OnProblem, track: Track, goes_on: Callable[[], bool]
    ) -> None:
        """Read and store the due files. Scans are detected, but their OCR is left to `recognise`."""
        untried = self.untried(due, report)
        files = read_files(takewhile(lambda _: goes_on(), untried), self.options.without_ocr, MAX_FILES_AHEAD)
        self._store(track(files, len(untried)), untried, tally, report)

    def recognise(self, due: list[Due], report: OnProblem, track: Track) -> None:
        """Run OCR on as many of the due files as fit in one turn."""
        end = time.monotonic() + _TURN_SECONDS
        started = takewhile(lambda _: time.monotonic() < end, due)
        self._store(track(read_files(started, self.options, PROCESSES), len(due)), due, Tally(), report)

    def untried(self, due: list[Due], report: OnProblem) -> list[Due]:
        """Return the files that have not been refused in their current state, and report the others again."""
        untried = []
        for each in due:
            refused = self._refused.get(each.file.location)
            if refused and refused[0] == content_stamp(each.file):
                self._report(each.file, *refused[1:], report)
            else:
                untried.append(each)
        return untried

    def _store(self, found: Iterator[Read], due: list[Due], tally: Tally, report: OnProblem) -> None:
        by_location = {each.file.location: each for each in due}
        moved_away = []

        def kept() -> Iterator[Incoming]:
            for read in found:
                _, stored, moved = by_location[read.file.location]
                if moved and moved.document_id != read.file.id:
                    moved_away.append(moved.document_id)
                if incoming := self._settle(read, stored, tally, report):
                    self.outcomes.pop(read.file.location, None)
                    if read.outcome.is_notable:
                        self.outcomes[read.file.location] = read.outcome
                    yield incoming

        for batch in in_batches(kept()):
            self.library.put(self.org, self.source, batch, tally)
        if moved_away:
            tally.removed += self.library.remove(self.org, self.source, moved_away)

    def _settle(self, read: Read, stored: Outcome | None, tally: Tally, report: OnProblem) -> Incoming | None:
        file, incoming, refusal = read.file, read.incoming, read.refusal
        if refusal is None and incoming:
            is_expected = read.outcome.languages == "" or read.outcome.was_offline
            reason = incoming.document.fields.get(NO_TEXT_REASON) if not is_expected else None
            # The run's summary counts the kinds of file that are never read.
            is_news = reason and reason != NOT_READ
            for note in (*incoming.notes, *([f"{reason} It is found by its name."] if is_news else [])):
                report(Note(file.location, note))
        elif refusal:
            if stored and isinstance(refusal, HasOwnPermissions | PrivateKey):
                tally.removed += self.library.remove(self.org, self.source, [file.id])
                self.outcomes.pop(file.location, None)
            # A file that was caught half written keeps its text. One that was given a password does not.
            elif stored and not stored.has_no_text and not isinstance(refusal, Encrypted):
                incoming = None
            self._refused[file.location] = (content_stamp(file), refusal, incoming is not None)
            self._report(file, refusal, incoming is not None, report)
        return incoming

    def _report(self, file: File, refusal: InvalidInput, is_found_by_name: bool, report: OnProblem) -> None:
        if isinstance(refusal, PrivateKey):
            self.private_keys.add(file.location)
        else:
            report((Unread if is_found_by_name else Problem)(file.location, str(refusal)))
