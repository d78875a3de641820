"""Makes every search prove that the copies of the shards that answered it were up to date.

A copy may lag: a replica under segment replication, a replica that has just become the primary, or a node
that was cut off. It would show revoked documents. So each shard holds a marker with the revision that it
has reached, written after the documents, and each search counts the markers that are new enough. A separate
search would not do, since another copy may answer it. One more document holds the whole index's revision.
"""

from collections.abc import Sequence
from itertools import count

from portal.common.caching import BoundedCache
from portal.engines.opensearch import bulk
from portal.engines.opensearch.client import Client, Json, failure
from portal.engines.opensearch.layout import FORMAT, for_writing
from portal.engines.protocol import IndexDamaged
from portal.errors import Unavailable

_REVISION_ID = "revision"


class Markers:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._ids: BoundedCache[list[str]] = BoundedCache(10_000)

    def search(self, index: str, revision: int, bodies: Sequence[Json]) -> list[Json]:
        """Return replies from shard copies that hold `revision`. Raise `IndexDamaged` if there are no such copies."""
        proving = [_with_proof(body, revision) for body in bodies]
        for preference in (None, "_primary"):
            if _are_proven(replies := self._client.search(index, proving, preference)):
                return replies
        # A rebuild is costly, so first rule out a temporary lag.
        self._settle(index)
        if _are_proven(replies := self._client.search(index, proving, "_primary")):
            return replies
        raise IndexDamaged

    def revision(self, index: str) -> int:
        """Return the revision that every shard holds."""
        revision = self._settle(index)
        self.search(index, revision, [{"query": {"match_none": {}}, "size": 0}])
        return revision

    def advance(self, index: str, revision: int) -> None:
        """Record that every change up to `revision` has been written, and make those changes searchable."""
        ids, alias = self._ids.get(index, lambda: self._one_id_for_each_shard(index)), for_writing(index)
        marker = {"shard_revision": revision}
        bulk.write_all(self._client, alias, (bulk.action(each, marker, revision) for each in ids))
        # The format goes under `fields`, because an index stores only the names that it was created with.
        whole = {"revision": revision, "fields": FORMAT}
        bulk.write_all(self._client, alias, [bulk.action(_REVISION_ID, whole, revision)])
        self._refresh(index)

    def _settle(self, index: str) -> int:
        """Refresh the index and return its revision. The refresh waits for a replica that is becoming the primary."""
        self._refresh(index)
        (found,) = self._client.call("POST", f"/{for_writing(index)}/_mget", {"ids": [_REVISION_ID]})["docs"]
        if "error" in found:
            raise failure(found["error"])
        if not found["found"] or found["_source"].get("fields") != FORMAT:
            raise IndexDamaged
        return int(found["_source"]["revision"])

    def _refresh(self, index: str) -> None:
        if self._client.call("POST", f"/{for_writing(index)}/_refresh")["_shards"]["failed"]:
            raise Unavailable("OpenSearch refreshed the index only in part. Try again.")

    def _one_id_for_each_shard(self, index: str) -> list[str]:
        path, ids = f"/{index}/_search_shards", dict[int, str]()
        shards = len(self._client.call("GET", path)["shards"])
        candidates = (f"marker{number}" for number in count())
        while len(ids) < shards:
            candidate = next(candidates)
            (copies,) = self._client.call("GET", path, routing=candidate)["shards"]
            if not copies:
                raise Unavailable("A shard of the index is on no node. Check OpenSearch's health.")
            ids.setdefault(copies[0]["shard"], candidate)
        return list(ids.values())


def _with_proof(body: Json, revision: int) -> Json:
    """Make a search count up-to-date markers too. They have no other field, so they affect no other aggregation."""
    marker = {"range": {"shard_revision": {"gte": revision}}}
    return body | {
        "query": {"bool": {"should": [body["query"], {"constant_score": {"filter": marker}}]}},
        "post_filter": {"bool": {"must_not": marker}},
        "aggs": body.get("aggs", {}) | {"markers": {"filter": marker}},
    }


def _are_proven(replies: list[Json]) -> bool:
    return all(each["aggregations"]["markers"]["doc_count"] == each["_shards"]["total"] for each in replies)
