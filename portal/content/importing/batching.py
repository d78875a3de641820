"""Groups documents into transactions, so that memory stays bounded and other writers get their turn."""

from collections.abc import Iterable, Iterator

from portal.content.document import Incoming

_MAX_DOCUMENTS = 5000
_MAX_BYTES = 16_000_000


def in_batches(incoming: Iterable[Incoming]) -> Iterator[list[Incoming]]:
    batch, size = [], 0
    for each in incoming:
        batch.append(each)
        size += (
            len(each.document.text)
            + len(each.document.html)
            + (original.size if (original := each.document.original) else 0)
        )
        size += sum(len(value) for value in each.document.fields.values() if isinstance(value, str))
        if len(batch) >= _MAX_DOCUMENTS or size >= _MAX_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
