"""Calls OpenSearch, and turns every incomplete answer into an error."""

import logging
from collections.abc import Sequence
from typing import Any, TypeAlias

import msgspec
from opensearchpy import OpenSearch, TransportError
from opensearchpy.serializer import JSONSerializer

from portal.engines.protocol import IndexDamaged
from portal.errors import LimitExceeded, Unavailable
from portal.settings import Settings

log = logging.getLogger(__name__)

Json: TypeAlias = dict[str, Any]

BROKEN_VERSIONS = (
    "Versions 3.0 to 3.3 fail keyword searches with a null pointer in script_score (OpenSearch issue 18446). "
    "Run 3.4 or newer, or 2.19, on every node."
)

_SEARCH_SECONDS = 10
_UNAVAILABLE = (
    "OpenSearch is not available, or answered only in part. Try again; the cause is in Portal's log."
)
_WRITE_SECONDS = 120
_NDJSON = {"content-type": "application/x-ndjson"}
_TOO_COMPLEX = (
    "too_many_clauses",
    "too_many_nested_clauses",
    "maxClauseCount",
    "too_complex",
    "too_many_buckets",
    "input automaton is too large",
    "nested depth",
    "length of regex",
)


class Refused(Unavailable):
    """OpenSearch, or a proxy before it, answered a whole request with a status from 400 to 499."""

    def __init__(self, answered: int, detail: str) -> None:
        super().__init__(_UNAVAILABLE)
        self.answered = answered
        self.detail = detail


class _Serializer(JSONSerializer):
    def loads(self, s: str) -> Any:
        return msgspec.json.decode(s)


class Client:
    def __init__(self, settings: Settings) -> None:
        has_login = settings.opensearch_username or settings.opensearch_password
        self._transport = OpenSearch(
            list(settings.opensearch_url),
            http_auth=(settings.opensearch_username, settings.opensearch_password) if has_login else None,
            ca_certs=settings.opensearch_ca_file or None,
            serializer=_Serializer(),
            max_retries=len(settings.opensearch_url),
            # This also sets a frozen node aside for a while.
            retry_on_timeout=len(settings.opensearch_url) > 1,
            pool_maxsize=16,
        ).transport
        # opensearch-py logs each failure with a traceback. Portal logs it once, where it is handled.
        logging.getLogger("opensearch").setLevel(logging.ERROR)

    def call(
        self,
        method: str,
        path: str,
        body: Json | None = None,
        *,
        seconds: int = _WRITE_SECONDS,
        **parameters: str,
    ) -> Any:
        return self._send(method, path, body and msgspec.json.encode(body), parameters, seconds)

    def search(self, index: str, bodies: Sequence[Json], preference: str | None = None) -> list[Json]:
        """Run several searches in one round trip."""
        header = {"allow_partial_search_results": False} | ({"preference": preference} if preference else {})
        lines = [line for body in bodies for line in (header, body | {"timeout": f"{_SEARCH_SECONDS}s"})]
        reply = self._send(
            "POST", f"/{index}/_msearch", _encoder.encode_lines(lines), {}, _SEARCH_SECONDS + 1, _NDJSON
        )
        replies: list[Json] = reply["responses"]
        for each in replies:
            if "error" in each:
                raise failure(each["error"])
            if (
                each["timed_out"]
                or each.get("terminated_early")
                or each["_shards"]["successful"] < each["_shards"]["total"]
            ):
                raise failure(each["_shards"])
        return replies

    def bulk(self, alias: str, actions: bytes) -> list[Json]:
        """Send a bulk request, and return the outcome of each action."""
        # Without require_alias, writing to an index that someone deleted would create an empty one.
        reply = self._send(
            "POST", f"/{alias}/_bulk", actions, {"require_alias": "true"}, _WRITE_SECONDS, _NDJSON
        )
        return [item["index"] for item in reply["items"]]

    def _send(
        self,
        method: str,
        path: str,
        body: Any,
        parameters: dict[str, Any],
        seconds: int,
        headers: Json | None = None,
    ) -> Any:
        try:
            return self._transport.perform_request(
                method, path, parameters | {"request_timeout": seconds}, body, headers=headers
            )
        except TransportError as error:
            raise failure(error.args, error.status_code) from error


_encoder = msgspec.json.Encoder()


def failure(detail: object, status: int | str | None = None) -> Exception:
    text = str(detail)
    if "index_not_found_exception" in text:
        return IndexDamaged()
    if any(sign in text for sign in _TOO_COMPLEX):
        return LimitExceeded(
            "The query passes OpenSearch's limit on clauses. Use fewer terms, wildcards or facets."
        )
    log.warning("OpenSearch failed: %s", text[:500])
    if "null_pointer_exception" in text:
        log.warning("Check OpenSearch's version. %s", BROKEN_VERSIONS)
    if isinstance(status, int) and 400 <= status < 500:
        return Refused(status, text)
    return Unavailable(_UNAVAILABLE)
