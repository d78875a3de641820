"""Encodes new and changed documents, after they have become searchable by their words."""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

from portal.content import document as stored
from portal.engines.passages import content_digest, passages_in
from portal.engines.protocol import Entry
from portal.errors import Unavailable
from portal.meaning.files import VectorFiles
from portal.meaning.model import Model
from portal.meaning.models import Models
from portal.meaning.store import MAX_PASSAGES, ChosenModel, VectorStore
from portal.store.database import Database
from portal.store.organizations import Organizations

log = logging.getLogger(__name__)

_CORES = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
# A batch is a few seconds' work, which is all that is lost if the process is killed.
_PASSAGES_IN_A_BATCH = 100 * _CORES
_LONGEST_TITLE = 200
_IDLE_SECONDS, _BUSY_SECONDS, _RETRY_SECONDS = 0.5, 0.1, 5


@dataclass(frozen=True, slots=True)
class Status:
    enabled: bool
    model: str = ""
    passages: int = 0
    cut_short: int = 0
    """The number of documents of which only the first `MAX_PASSAGES` passages are encoded."""
    waiting: int = 0
    """The number of new or changed documents that are so far found only by their words."""
    problem: str = ""


@dataclass
class Encoder:
    database: Database
    organizations: Organizations
    store: VectorStore
    models: Models
    files: VectorFiles

    def step(self, org: str) -> int:
        """Encode one batch, and return its number of documents. Any process on any server may call this."""
        if (choice := self.store.enabled(org)) is None:
            return 0
        model = self.models.load(choice.model)
        with self.database.exclusive(f"encoder.{org}"):
            done = self._encode_batch(org, choice, model)
        self.files.update(org, choice.generation)
        return done

    def status(self, org: str) -> Status:
        if (choice := self.store.enabled(org)) is None:
            return Status(False)
        problem = ""
        try:
            self.models.load(choice.model)
        except Unavailable as error:
            problem = str(error)
        return Status(True, choice.name, *self.store.encoded(org), self.store.waiting(org), problem)

    def catch_up(self, org: str) -> None:
        while self.step(org):
            pass

    def run(self, stop: threading.Event) -> None:
        """Encode changes as they arrive until `stop` is set, retrying after any failure."""
        pause = 0.0
        while not stop.wait(pause):
            pause = _IDLE_SECONDS
            with suppress(Unavailable):
                for org in self.organizations.all():
                    try:
                        pause = _BUSY_SECONDS if self.step(org) else pause
                    except Exception as error:
                        # A model that does not load, and a database that is down, are logged elsewhere.
                        if not isinstance(error, Unavailable):
                            log.error("Encoding failed for %s and will be tried again", org, exc_info=error)
                            stop.wait(_RETRY_SECONDS)

    def _encode_batch(self, org: str, choice: ChosenModel, model: Model) -> int:
        digests: dict[int, int | None] = {}
        started: dict[int, list[Future[bytes]]] = {}
        last, passages = None, 0
        with ThreadPoolExecutor(_CORES, initializer=_lower_priority) as threads:
            for last in self.store.changes(org):
                digests[last.key] = None
                if last.content:
                    entry = stored.decode(last.content).as_entry(last.key, last.source)
                    digest = digests[last.key] = content_digest(entry)
                    if digest not in started and not self.store.has(org, digest):
                        started[digest] = [
                            threads.submit(_encoded, model, text) for text in model_inputs(entry)
                        ]
                        passages += len(started[digest])
                if passages >= _PASSAGES_IN_A_BATCH:
                    break
        if last:
            new = {digest: [each.result() for each in futures] for digest, futures in started.items()}
            self.store.add(org, choice.generation, last, digests, new)
        return len(digests)


def model_inputs(entry: Entry) -> Iterator[str]:
    """Yield each passage, preceded by the document's title and the passage's heading for context."""
    passages, title = (
        passages_in(entry.text, entry.headings),
        str(entry.fields["title"])[:_LONGEST_TITLE],
    )
    for number in range(min(len(passages), MAX_PASSAGES)):
        yield ". ".join(filter(None, (title, passages.heading(number), passages.body(number))))


def _encoded(model: Model, text: str) -> bytes:
    return model.encode_passage(text).tobytes()


def _lower_priority() -> None:
    """Lower this thread's priority on Linux, where each thread has its own."""
    if sys.platform == "linux":
        os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 19)
