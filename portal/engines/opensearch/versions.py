"""Refuses the versions of OpenSearch on which Portal is known to fail."""

import logging
import re

from portal.engines.opensearch.client import BROKEN_VERSIONS, Client
from portal.errors import Unavailable

log = logging.getLogger(__name__)

_SECONDS = 3


def check_versions(client: Client) -> None:
    """Refuse a broken version. An outage passes: Portal must start, and accept revocations, without OpenSearch."""
    if broken := sorted(filter(is_broken, _versions(client))):
        raise Unavailable(f"OpenSearch {broken[0]} cannot be used. {BROKEN_VERSIONS}")


def is_broken(version: str) -> bool:
    return re.match(r"3\.[0-3]\.", version) is not None


def _versions(client: Client) -> set[str]:
    """Return every node's version, since any may run a search. A restricted role gets only the answering node's."""
    try:
        nodes = client.call("GET", "/_nodes", seconds=_SECONDS, filter_path="nodes.*.version")
        return {node["version"] for node in nodes["nodes"].values()}
    except (Unavailable, KeyError):
        pass
    try:
        return {client.call("GET", "/", seconds=_SECONDS)["version"]["number"]}
    except (Unavailable, KeyError):
        log.warning("OpenSearch did not tell its version, so that was not checked. %s", BROKEN_VERSIONS)
        return set()
