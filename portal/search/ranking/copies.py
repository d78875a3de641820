"""Lists the copies that a result stands for."""

from portal.access.viewer import Viewer
from portal.engines.protocol import Hit, Plan
from portal.query.tree import IsCopyOf
from portal.search.index_reader import IndexReader

MAX_LISTED = 20


def copies_of(index: IndexReader, viewer: Viewer, hits: list[Hit]) -> dict[int, tuple[list[Hit], int]]:
    """By each hit's copy key: the first of its other copies that the viewer may see, and their number."""

    def read(keys: tuple[int, ...], limit: int) -> tuple[list[Hit], int]:
        found = index.search(viewer, Plan(IsCopyOf(keys), limit=limit, most_text_bytes=0))
        return found.hits, found.total

    groups: dict[int, tuple[list[Hit], int]] = {}
    found, total = read(tuple(hit.copy_key for hit in hits), len(hits) + 2 * MAX_LISTED) if hits else ([], 0)
    for hit in hits:
        own = [each for each in found if each.copy_key == hit.copy_key]
        own, count = (own, len(own)) if total == len(found) else read((hit.copy_key,), MAX_LISTED + 1)
        groups[hit.copy_key] = ([each for each in own if each.key != hit.key][:MAX_LISTED], max(count - 1, 0))
    return groups
