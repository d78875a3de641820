"""Applies changes to an index, and leaves out the documents that OpenSearch will not take."""

from collections.abc import Iterable, Iterator

from portal.engines.opensearch import bulk, layout
from portal.engines.opensearch.client import Client
from portal.engines.protocol import Entry

_BULK_BYTES = 8_000_000


def apply_changes(
    client: Client, alias: str, changes: Iterable[Entry | int], revision: int
) -> dict[int, str]:
    """Write changes. A removal leaves an empty document, which matches no viewer and blocks older, slower writes."""
    left_out: dict[int, str] = {}
    for actions in _batches(changes, revision):
        if refused := bulk.write(client, alias, actions):
            # A refused document must not stay visible in its old form.
            bulk.write_all(client, alias, (bulk.action(str(key), {}, revision) for key in refused))
            # That write showed that the index accepts writes, so a second refusal is the document's fault.
            left_out |= bulk.write(client, alias, {key: actions[key] for key in refused})
    return {key: f"OpenSearch refused it: {cause}" for key, cause in left_out.items()}


def _batches(changes: Iterable[Entry | int], revision: int) -> Iterator[dict[int, bytes]]:
    actions, size = {}, 0
    for change in changes:
        key, source = (change, {}) if isinstance(change, int) else (change.key, layout.as_source(change))
        actions[key] = bulk.action(str(key), source, revision)
        if (size := size + len(actions[key])) >= _BULK_BYTES:
            yield actions
            actions, size = {}, 0
    if actions:
        yield actions
