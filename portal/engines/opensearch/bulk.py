"""Sends writes in bulk, and tells permanent refusals from temporary ones."""

import re
import time
from collections.abc import Iterable, Mapping

import msgspec

from portal.engines.opensearch.client import Client, Json, Refused, failure
from portal.errors import Unavailable

_ATTEMPTS = 6
# These statuses blame the document itself. An error from an ingest pipeline has the status 500.
_ABOUT_THE_DOCUMENT = (400, 413, 500)
# Memory limits answer 429 even to a request that could never fit. A circuit breaker counts each byte twice.
_MEMORY_LIMITS = {
    re.compile(r"max_(?:coordinating_and_primary|replica)_bytes=(\d+)"): 1,
    re.compile(r"larger than the limit of \[(\d+)"): 2,
}


def action(document_id: str, source: Json, revision: int) -> bytes:
    header = {"index": {"_id": document_id, "version": revision, "version_type": "external_gte"}}
    return b"%b\n%b\n" % (msgspec.json.encode(header), msgspec.json.encode(source))


def write_all(client: Client, alias: str, actions: Iterable[bytes]) -> None:
    if refused := write(client, alias, dict(enumerate(actions))):
        raise Unavailable(f"OpenSearch refuses writes: {next(iter(refused.values()))}")


def write(client: Client, alias: str, actions: Mapping[int, bytes]) -> dict[int, str]:
    """Write the actions, retrying temporary failures. Return the cause for each refused action, by key."""
    refused = {}
    for attempt in range(_ATTEMPTS):
        time.sleep(0.1 * (2**attempt - 1))
        waiting = {}
        for key, (status, error) in _errors(client, alias, actions).items():
            if status in _ABOUT_THE_DOCUMENT:
                refused[key] = error if isinstance(error, str) else str(error.get("reason") or error["type"])
            elif status == 429 or status > 500:
                waiting[key], last_error = actions[key], error
            # 409 means that a later revision of the document is there already.
            elif status != 409:
                raise failure(error)
        if not (actions := waiting):
            return refused
    raise failure(last_error)


def _errors(client: Client, alias: str, actions: Mapping[int, bytes]) -> dict[int, tuple[int, Json | str]]:
    """Send the actions and return their errors. A request refused as a whole is halved to find those at fault."""
    size = sum(map(len, actions.values()))
    try:
        outcomes = client.bulk(alias, b"".join(actions.values()))
    except Refused as refusal:
        if refusal.answered == 413:
            cause = f"it takes {size:,} bytes as indexed, more than http.max_content_length or a proxy allows"
        elif _can_never_fit(size, refusal.detail):
            cause = f"it takes {size:,} bytes as indexed, more than OpenSearch's memory limits allow"
        elif refusal.answered == 400:
            cause = refusal.detail
        else:
            raise
    else:
        return {
            key: (each["status"], each["error"])
            for key, each in zip(actions, outcomes, strict=True)
            if each["status"] >= 300
        }
    keys = list(actions)
    if len(keys) == 1:
        return {keys[0]: (400, cause)}
    first, second = keys[: len(keys) // 2], keys[len(keys) // 2 :]
    errors = _errors(client, alias, {key: actions[key] for key in first})
    return errors | _errors(client, alias, {key: actions[key] for key in second})


def _can_never_fit(size: int, detail: str) -> bool:
    return any(
        size * factor > int(limit)
        for sign, factor in _MEMORY_LIMITS.items()
        for limit in sign.findall(detail)
    )
