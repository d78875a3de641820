"""Sends changes to OpenSearch in bulk."""

import logging
from collections.abc import Iterable, Iterator

import msgspec

from portal.engines.opensearch import layout
from portal.engines.opensearch.client import Client, Json
from portal.engines.opensearch.view import REVISION_ID
from portal.engines.protocol import Entry
from portal.errors import Unavailable

log = logging.getLogger(__name__)

_BULK_BYTES = 8_000_000


def apply_changes(client: Client, alias: str, changes: Iterable[Entry | int], revision: int) -> None:
    """A removal writes an empty document, which no viewer matches and no slower, older indexer can overwrite."""
    for keys, actions in _batches(changes, revision):
        if refused := client.bulk(alias, actions):
            # One bad document must neither hold up all others nor stay visible in its old form.
            for place, cause in refused.items():
                log.error(
                    "OpenSearch refused the document with key %s, which is left out: %s",
                    keys[place],
                    cause[:300],
                )
            _write_all(client, alias, [_action(keys[place], {}, revision) for place in refused])
    _write_all(client, alias, [_action(REVISION_ID, {"revision": revision}, revision)])
    if client.call("POST", f"/{alias}/_refresh")["_shards"]["failed"]:
        raise Unavailable("OpenSearch refreshed the index only in part. It will be tried again.")


def _write_all(client: Client, alias: str, actions: list[bytes]) -> None:
    if refused := client.bulk(alias, actions):
        raise Unavailable(f"OpenSearch refuses writes: {next(iter(refused.values()))}")


def _batches(changes: Iterable[Entry | int], revision: int) -> Iterator[tuple[list[int], list[bytes]]]:
    keys, actions, size = [], [], 0
    for change in changes:
        key, source = (change, {}) if isinstance(change, int) else (change.key, layout.as_source(change))
        keys.append(key)
        actions.append(_action(key, source, revision))
        if (size := size + len(actions[-1])) >= _BULK_BYTES:
            yield keys, actions
            keys, actions, size = [], [], 0
    if keys:
        yield keys, actions


def _action(key: int | str, source: Json, revision: int) -> bytes:
    header = {"index": {"_id": str(key), "version": revision, "version_type": "external_gte"}}
    return b"%b\n%b\n" % (msgspec.json.encode(header), msgspec.json.encode(source))
