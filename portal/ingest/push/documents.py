"""Pushed documents. When a method returns, its changes are committed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import Any

import msgspec

from portal.access.permissions import PUBLIC
from portal.content.document import Incoming, checked_id
from portal.content.problems import Problem
from portal.content.storage.failures import Failures
from portal.content.storage.library import Library
from portal.content.storage.sources import Sources
from portal.errors import InvalidInput, NotFound
from portal.ingest.files import FileOptions
from portal.ingest.push.file_containers import FileContainers
from portal.ingest.push.parsing import parse_batch, parse_record
from portal.ingest.records import NoPermissions, read_record
from portal.ingest.storing import in_batches
from portal.settings import Settings

_MAX_FAILURES_IN_REPLY = 100


class Deletion(msgspec.Struct, rename="camel", forbid_unknown_fields=True):
    document_id: str
    delete_children: bool = False


# Documents stay undecoded until their turn. Unknown keys are refused: a misspelt `delete` would delete nothing.
class _Batch(msgspec.Struct, rename="camel", forbid_unknown_fields=True):
    add_or_update: list[msgspec.Raw] | None = None
    delete: list[Deletion] | None = None


class PartlyRefused(InvalidInput):
    code = "BATCH_PARTLY_REFUSED"

    def __init__(self, problems: list[Problem], total: int) -> None:
        super().__init__(
            f"{len(problems):,} of {total:,} documents were refused, and the rest of the batch was applied. "
            f"Correct them and push them again. The first: {problems[0]}"
        )
        self._problems = problems

    def details(self) -> dict[str, object]:
        shown = self._problems[:_MAX_FAILURES_IN_REPLY]
        return {"failures": [{"documentId": each.place, "message": each.cause} for each in shown]}


class PushedDocuments:
    def __init__(
        self,
        library: Library,
        sources: Sources,
        containers: FileContainers,
        failures: Failures,
        settings: Settings,
    ) -> None:
        self._settings = settings
        self._library = library
        self._sources = sources
        self._containers = containers
        self._failures = failures

    def add(self, org: str, source: str, record: dict[str, Any], ordering_id: int | None) -> None:
        try:
            incoming = self._read(org, source, record)
        except (InvalidInput, NotFound) as error:
            self._failures.record(org, source, [Problem(_id_in(record) or "a document", str(error))])
            raise
        self._library.put(org, source, [incoming], ordering_id=ordering_id)
        self._failures.forget_places(org, source, [incoming.document.id])

    def delete(self, org: str, source: str, deletions: list[Deletion], ordering_id: int | None) -> None:
        self._sources.get(org, source)
        with self._library.revising(org, source) as revision:
            for with_children, alike in groupby(deletions, lambda each: each.delete_children):
                document_ids = [checked_id(each.document_id) for each in alike]
                revision.remove(document_ids, ordering_id, with_children=with_children)
        self._failures.forget_places(org, source, (each.document_id for each in deletions))

    def delete_older(self, org: str, source: str, ordering_id: int) -> None:
        self._sources.get(org, source)
        with self._library.revising(org, source) as revision:
            revision.remove_older_than(ordering_id)

    def apply_batch(self, org: str, source: str, file_id: str, ordering_id: int | None) -> None:
        """Apply a batch's additions and then its deletions, so that a document named in both ends up deleted."""
        batch = parse_batch(self._containers.read(org, file_id), _Batch)
        records, problems = batch.add_or_update or [], []

        def readable() -> Iterator[Incoming]:
            for number, raw in enumerate(records):
                record = None
                try:
                    yield self._read(org, source, record := parse_record(raw))
                except (InvalidInput, NotFound) as error:
                    problems.append(Problem(_id_in(record) or f"addOrUpdate[{number}]", str(error)))

        for each in batch.delete or ():
            checked_id(each.document_id)
        for documents in in_batches(readable()):
            self._library.put(org, source, documents, ordering_id=ordering_id)
            self._failures.forget_places(org, source, (each.document.id for each in documents))
        if batch.delete:
            self.delete(org, source, batch.delete, ordering_id)
        if problems:
            self._failures.record(org, source, problems)
            raise PartlyRefused(problems, len(records))

    @cached_property
    def _options(self) -> FileOptions:
        return FileOptions.for_requests(self._settings)

    def _read(self, org: str, source: str, record: Any) -> Incoming:
        def read_upload(file_id: str) -> bytes:
            return bytes(self._containers.read(org, file_id))

        try:
            return read_record(record, None, read_upload, options=self._options)
        except NoPermissions:
            known = self._sources.all(org).get(source)
            if known is None or not known.is_shared:
                raise InvalidInput(
                    f"The source {source} is secured, so the document needs `permissions`. "
                    "Or state `allow_users`, `allow_groups` or `public`."
                ) from None
        incoming = read_record(record, PUBLIC, read_upload, options=self._options)
        if incoming.document.permissions != PUBLIC:
            raise InvalidInput("The document states denials only. Also say who may see it, as with `public`.")
        return replace(incoming, follows_source=True)


def _id_in(record: Any) -> str:
    pairs = record.items() if isinstance(record, dict) else ()
    return next((str(value)[:2000] for key, value in pairs if key.lower() == "documentid"), "")
