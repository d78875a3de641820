"""Folds copies into one result, and lists the copies that it stands for."""

from portal.access.viewer import Viewer
from portal.engines.protocol import Hit, Plan, Results
from portal.query.tree import IsCopyOf, Not, Query, all_of, any_of
from portal.search.index_reader import IndexReader

MAX_LISTED = 20
# Only related results can follow many full matches, unless the request has a `dq`, and they are far fewer than this.
_MAX_FOLLOWING = 1000


def with_copies(
    index: IndexReader, viewer: Viewer, leading: Query, found: Results, everything: Query
) -> Query:
    """Widen `leading` to the copies of its matches, so that a later tier does not list one again.

    An engine folds copies only within one search. `found` holds the first results of `leading`.
    """

    def copy_keys(query: Query) -> tuple[int, ...]:
        plan = Plan(query, limit=_MAX_FOLLOWING, folds_copies=True, most_text_bytes=0)
        return tuple(hit.copy_key for hit in index.search(viewer, plan).hits)

    if len(found.hits) == found.total:
        return IsCopyOf(tuple(hit.copy_key for hit in found.hits))
    following = copy_keys(all_of([everything, Not(leading)]))
    return any_of([leading, IsCopyOf(copy_keys(all_of([leading, IsCopyOf(following)])))])


def copies_of(index: IndexReader, viewer: Viewer, hits: list[Hit]) -> dict[int, tuple[list[Hit], int]]:
    """Map each hit's copy key to the first few other copies that the viewer may see, and their total number."""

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
