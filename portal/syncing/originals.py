"""Reads a kept source's file for a download, from where it is."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO
from urllib.parse import urlsplit

from portal.common.waiting import OutsideCalls
from portal.content.document import Original
from portal.errors import Conflict, PortalError, Unavailable
from portal.ingest.folders.collection import Collection
from portal.ingest.folders.local import LocalTree
from portal.ingest.folders.tree import CHUNK_BYTES, Tree
from portal.ingest.places.listed_tree import ListedTree
from portal.syncing.places import Places
from portal.syncing.storage import Syncs

log = logging.getLogger(__name__)

_CHANGED = "This file was changed, moved or locked since it was indexed. Try again after the next sync."
_DOWN = "The server that holds this file cannot be reached. Try again later, or use the preview."


class Originals:
    def __init__(self, syncs: Syncs, places: Places, outside: OutsideCalls) -> None:
        self._syncs, self._places, self._outside = syncs, places, outside

    def read(self, org: str, source: str, document_id: str, original: Original) -> Iterator[bytes]:
        """Return the file's bytes in chunks, after checking that all of them match what was indexed."""
        if (sync := self._syncs.find(org, "source", source)) is None:
            raise Conflict(_CHANGED)
        server = urlsplit(sync.definition.place).netloc or sync.definition.place
        with self._outside.waiting_for(server), ExitStack() as on_failure:
            spool = on_failure.enter_context(SpooledTemporaryFile(8 * CHUNK_BYTES))
            try:
                with self._places.opened(sync) as place:
                    tree = LocalTree(place) if isinstance(place, Path) else place
                    digest = _copy(tree, tree.location(document_id), original.size + 1, spool)
            except (PortalError, OSError) as error:
                # The cause names servers and accounts, which are the operator's business.
                log.warning("A download from the source %s of %s failed: %s", source, org, error)
                raise Unavailable(_DOWN) from None
            if digest != original.digest:
                raise Conflict(_CHANGED)
            on_failure.pop_all()
        return _chunks_of(spool)


def _copy(tree: Tree | Collection, location: str, size: int, into: IO[bytes]) -> bytes | None:
    """Copy the file and return its digest, or None if the file is no longer available."""
    if not f"{location}/".startswith(f"{tree.root.removesuffix('/')}/"):
        return None
    digest = hashlib.sha256()
    try:
        for chunk in tree.chunks(location, size):
            digest.update(chunk)
            into.write(chunk)
    except OSError:
        if (
            not isinstance(tree, Collection | ListedTree)
            and location != tree.root
            and not tree.names(tree.root)
        ):
            raise Unavailable(f"{tree.root} is empty, as if it were not mounted.") from None
        return None
    return digest.digest()


def _chunks_of(spool: IO[bytes]) -> Iterator[bytes]:
    with spool:
        spool.seek(0)
        yield from iter(lambda: spool.read(CHUNK_BYTES), b"")
