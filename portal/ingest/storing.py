"""Stores documents in batches, so that memory stays bounded and other writers get their turn."""

from collections.abc import Callable, Iterable, Iterator

from portal.content.document import Incoming
from portal.content.problems import Problem, UnclearPermissions
from portal.content.storage.library import Library
from portal.content.storage.revision import Tally
from portal.ingest.row_stamps import row_stamp

_MAX_DOCUMENTS = 5000
_MAX_BYTES = 16_000_000
_EACH_VALUE = 50


def in_batches(incoming: Iterable[Incoming]) -> Iterator[list[Incoming]]:
    batch, size = [], 0
    for each in incoming:
        batch.append(each)
        size += (
            len(each.document.text)
            + len(each.document.html)
            + (original.size if (original := each.document.original) else 0)
        )
        for value in each.document.fields.values():
            size += _EACH_VALUE * len(value) if isinstance(value, list) else _EACH_VALUE
            size += len(value) if isinstance(value, str) else 0
        if len(batch) >= _MAX_DOCUMENTS or size >= _MAX_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def store_all(
    library: Library,
    org: str,
    source: str,
    found: Iterator[Incoming | Problem],
    report: Callable[[Problem], None],
    tally: Tally | None = None,
) -> Tally:
    """Commit in batches, so that memory stays bounded and an interrupted run keeps its work."""

    def readable() -> Iterator[Incoming]:
        for each in found:
            if isinstance(each, Problem):
                if isinstance(each, UnclearPermissions):
                    unclear.add(each.document_id)
                report(each)
            else:
                yield each

    tally, unclear = tally or Tally(), set[str]()
    for batch in in_batches(readable()):
        library.put(org, source, batch, tally)
    if unclear:
        with library.revising(org, source) as revision:
            revision.set_permissions(dict.fromkeys(unclear, ((), (), row_stamp())))
    return tally
