"""Groups documents into transactions, so that memory stays bounded and other writers get their turn."""

from collections.abc import Iterable, Iterator

from portal.content.document import Incoming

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
